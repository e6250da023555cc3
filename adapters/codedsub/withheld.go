package codedsub

import (
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// withheldBytes bounds the messages that are withheld, each counted as its data
	// and messageOverhead. Those that are no longer requested make room, oldest first.
	// Without room, a message reaches gossipsub only if that brings it unasked.
	withheldBytes = 32 << 20
	// Each is requested withheldRequests times, once every tendInterval, from its sender and maxAsked peers.
	withheldRequests, maxAsked = 3, 4
	// requestTime is the least time for which that goes on.
	requestTime = (withheldRequests - 1) * tendInterval
)

// withheld has the messages that a new link has brought, and that gossipsub is
// still to bring. The link's peer may be outside the mesh, and send no copy. Peers
// with older links leave theirs out. So both are asked. They keep only what is fresh.
// A message stays while its ID is remembered, since another author may publish that ID: see release.
type withheld struct {
	mu   sync.Mutex
	byID map[string]*withholding
	// Each message is in one of these, oldest first.
	requested, kept []*withholding
	bytes           int
}

type withholding struct {
	message  *pubsub.Message
	added    time.Time
	requests int // that are left
}

func (w *withheld) add(shared *pubsub.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byID == nil {
		w.byID = map[string]*withholding{}
	}
	if w.byID[shared.ID] != nil {
		return
	}
	full := func() bool { return w.bytes+weight(shared) > withheldBytes }
	for full() && len(w.kept) > 0 {
		w.forgetOldest()
	}
	if full() {
		return
	}
	held := &withholding{message: forGossip(shared), added: time.Now(), requests: withheldRequests}
	w.byID[shared.ID] = held
	w.requested = append(w.requested, held)
	w.bytes += weight(shared)
}

// forgetOldest needs the lock, and a message in kept.
func (w *withheld) forgetOldest() {
	oldest := w.kept[0].message
	w.kept[0] = nil
	w.kept = w.kept[1:]
	delete(w.byID, oldest.ID)
	w.bytes -= weight(oldest)
}

// find returns nil for a message that is not withheld.
func (w *withheld) find(id string) *pubsub.Message {
	w.mu.Lock()
	defer w.mu.Unlock()
	held := w.byID[id]
	if held == nil {
		return nil
	}
	return held.message
}

// take returns the messages to request now, by sender, and forgets those older than keepFor.
func (w *withheld) take(keepFor time.Duration) map[peer.ID][]wanted {
	w.mu.Lock()
	defer w.mu.Unlock()
	messages := map[peer.ID][]wanted{}
	var still []*withholding
	for _, held := range w.requested {
		if held.requests == 0 {
			w.kept = append(w.kept, held)
			continue
		}
		held.requests--
		still = append(still, held)
		m := held.message
		messages[m.ReceivedFrom] = append(messages[m.ReceivedFrom], wanted{id: m.ID, size: sizeInRPC(m.Message)})
	}
	w.requested = still
	for len(w.kept) > 0 && time.Since(w.kept[0].added) >= keepFor {
		w.forgetOldest()
	}
	return messages
}

// release spreads a withheld message, when another with the same ID has been published.
// That one is not judged, so it may not be relayed.
func (t *Topic) release(id string) {
	here := t.stay()
	if here == nil {
		return
	}
	if m := here.withheld.find(id); m != nil {
		here.topic.spread(m)
	}
}

// bypassIfCaughtUp precedes gossipsub's relaying of a message. Links do not carry again what
// the host has caught up on. But a linked peer may have come too late for that, or be
// withholding the message too, and have ceased to request it.
func (t *Topic) bypassIfCaughtUp(k key) {
	if t.pubsub.ledger.caughtUp(k) {
		t.current().bypassLinks()
	}
}

func (p *presence) requestWithheld() {
	t := p.topic
	served := slices.DeleteFunc(t.roster.with(linked).shuffled(), func(id peer.ID) bool {
		return !t.roster.linkServes(id) || !t.roster.shows(id, gossiping)
	})
	served = served[:min(maxAsked, len(served))]
	rules := t.pubsub.settings.messages
	for sender, messages := range p.withheld.take(rules.seenFor) {
		asked := peerSet{sender: true}
		for _, id := range served {
			asked[id] = true
		}
		t.pubsub.bridge.request(asked.list(), messages, rules.maxSize)
	}
}
