package codedsub

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// maxRemembered bounds a host's rulings. Past it, the oldest are forgotten.
const maxRemembered = 2 << 20

// renewalGap keeps the mesh's copies of one publication from each counting towards maxRemembered.
const renewalGap = time.Second

// ledger keeps one ruling for each topic and message ID. It outlasts the topics,
// as gossipsub's memory of IDs does.
type ledger struct {
	keepFor  time.Duration
	lastSeen bool // keepFor counts from a message's last copy
	limit    int
	started  time.Time
	seeds    [2]maphash.Seed

	mu      sync.Mutex
	rulings map[key]ruling
	order   []expiry // of rulings, oldest first
	claims  map[key]*claim
}

// claim keeps peers' other copies of an ID from the validators, while one is judged.
type claim struct {
	key key
	// released is nil until somebody waits. It is under the ledger's lock.
	released chan struct{}
}

// key is a hash of a message's topic and ID, which no peer can predict.
type key [2]uint64

type expiry struct {
	key key
	at  time.Duration
}

func newLedger(keepFor time.Duration, lastSeen bool) *ledger {
	return &ledger{
		keepFor: keepFor, lastSeen: lastSeen, limit: maxRemembered,
		started: time.Now(), seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
		rulings: map[key]ruling{}, claims: map[key]*claim{},
	}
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

func (l *ledger) contentOf(encoded []byte) uint64 { return maphash.Bytes(l.seeds[0], encoded) }

// keyOfCopy stands for one transaction from one peer.
func (l *ledger) keyOfCopy(topic string, tx []byte, from peer.ID) key {
	sender := l.keyOf(topic, string(from))
	return key{sender[0] ^ maphash.Bytes(l.seeds[1], tx), sender[1] ^ l.contentOf(tx)}
}

func (l *ledger) bitOf(id peer.ID) uint64 { return 1 << (maphash.Comparable(l.seeds[0], id) % 64) }

// claim waits until nobody is judging a message. If a ruling stands, it returns that and
// no claim. Otherwise the message is the caller's to judge, and the caller must release the claim.
func (l *ledger) claim(ctx context.Context, k key, w way) (r ruling, c *claim, err error) {
	for {
		l.mu.Lock()
		other := l.claims[k]
		if other == nil {
			defer l.mu.Unlock()
			r, c = l.take(k, w)
			return r, c, nil
		}
		if other.released == nil {
			other.released = make(chan struct{})
		}
		l.mu.Unlock()
		stepBack := stepAside(ctx) // The call that has the claim may be waiting for one that needs the place.
		select {
		case <-other.released:
		case <-ctx.Done():
			err = ctx.Err()
		}
		stepBack()
		if err != nil {
			return r, nil, err
		}
	}
}

// tryClaim is claim for a publication, which does not wait. It returns nil if the
// message is being judged, or has been accepted as current.
func (l *ledger) tryClaim(k key) *claim {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.claims[k] != nil {
		return nil
	}
	_, c := l.take(k, published)
	return c
}

// take is claim, for a message that nobody is judging. It needs the lock.
func (l *ledger) take(k key, w way) (ruling, *claim) {
	l.forget()
	r := l.rulings[k]
	if !r.stands(w) {
		l.claims[k] = &claim{key: k}
		return r, l.claims[k]
	}
	if l.lastSeen && w != caughtUp {
		l.keep(k, r)
	}
	return r, nil
}

// release does nothing to a claim that is nil, or has been released.
func (l *ledger) release(c *claim) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if c == nil || l.claims[c.key] != c {
		return
	}
	delete(l.claims, c.key)
	if c.released != nil {
		close(c.released)
	}
}

// noteCopy is for lastSeen, and a copy that gossipsub drops without calling a validator.
func (l *ledger) noteCopy(k key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	r, known := l.rulings[k]
	sinceKept := time.Since(l.started) - (r.expires - l.keepFor)
	if known && r.stands(gossiped) && sinceKept >= renewalGap {
		l.keep(k, r)
	}
}

// rule keeps a ruling, if the earlier one yields to it.
func (l *ledger) rule(k key, r ruling) (earlier ruling, kept bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	earlier = l.rulings[k]
	r.judged = time.Since(l.started)
	r.expires = earlier.expires
	kept = earlier.yieldsTo(r)
	switch {
	case !kept:
		l.rulings[k] = earlier.despite(r)
	case earlier.state == stateNone, r.reachesSubscribers(), r.state == stateDismissed, r.state == stateMissed, l.lastSeen:
		l.keep(k, r)
	default:
		l.rulings[k] = r // As on gossipsub, an ID that is not delivered is remembered from its first copy.
	}
	return earlier, kept
}

// renew keeps a message's acceptance for as long as a new one. If it has been
// forgotten, this one is kept, whatever has become of a repeat since.
func (l *ledger) renew(k key, r ruling) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	if kept, known := l.rulings[k]; known && kept.isForPeers() {
		r = kept
	}
	r.judged = time.Since(l.started)
	l.keep(k, r)
}

func (l *ledger) keep(k key, r ruling) {
	r.expires = time.Since(l.started) + l.keepFor
	l.rulings[k] = r
	l.order = append(l.order, expiry{k, r.expires})
}

// find returns a message's ruling, which is zero if it has none.
func (l *ledger) find(k key) ruling {
	r, _ := l.lookUp(k)
	return r
}

func (l *ledger) lookUp(k key) (r ruling, known bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	r, known = l.rulings[k]
	return r, known
}

// knows reports whether a message has a ruling, or is being judged.
func (l *ledger) knows(k key) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	_, ruled := l.rulings[k]
	return ruled || l.claims[k] != nil
}

// age is how long ago a ruling was made.
func (l *ledger) age(r ruling) time.Duration { return time.Since(l.started) - r.judged }

// edit changes a message's ruling, if it has one.
func (l *ledger) edit(k key, change func(*ruling)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r, known := l.rulings[k]; known {
		change(&r)
		l.rulings[k] = r
	}
}

// markSent notes that the topic's node has a message, under a stamp.
func (l *ledger) markSent(k key, s stamp) {
	l.edit(k, func(r *ruling) {
		if r.state == stateUnsent {
			r.state = stateSent
		}
		r.stamp = s
	})
}

// addSender notes that a peer has brought a message, and reports whether that is news.
func (l *ledger) addSender(k key, id peer.ID) (first bool) {
	l.edit(k, func(r *ruling) {
		first = r.senders&l.bitOf(id) == 0
		r.senders |= l.bitOf(id)
	})
	return first
}

func (l *ledger) forget() {
	now := time.Since(l.started)
	for len(l.order) > 0 && (l.order[0].at <= now || len(l.order) > l.limit) {
		oldest := l.order[0]
		l.order = l.order[1:]
		if l.rulings[oldest.key].expires == oldest.at { // Otherwise it was kept again.
			delete(l.rulings, oldest.key)
		}
	}
}
