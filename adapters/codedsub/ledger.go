package codedsub

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

// Four records say that a message is known. Each keeps one thing from happening twice:
//
//	record                 keeps                               by            lasts
//	the ledger             the host from judging, delivering   topic and ID  the seen TTL
//	gossipsub's seen       gossipsub from taking or asking     ID            the seen TTL
//	gossipsub's delivered  gossipsub from relaying             ID            the seen TTL
//	the node's own         the node from asking for a verdict  transaction   one presence at most
//
// Topic.record writes the ledger, for any verdict but Later. Gossipsub writes its two for what
// it brings, and Topic.spread does for what is accepted any other way. The node writes its own.
// So an accepted message ends up in all four, with one exception. What a link brings as it
// catches up is kept out of gossipsub's two, so that gossipsub can still bring it: see withheld.
//
// Seen is also written alone, where gossipsub's copy is unwanted: before a message from an
// established link is validated, for a draft that is rejected, and by Evict.

// maxRemembered bounds a host's verdicts. Past it, the oldest are forgotten.
const maxRemembered = 2 << 20

// ledger keeps a host's verdicts by topic and message ID, so that a message is
// judged and delivered once, by whichever ways it comes. It outlasts the topics,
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
	owing   []key                 // of rulings that were kept with a message owed, oldest first
	open    map[key]chan struct{} // being judged; the channel is nil until somebody waits
}

// key is a hash of a message's topic and ID, which no peer can predict.
type key [2]uint64

type ruling struct {
	verdict strokkur.Verdict
	// unsent says that it was accepted, and that the topic's node does not have it yet.
	unsent bool
	// linkBrought says that a link has brought it. Its origin may offer it there again.
	linkBrought bool
	// onNewLink says that it was judged as a link's catching up, so gossipsub may never have been sent it.
	onNewLink bool
	// owed is a message that was accepted while the host was leaving, or had left. It is for the next subscription.
	owed     *pubsub.Message
	priority uint64
	// content is a hash of the transaction that was judged. Others may have the same ID.
	content uint64
	// judged and expires count from the ledger's start. With lastSeen, each copy moves expires.
	judged, expires time.Duration
}

// undecided ends a claim as if the message had never come.
var undecided = ruling{verdict: strokkur.Later}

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
			r, claimed = l.take(k, retry)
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

// tryClaim is claim with retry, but does not wait. It reports busy if somebody is judging
// the message, and no publication has overtaken that.
func (l *ledger) tryClaim(k key) (r ruling, claimed, busy bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	_, busy = l.open[k]
	if busy && l.accepted(k) {
		return l.rulings[k], false, false
	}
	if !busy {
		r, claimed = l.take(k, true)
	}
	return r, claimed, busy
}

// take is claim, for a message that nobody is judging. It needs the lock.
func (l *ledger) take(k key, retry bool) (r ruling, claimed bool) {
	l.forget()
	r, known := l.rulings[k]
	if !known || retry && r.verdict != strokkur.Accept {
		l.open[k] = nil
		return r, true
	}
	if l.lastSeen {
		l.keep(k, r)
	}
	return r, false
}

// settle ends a claim, and keeps its ruling as overtake does.
func (l *ledger) settle(k key, r ruling) (stands bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if settled := l.open[k]; settled != nil {
		close(settled)
	}
	delete(l.open, k)
	return l.rule(k, r)
}

// overtake keeps a ruling, whoever has claimed the message. A ruling of Later is not kept. It
// reports false, and keeps nothing, if the message has been accepted meanwhile and so is delivered.
func (l *ledger) overtake(k key, r ruling) (stands bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rule(k, r)
}

// accepted needs the lock, as rule does.
func (l *ledger) accepted(k key) bool {
	r, known := l.rulings[k]
	return known && r.verdict == strokkur.Accept
}

func (l *ledger) rule(k key, r ruling) (stands bool) {
	l.forget()
	if l.accepted(k) {
		return false
	}
	if r.verdict != strokkur.Later {
		r.judged = time.Since(l.started)
		l.keep(k, r)
	}
	if r.owed != nil {
		l.owing = append(l.owing, k)
	}
	return true
}

func (l *ledger) keep(k key, r ruling) {
	r.expires = time.Since(l.started) + l.keepFor
	l.rulings[k] = r
	l.order = append(l.order, expiry{k, r.expires})
}

// recent returns a message's ruling, if that was kept less than age ago.
func (l *ledger) recent(k key, age time.Duration) (r ruling, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r, found = l.rulings[k]
	return r, found && time.Since(l.started)-(r.expires-l.keepFor) < age
}

// caughtUp reports whether a message was judged on a new link, so long ago that what
// comes with its ID now is no copy but a new publication.
func (l *ledger) caughtUp(k key) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.rulings[k]
	return r.onNewLink && time.Since(l.started)-r.judged >= requestTime
}

// unsent reports whether a message is still to be given to its topic's node.
func (l *ledger) unsent(k key) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rulings[k].unsent
}

// markSent notes that the topic's node has a message.
func (l *ledger) markSent(k key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r := l.rulings[k]; r.unsent {
		r.unsent = false
		l.rulings[k] = r
	}
}

// markBrought notes that a link has brought a message, which its topic's node therefore has.
func (l *ledger) markBrought(k key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r, known := l.rulings[k]; known {
		r.unsent = false
		r.linkBrought = true
		l.rulings[k] = r
	}
}

// collect returns what is owed in a topic, for the caller to deliver.
func (l *ledger) collect(topic string) (owed []*pubsub.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget()
	for _, k := range l.owing {
		r := l.rulings[k]
		if r.owed != nil && r.owed.GetTopic() == topic {
			owed = append(owed, r.owed)
			r.owed = nil
			l.rulings[k] = r
		}
	}
	return owed
}

// evict lets a message be judged again. If the node never had it, a link may yet
// bring its first copy, so only the host itself can bring that one back.
func (l *ledger) evict(k key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.rulings[k]
	if !r.unsent {
		delete(l.rulings, k)
		return
	}
	r.verdict = strokkur.Ignore
	r.unsent = false
	l.rulings[k] = r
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
	for len(l.owing) > 0 && l.rulings[l.owing[0]].owed == nil {
		l.owing = l.owing[1:]
	}
}
