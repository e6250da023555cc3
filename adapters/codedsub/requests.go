package codedsub

import (
	"context"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A node takes a message once, from whichever link is first. If the host cannot use that copy,
// because of its sender or its link, it requests the message of its other linked peers with an
// IWANT. They answer by gossipsub, at once or when they get it: see answers.go.

// maxRequests and requestBytes bound a table of requests, and its IDs. Later ones are not made.
const maxRequests, requestBytes = 1 << 16, 16 << 20

const (
	// requestDelay gives gossipsub the chance to bring a message unasked.
	requestDelay = time.Second
	// requestGap is the least time between two rounds of requests.
	requestGap = 10 * time.Millisecond
)

// wanted is a message that a link has brought in vain, or that a handover has named.
type wanted struct {
	id  string
	due time.Time
	// A link gives the size, as in an RPC, and when the message was born.
	size int
	born time.Time
	// A handover gives the one peer to ask.
	holder peer.ID
}

// want has gossipsub ask for a message, unless that is the host's own from before a restart.
// Gossipsub would blame whoever answered with that, and call no validator.
func (p *presence) want(m *pubsub.Message, born time.Time) {
	shared := p.topic.pubsub
	if m.GetFrom() != shared.host.ID() {
		p.requests.add(wanted{id: shared.bridge.ids.ID(m), size: sizeInRPC(m.Message), born: born, due: time.Now().Add(requestDelay)})
	}
}

// requests wait for makeRequests, oldest first.
type requests struct {
	ready chan struct{}

	mu       sync.Mutex
	messages []wanted
	bytes    int
}

func (r *requests) add(m wanted) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.messages) < maxRequests && r.bytes+len(m.id) <= requestBytes {
		r.messages = append(r.messages, m)
		r.bytes += len(m.id)
		signal(r.ready)
	}
}

func (r *requests) take() []wanted {
	r.mu.Lock()
	defer r.mu.Unlock()
	messages := r.messages
	r.messages = nil
	r.bytes = 0
	return messages
}

// makeRequests keeps the pace at which the messages came. An answer is one RPC, and gossipsub
// drops what does not fit its queue for the validators.
func (p *presence) makeRequests(ctx context.Context) {
	for {
		select {
		case <-p.requests.ready:
		case <-ctx.Done():
			return
		}
		waiting := p.requests.take()
		for len(waiting) > 0 && ctx.Err() == nil {
			pause(ctx, max(requestGap, time.Until(waiting[0].due)))
			waiting = p.request(waiting)
		}
	}
}

// request asks each peer for the messages that its link was to carry. It leaves no others out of gossipsub.
// It asks for those that are due, up to half of what gossipsub can queue, and returns the rest.
func (p *presence) request(waiting []wanted) (rest []wanted) {
	t := p.topic
	bridge := t.pubsub.bridge
	links := map[peer.ID]linkTimes{}
	for id := range t.roster.with(linked) {
		links[id] = p.senders.get(id).link
	}
	portions := map[peer.ID][]wanted{}
	room := max(1, bridge.validators.queue/2)
	for room > 0 && len(waiting) > 0 && !time.Now().Before(waiting[0].due) {
		m := waiting[0]
		waiting = waiting[1:]
		carriers := carriersOf(m, links)
		if len(carriers) == 0 || bridge.sightings.has(m.id) {
			continue
		}
		room--
		for _, id := range carriers {
			portions[id] = append(portions[id], m)
		}
	}
	for id, portion := range portions {
		bridge.request(id, portion, t.pubsub.settings.messages.maxSize)
	}
	return waiting
}

func carriersOf(m wanted, links map[peer.ID]linkTimes) (carriers []peer.ID) {
	if m.holder != "" {
		return []peer.ID{m.holder}
	}
	for id, link := range links {
		if link.carries(m.born) {
			carriers = append(carriers, id)
		}
	}
	return carriers
}
