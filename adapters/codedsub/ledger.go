package codedsub

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

const (
	// maxRemembered bounds a host's rulings, and originalBytes the messages that are kept
	// with them. Past either, the oldest are forgotten.
	maxRemembered = 2 << 20
	originalBytes = 32 << 20
)

// ledger keeps one ruling for each topic and message ID. It outlasts the topics,
// since peers send their last minute again to a host that rejoins.
type ledger struct {
	keepFor  time.Duration
	lastSeen bool // keepFor counts from a message's last copy
	limit    int
	started  time.Time
	seeds    [2]maphash.Seed

	mu      sync.Mutex
	rulings map[key]ruling
	order   []expiry              // of rulings, oldest first
	open    map[key]chan struct{} // being judged; the channel is nil until somebody waits
	// originals are the accepted messages whose rulings are provisional.
	originals *simplelru.LRU[key, *pubsub.Message]
	bytes     int // of originals
	// requested are the last that gossipsub has asked for as the host caught up. They may have no ruling yet.
	requested *simplelru.LRU[key, struct{}]
}

// key is a hash of a message's topic and ID, which no peer can predict.
type key [2]uint64

type ruling struct {
	verdict strokkur.Verdict
	// provisional says that gossipsub alone might not have brought the message, or that the host
	// has evicted it. A copy that is current confirms such an acceptance, and reopens such a refusal.
	provisional bool
	// unsent says that it was accepted, and that the topic's node does not have it yet.
	unsent bool
	// undelivered says that it was accepted provisionally, while the host only relayed.
	undelivered bool
	priority    uint64
	// content is a hash of the transaction that was judged. Others may have the same ID.
	content uint64
	// senders has a bit for each peer whose copy has been dealt with. Peers may share a bit.
	senders uint64
	// judged and expires count from the ledger's start. With lastSeen, each copy moves expires.
	judged, expires time.Duration
}

// undecided stands for no ruling. It ends a claim as if the message had never come.
var undecided = ruling{verdict: strokkur.Later}

// stands reports whether the ruling holds for a copy that comes in some way. If not, that is judged.
func (r ruling) stands(against way) bool {
	switch {
	case r.verdict == strokkur.Accept:
		return true
	case r.provisional:
		return against == caughtUp
	}
	return against != published // Gossipsub too lets a host publish what it has refused.
}

type expiry struct {
	key key
	at  time.Duration
}

func newLedger(keepFor time.Duration, lastSeen bool) *ledger {
	l := &ledger{
		keepFor: keepFor, lastSeen: lastSeen, limit: maxRemembered,
		started: time.Now(), seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
		rulings: map[key]ruling{}, open: map[key]chan struct{}{},
	}
	removed := func(_ key, m *pubsub.Message) { l.bytes -= weight(m) }
	l.originals, _ = simplelru.NewLRU(maxRemembered, removed) // The size is valid.
	l.requested, _ = simplelru.NewLRU[key, struct{}](maxRequests, nil)
	return l
}

// keyOf also gives the message its ID, if it has none.
func (t *Topic) keyOf(m *pubsub.Message) key {
	if m.ID == "" {
		m.ID = t.pubsub.bridge.ids.ID(m)
	}
	return t.pubsub.ledger.keyOf(t.name, m.ID)
}

func (l *ledger) keyOf(topic, id string) key {
	both := [2]string{topic, id}
	return key{maphash.Comparable(l.seeds[0], both), maphash.Comparable(l.seeds[1], both)}
}

func (l *ledger) contentOf(tx []byte) uint64 { return maphash.Bytes(l.seeds[0], tx) }

func (l *ledger) bitOf(id peer.ID) uint64 { return 1 << (maphash.Comparable(l.seeds[0], id) % 64) }

