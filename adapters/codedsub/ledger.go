package codedsub

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

	"github.com/strokkur/strokkur"
)

// maxRemembered bounds a topic's verdicts. Past it, the oldest are forgotten.
const maxRemembered = 2 << 20

// ledger keeps a topic's verdicts by message ID, so that a message is judged and
// delivered once, by whichever ways it comes.
type ledger struct {
	keepFor time.Duration
	started time.Time
	seeds   [2]maphash.Seed

	mu      sync.Mutex
	rulings map[key]ruling
	order   []expiry              // of rulings, oldest first
	open    map[key]chan struct{} // being judged; the channel is nil until somebody waits
}

// key is a hash of a message's ID, which no peer can predict.
type key [2]uint64

type ruling struct {
	verdict  strokkur.Verdict
	priority uint64
	// content is a hash of the transaction that was judged. Others may have the same ID.
	content uint64
	// crossing says that it came by gossipsub, and that no link has brought it since.
	crossing bool
	expires  time.Duration
}

// undecided ends a claim as if the message had never come.
var undecided = ruling{verdict: strokkur.Later}

type expiry struct {
	key key
	at  time.Duration
}

func newLedger(keepFor time.Duration) *ledger {
	return &ledger{
		keepFor: keepFor, started: time.Now(), seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
		rulings: map[key]ruling{}, open: map[key]chan struct{}{},
	}
}

func (l *ledger) keyOf(id string) key {
	return key{maphash.String(l.seeds[0], id), maphash.String(l.seeds[1], id)}
}

func (l *ledger) contentOf(tx []byte) uint64 { return maphash.Bytes(l.seeds[0], tx) }

// claim waits until nobody is judging a message. It returns the ruling, if there
// is one. If there is none, or with retry if that is a refusal, the message is
// the caller's to judge, and the caller must settle it.
func (l *ledger) claim(ctx context.Context, k key, retry bool) (r ruling, claimed bool, err error) {
	for {
		l.mu.Lock()
		settled, busy := l.open[k]
		if !busy {
			defer l.mu.Unlock()
			l.forget()
			r, known := l.rulings[k]
			if claimed = !known || retry && r.verdict != strokkur.Accept; claimed {
				l.open[k] = nil
			}
			return r, claimed, nil
		}
		if settled == nil {
			settled = make(chan struct{})
			l.open[k] = settled
		}
		l.mu.Unlock()
		select {
		case <-settled:
		case <-ctx.Done():
			return r, false, ctx.Err()
		}
	}
}

// settle ends a claim. A ruling of Later is not kept.
func (l *ledger) settle(k key, r ruling) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if settled := l.open[k]; settled != nil {
		close(settled)
	}
	if delete(l.open, k); r.verdict != strokkur.Later {
		r.expires = time.Since(l.started) + l.keepFor
		l.rulings[k], l.order = r, append(l.order, expiry{k, r.expires})
	}
}

// endCrossing reports whether a message was still to be given to the links.
func (l *ledger) endCrossing(k key) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.rulings[k]
	if !r.crossing {
		return false
	}
	r.crossing = false
	l.rulings[k] = r
	return true
}

func (l *ledger) forget() {
	for now := time.Since(l.started); len(l.order) > 0 && (l.order[0].at <= now || len(l.order) > maxRemembered); l.order = l.order[1:] {
		if oldest := l.order[0]; l.rulings[oldest.key].expires == oldest.at { // Otherwise it was judged again.
			delete(l.rulings, oldest.key)
		}
	}
}
