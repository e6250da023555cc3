package codedsub

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

const (
	// A message from gossipsub is held for a random part of a span before it goes
	// on the links. These bound the span.
	leastHoldSpan, mostHoldSpan = 500 * time.Millisecond, time.Second
	// holdTerm is how long a host keeps the part that it has drawn.
	holdTerm = 30 * time.Second
	// A hold takes holdEase times as long to shrink as it shrinks by. If it fell at once, all that
	// was held would leave in a burst, and an old peer's queue for its validator has 32 places.
	holdEase = 10
)

// hold gives another host the chance to put a message on the links first. Many
// get it from gossipsub at about the same time, and each that submits it adds
// copies. All of a host's messages are held alike, which keeps their order and pace.
type hold struct {
	mu    sync.Mutex
	part  float64
	drawn time.Time
	// last is the length that the last message was given, at used.
	last time.Duration
	used time.Time
}

// length is greater the more peers gossipsub serves: more hosts then get the
// message that way, and fewer need the links to bring it.
func (h *hold) length(unlinkedShare float64) time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	if time.Since(h.drawn) >= holdTerm {
		h.part = rand.Float64()
		h.drawn = time.Now()
	}
	target := time.Duration(h.part * max(float64(leastHoldSpan), unlinkedShare*float64(mostHoldSpan)))
	h.last = max(target, h.last-time.Since(h.used)/holdEase)
	h.used = time.Now()
	return h.last
}

// receive judges a message for gossipsub, which relays it if it is accepted.
// The context is gossipsub's, since the verdict may be for the host's next subscription.
func (t *Topic) receive(ctx context.Context, from *pubsub.Message, atArrival *validator) strokkur.Verdict {
	a := t.fromGossip(from, atArrival)
	var turn uint64
	if began := t.stay(); began != nil {
		turn = began.waiting.turn()
	}
	verdict := t.carry(ctx, a)
	here := t.stay()
	if verdict == strokkur.Later && here != nil {
		a.inGossip = nil // Gossipsub drops its own copy.
		here.judgeLater(a, turn)
	}
	return verdict
}

// fromGossip copies a message, since gossipsub goes on using its own, and the validator
// or a subscriber may change this one.
func (t *Topic) fromGossip(from *pubsub.Message, atArrival *validator) *arrival {
	m := forGossip(from)
	encoded, _ := encode(m.Message) // It was decoded, so it encodes.
	tx := newStamp(m.Message).on(encoded)
	return &arrival{
		message: m, parcel: parcel{key: t.keyOf(m), tx: tx}, way: gossiped,
		came: time.Now(), validator: atArrival, inGossip: from,
	}
}

// carry judges a message from gossipsub, unless that has been done.
func (t *Topic) carry(ctx context.Context, a *arrival) strokkur.Verdict {
	earlier, claimed, err := t.pubsub.ledger.claim(ctx, a.key, a.way)
	defer t.pubsub.ledger.release(claimed)
	if err != nil {
		return strokkur.Ignore
	}
	if claimed == nil {
		return t.takeGossipCopy(a, earlier)
	}
	verdict := t.validate(ctx, a)
	t.record(a, verdict)
	return verdict
}

// noteCopies has the ledger remember IDs for as long as gossipsub does, if that counts from
// the last copy. A link could otherwise bring one again. It runs in the loop.
func (p *PubSub) noteCopies(from peer.ID, messages []*pb.Message) {
	if !p.ledger.lastSeen || !p.bridge.takesFrom(from) {
		return
	}
	for _, body := range messages {
		t := p.topic(body.GetTopic())
		if t != nil && p.settings.messages.fault(body) == "" {
			p.ledger.noteCopy(t.keyOf(&pubsub.Message{Message: body}))
		}
	}
}

// creditLinks scores a message from gossipsub for the mesh peers that have left their copies out.
func (t *Topic) creditLinks(shared *pubsub.Message) {
	if b := t.pubsub.bridge; b.defences.scores != nil {
		m, roster := forGossip(shared), &t.current().roster
		b.post(func() { b.creditMesh(m, func(id peer.ID) bool { return roster.shows(id, linked) }) })
	}
}

// cross holds a copy of a parcel for the links. It needs the changing lock.
func (p *presence) cross(c parcel) {
	c.passage = p.topic.pubsub.underWay.begin(c.key, stageCrossing)
	c.passage.judged.Store(c.notes.priority)
	c.due = time.Now().Add(p.hold.length(p.topic.roster.unlinkedShare()))
	p.crossing.add(&c)
}