// claim waits until nobody is judging a message. It returns the ruling, if one stands.
// If none does, the message is the caller's to judge, and the caller must settle it.
func (l *ledger) claim(ctx context.Context, k key, w way) (r ruling, claimed bool, err error) {
	for {
		l.mu.Lock()
		settled, busy := l.open[k]
		if !busy {
			defer l.mu.Unlock()
			r, claimed = l.take(k, w)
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

// tryClaim is claim for a publication, which does not wait. It claims nothing that is
// accepted or being judged.
func (l *ledger) tryClaim(k key) (claimed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, busy := l.open[k]; busy {
		return false
	}
	_, claimed = l.take(k, published)
	return claimed
}

// take is claim, for a message that nobody is judging. It needs the lock.
func (l *ledger) take(k key, w way) (r ruling, claimed bool) {
	l.forget()
	r, known := l.rulings[k]
	if !known || !r.stands(w) {
		l.open[k] = nil
		return r, true
	}
	if l.lastSeen && w != caughtUp { // Gossipsub would not have seen such a copy.
		l.keep(k, r)
	}
	return r, false
}

// settle ends a claim, and keeps its ruling as overtake does.
func (l *ledger) settle(k key, r ruling) (replaced ruling, stands bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if settled := l.open[k]; settled != nil {
		close(settled)
	}
	delete(l.open, k)
	return l.rule(k, r)
}

// overtake keeps a ruling, whoever has claimed the message, and returns the one that it replaces.
// A ruling of Later is not kept. It reports false, and keeps nothing, if the message is accepted already.
func (l *ledger) overtake(k key, r ruling) (replaced ruling, stands bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rule(k, r)
}

func (l *ledger) rule(k key, r ruling) (replaced ruling, stands bool) {
	l.forget()
	replaced, known := l.rulings[k]
	if known && replaced.verdict == strokkur.Accept {
		return ruling{}, false
	}
	if r.provisional {
		r.senders |= replaced.senders
	}
	if r.verdict != strokkur.Later {
		r.judged = time.Since(l.started)
		l.keep(k, r)
	}
	return replaced, true
}

func (l *ledger) keep(k key, r ruling) {
	r.expires = time.Since(l.started) + l.keepFor
	l.rulings[k] = r
	l.order = append(l.order, expiry{k, r.expires})
}

// find returns a message's ruling, or undecided.
func (l *ledger) find(k key) ruling {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	r, known := l.rulings[k]
	if !known {
		return undecided
	}
	return r
}

// age is how long ago a ruling was made.
func (l *ledger) age(r ruling) time.Duration { return time.Since(l.started) - r.judged }

// keepOriginal precedes the provisional acceptance of a message, which must not change afterwards.
func (l *ledger) keepOriginal(k key, m *pubsub.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.originals.Remove(k)
	l.originals.Add(k, m)
	l.bytes += weight(m)
	for l.bytes > originalBytes {
		l.originals.RemoveOldest()
	}
}

// original returns nil if the message is not kept.
func (l *ledger) original(k key) *pubsub.Message {
	l.mu.Lock()
	defer l.mu.Unlock()
	m, _ := l.originals.Peek(k)
	return m
}

// confirm makes a provisional acceptance final, and returns it as it was. It reports
// false if there is none. The ID is then remembered from now, as gossipsub would.
func (l *ledger) confirm(k key) (was ruling, confirmed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	was = l.rulings[k]
	if !was.provisional || was.verdict != strokkur.Accept {
		return was, false
	}
	r := was
	r.provisional = false
	r.undelivered = false
	l.keep(k, r)
	l.originals.Remove(k)
	return was, true
}

// edit changes a message's ruling, if it has one.
func (l *ledger) edit(k key, change func(*ruling)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r, known := l.rulings[k]; known {
		change(&r)
		l.rulings[k] = r
	}
}

// markSent notes that the topic's node has a message.
func (l *ledger) markSent(k key) { l.edit(k, func(r *ruling) { r.unsent = false }) }

func (l *ledger) markRequested(k key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.requested.Add(k, struct{}{})
}

func (l *ledger) wasRequested(k key) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.requested.Contains(k)
}

// addSender notes that a peer has brought a message, and reports whether that is news.
func (l *ledger) addSender(k key, id peer.ID) (first bool) {
	l.edit(k, func(r *ruling) {
		first = r.senders&l.bitOf(id) == 0
		r.senders |= l.bitOf(id)
	})
	return first
}

// evict lets a message be judged again, unless it is only caught up on. If the node never
// had it, a link may yet bring its first copy, so only the host itself can bring that one back.
func (l *ledger) evict(k key) {
	l.edit(k, func(r *ruling) {
		r.verdict = strokkur.Ignore
		r.senders = 0
		if !r.unsent {
			r.provisional = true
		}
		r.unsent = false
	})
}

func (l *ledger) forget() {
	now := time.Since(l.started)
	for len(l.order) > 0 && (l.order[0].at <= now || len(l.order) > l.limit) {
		oldest := l.order[0]
		l.order = l.order[1:]
		if l.rulings[oldest.key].expires == oldest.at { // Otherwise it was kept again.
			delete(l.rulings, oldest.key)
			l.originals.Remove(oldest.key)
		}
	}
}
