package codedsub

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

const (
	// A message from gossipsub is held for a random part of a span before it goes
	// on the links. These bound the span.
	leastHoldSpan, mostHoldSpan = 500 * time.Millisecond, time.Second
	// holdTerm is how long a host keeps the part that it has drawn.
	holdTerm = 30 * time.Second
)

// hold gives another host the chance to put a message on the links first. Many
// get it from gossipsub at about the same time, and each that submits it adds
// copies. All of a host's messages are held alike, which keeps their order and pace.
type hold struct {
	mu    sync.Mutex
	part  float64
	drawn time.Time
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
	return time.Duration(h.part * max(float64(leastHoldSpan), unlinkedShare*float64(mostHoldSpan)))
}

// receive judges a message for gossipsub, which relays it if it is accepted.
// The context is gossipsub's, since the verdict may be for the host's next subscription.
func (t *Topic) receive(ctx context.Context, from *pubsub.Message, atArrival *validator) strokkur.Verdict {
	// Gossipsub goes on using its own, and the validator or a subscriber may change this one.
	m := &pubsub.Message{Message: shallow(from.Message), ID: from.ID, ReceivedFrom: from.ReceivedFrom}
	var turn uint64
	if began := t.stay(); began != nil {
		turn = began.waiting.turn()
	}
	verdict, said := t.carry(ctx, m, atArrival, func() { t.creditLinks(from) })
	here := t.stay()
	if verdict == strokkur.Later && here != nil {
		here.judgeLater(m, atArrival, said, turn)
	}
	return verdict
}

// creditLinks scores a message from gossipsub for the mesh peers that have left their copies out.
func (t *Topic) creditLinks(m *pubsub.Message) {
	if b := t.pubsub.bridge; b.defences.scores != nil {
		b.post(func() { b.creditMesh(m, func(id peer.ID) bool { return t.roster.shows(id, linked) }) })
	}
}

// carry judges a message from gossipsub, unless that has been done. If it accepts
// the message, it calls relay, delivers it, and holds it for the links.
func (t *Topic) carry(ctx context.Context, m *pubsub.Message, atArrival *validator, relay func()) (strokkur.Verdict, notes) {
	ledger := t.pubsub.ledger
	tx, _ := encode(m.Message) // It was decoded, so it encodes.
	k, content := t.keyOf(m), ledger.contentOf(tx)
	retry := ledger.caughtUp(k) // A refusal while catching up does not stand against a new publication.
	earlier, claimed, err := ledger.claim(ctx, k, retry)
	switch {
	case err != nil:
		return strokkur.Ignore, notes{}
	case !claimed && earlier.content != content:
		t.release(m.ID)
		return strokkur.Ignore, notes{}
	case !claimed:
		t.bypassIfCaughtUp(k)
		return earlier.verdict, notes{}
	}
	verdict, said := t.validateBy(ctx, m, t.validators(atArrival))
	t.record(&judgement{message: m, parcel: parcel{key: k, tx: tx, notes: said}, verdict: verdict, unsent: true, relay: relay})
	return verdict, said
}

// cross holds a parcel for the links, or leaves it to gossipsub if it is too large for them.
func (p *presence) cross(c *parcel) {
	t := p.topic
	if !t.fitsLinks(c.tx) {
		t.bypassLinks()
		return
	}
	now := time.Now()
	c.due = now.Add(p.hold.length(t.roster.unlinkedShare()))
	c.expires = now.Add(gossipMemory)
	p.crossing.add(c)
}

func (t *Topic) fitsLinks(tx []byte) bool { return len(tx) <= t.pubsub.settings.largestOnLinks() }
