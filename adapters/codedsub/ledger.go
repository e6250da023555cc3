package codedsub

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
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
	order   []expiry              // of rulings, oldest first
	open    map[key]chan struct{} // being judged; the channel is nil until somebody waits
}

// key is a hash of a message's topic and ID, which no peer can predict.
type key [2]uint64

type ruling struct {
	// verdict is Later if the next copy is to be judged.
	verdict strokkur.Verdict
	// unsent says that it was accepted, and that the topic's node does not have it yet.
	unsent bool
	// local says that it was accepted for the host's own subscriptions alone.
	local bool
	// evicted says that the host has dropped it since.
	evicted bool
	// gossiped says that the copy which was judged came by gossipsub.
	gossiped bool
	// stamp is that of the node's transaction.
	stamp    stamp
	priority uint64
	// content is a hash of the message that was judged, without its stamp. Others may have the same ID.
	content uint64
	// senders has a bit for each peer whose copy has been dealt with. Peers may share a bit.
	senders uint64
	// history is nil unless the message was accepted as history, and no current copy has been since.
	history *history
	// progress is nil except under a keyOfProgress or a keyOfAttempt.
	progress *progress
	// judged and expires count from the ledger's start. With lastSeen, each copy moves expires.
	judged, expires time.Duration
}

// These are the rulings that act as a validator's Ignore, though none has said so. A peer's copy
// is dropped unjudged and blames nobody, and the host can still publish the message.
const (
	// batched is an own message that the validators have accepted, and that waits for PublishBatch.
	batched = strokkur.Ignore
	// evictedUnsent was evicted before the topic's node had it.
	evictedUnsent = strokkur.Ignore
	// leftToGossip was accepted by a stand-in. Gossipsub delivers it, unless a default validator refuses it.
	leftToGossip = strokkur.Ignore
	// dismissedCopy is kept under a keyOfCopy, and says nothing of the message's ID.
	dismissedCopy = strokkur.Ignore
)

// undecided ends a claim as if the message had never come. To tell no ruling from a kept Later, use lookUp.
var undecided = ruling{verdict: strokkur.Later}

// stands reports whether the ruling holds for a copy that comes in some way. If not, that is judged.
func (r ruling) stands(against way) bool {
	switch r.verdict {
	case strokkur.Accept:
		return r.history == nil || against == caughtUp
	case strokkur.Later:
		return false
	}
	return against != published // Gossipsub too lets a host publish what it has refused.
}

// isForPeers reports whether the message was accepted, and not for the host alone.
func (r ruling) isForPeers() bool { return r.verdict == strokkur.Accept && !r.local }

// isSent reports whether the message was accepted, and no longer waits for the topic's node.
func (r ruling) isSent() bool { return r.verdict == strokkur.Accept && !r.unsent }

// isOf reports whether two rulings are of the same transaction.
func (r ruling) isOf(other ruling) bool { return r.content == other.content && r.stamp == other.stamp }

// yieldsTo reports whether another ruling may replace this one.
func (r ruling) yieldsTo(next ruling) bool {
	if r.verdict != strokkur.Accept {
		return true
	}
	return r.history != nil && next.history == nil && next.verdict == strokkur.Accept
}

type expiry struct {
	key key
	at  time.Duration
}

func newLedger(keepFor time.Duration, lastSeen bool) *ledger {
	return &ledger{
		keepFor: keepFor, lastSeen: lastSeen, limit: maxRemembered,
		started: time.Now(), seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()},
		rulings: map[key]ruling{}, open: map[key]chan struct{}{},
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

// keyOfCopy stands for one transaction from one peer, among those of a message.
func (l *ledger) keyOfCopy(message key, tx []byte, from peer.ID) key {
	return key{message[0] ^ maphash.Bytes(l.seeds[1], tx), message[1] ^ maphash.Comparable(l.seeds[1], from)}
}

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
		stepBack := stepAside(ctx) // The call that has the claim may be waiting for one that needs the place.
		select {
		case <-settled:
		case <-ctx.Done():
			err = ctx.Err()
		}
		stepBack()
		if err != nil {
			return r, false, err
		}
	}
}

// tryClaim is claim for a publication, which does not wait. It claims nothing that is
// being judged, or that has been accepted as current.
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
	if l.lastSeen && w != caughtUp {
		l.keep(k, r)
	}
	return r, false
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

// overtake keeps a ruling, whoever has claimed the message. It reports false, and keeps
// nothing, if the message is accepted already. Only history can be accepted again, as current.
func (l *ledger) overtake(k key, r ruling) (replaced ruling, stands bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rule(k, r)
}

func (l *ledger) rule(k key, r ruling) (replaced ruling, stands bool) {
	l.forget()
	replaced, known := l.rulings[k]
	if known && !replaced.yieldsTo(r) {
		return replaced, false
	}
	// Later is kept only for its stamp, which Evict needs.
	if r.verdict != strokkur.Later || !known && r.stamp != (stamp{}) {
		r.judged = time.Since(l.started)
		l.keep(k, r)
	}
	return replaced, true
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

// find returns a message's ruling, or undecided.
func (l *ledger) find(k key) ruling {
	r, known := l.lookUp(k)
	if !known {
		return undecided
	}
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
	_, claimed := l.open[k]
	return ruled || claimed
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
		r.unsent = false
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

// evict lets a message be judged again. If the node never had it, a link may yet
// bring its first copy, so only the host itself or a later publication can bring that one back.
func (l *ledger) evict(k key) {
	l.edit(k, func(r *ruling) {
		if r.evicted {
			return
		}
		r.verdict = strokkur.Later
		if r.unsent {
			r.verdict = evictedUnsent
		}
		r.evicted = true
		r.senders = 0
		r.history = nil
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
		}
	}
}
