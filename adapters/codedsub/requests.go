package codedsub

import (
	"maps"
	"slices"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// maxRequests and requestBytes bound a table of requests, and its IDs. Later ones are not made.
	maxRequests, requestBytes = 1 << 16, 16 << 20
	// Each is made requestTries times, once every tendInterval, which takes at least requestTime.
	requestTries = 3
	requestTime  = (requestTries - 1) * tendInterval
)

// wanted is a message that a link has brought from a peer. Its size is as in an RPC.
type wanted struct {
	id   string
	size int
	from peer.ID
	key  key
	// recent says that it may be catching up, but came within gossipMemory of its birth.
	recent bool
}

// want has gossipsub ask for a message, unless that is the host's own from before a restart.
// Gossipsub would blame whoever answered with that, and call no validator.
func (p *presence) want(table *requests, m *pubsub.Message, recent bool) {
	t := p.topic
	if m.GetFrom() == t.pubsub.host.ID() {
		return
	}
	k := t.keyOf(m)
	table.add(wanted{id: m.ID, size: sizeInRPC(m.Message), from: m.ReceivedFrom, key: k, recent: recent})
}

// requests are messages that gossipsub is to ask for, since the node will not take them from a link again.
type requests struct {
	mu    sync.Mutex
	tries map[wanted]int // that are left
	bytes int
}

func (r *requests) add(m wanted) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tries == nil {
		r.tries = map[wanted]int{}
	}
	if r.tries[m] == 0 && len(r.tries) < maxRequests && r.bytes+len(m.id) <= requestBytes {
		r.tries[m] = requestTries
		r.bytes += len(m.id)
	}
}

// take returns the messages to request now.
func (r *requests) take() []wanted {
	r.mu.Lock()
	defer r.mu.Unlock()
	messages := slices.Collect(maps.Keys(r.tries))
	for _, m := range messages {
		r.tries[m]--
		if r.tries[m] == 0 {
			delete(r.tries, m)
			r.bytes -= len(m.id)
		}
	}
	return messages
}

// request asks every linked peer for what a refused one has brought, which could otherwise hide
// a message by being first. For what may be catching up, it asks the sender, and all if that has gone.
func (p *presence) request() {
	t := p.topic
	bridge, maxRPC := t.pubsub.bridge, t.pubsub.settings.messages.maxSize
	seen := func(m wanted) bool { return bridge.sightings.has(m.id) }
	links, ofAll := t.roster.with(linked), slices.DeleteFunc(p.refused.take(), seen)
	bySender := map[peer.ID][]wanted{}
	for _, m := range slices.DeleteFunc(p.unconfirmed.take(), seen) {
		t.pubsub.ledger.markRequested(m.key)
		bySender[m.from] = append(bySender[m.from], m)
	}
	for from, messages := range bySender {
		bridge.request([]peer.ID{from}, messages, maxRPC)
		if !links[from] {
			ofAll = append(ofAll, messages...)
		}
	}
	bridge.request(links.list(), ofAll, maxRPC)
}

// confirmRecent is for a host that stops relaying, whose gossipsub will take no more answers.
// Like any recent message that cannot be asked for, these count as current.
func (p *presence) confirmRecent() {
	t, ledger := p.topic, p.topic.pubsub.ledger
	for _, m := range p.unconfirmed.take() {
		if m.recent {
			t.confirm(&arrival{parcel: parcel{key: m.key}, way: streamed}, ledger.original(m.key))
		}
	}
}
