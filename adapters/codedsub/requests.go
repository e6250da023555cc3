package codedsub

import (
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

// A node takes a message once, from whichever link is first. If the host cannot use that copy,
// because of its sender or its link, it requests the message of its other linked peers with an
// IWANT. They answer by gossipsub, at once or when they get it: see answers.go.

// maxRequests and requestBytes bound a table of requests, and its IDs. Later ones are not made.
const maxRequests, requestBytes = 1 << 16, 16 << 20

// wanted is a message that a link has brought in vain. Its size is as in an RPC.
type wanted struct {
	id   string
	size int
	born time.Time
}

// want has gossipsub ask for a message, unless that is the host's own from before a restart.
// Gossipsub would blame whoever answered with that, and call no validator.
func (p *presence) want(m *pubsub.Message, born time.Time) {
	shared := p.topic.pubsub
	if m.GetFrom() != shared.host.ID() {
		p.requests.add(wanted{id: shared.bridge.ids.ID(m), size: sizeInRPC(m.Message), born: born})
	}
}

// requests wait for the next tendInterval.
type requests struct {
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

// request asks each peer for the messages that its link was to carry. It leaves no others out of gossipsub.
func (p *presence) request() {
	t := p.topic
	bridge := t.pubsub.bridge
	messages := slices.DeleteFunc(p.requests.take(), func(m wanted) bool { return bridge.sightings.has(m.id) })
	for id := range t.roster.with(linked) {
		link := p.senders.get(id).link
		carried := slices.DeleteFunc(slices.Clone(messages), func(m wanted) bool { return !link.carries(m.born) })
		bridge.request(id, carried, t.pubsub.settings.messages.maxSize)
	}
}
