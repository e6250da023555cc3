package codedsub

import (
	"maps"
	"slices"
	"sync"
)

const (
	// maxRefusals bounds the messages that are to be requested. Later ones are not.
	maxRefusals = 4096
	// refusalRequests is how many times each is requested, once every tendInterval.
	refusalRequests = 3
)

// refusals are the IDs of messages that were dropped only because of who sent
// them. The node will not take them from another link, so gossipsub asks for them.
// Otherwise a blacklisted peer could hide a message by being first to bring it.
type refusals struct {
	mu       sync.Mutex
	requests map[wanted]int // that are left
}

func (r *refusals) add(m wanted) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.requests == nil {
		r.requests = map[wanted]int{}
	}
	if len(r.requests) < maxRefusals {
		r.requests[m] = refusalRequests
	}
}

// take returns the messages to request now.
func (r *refusals) take() []wanted {
	r.mu.Lock()
	defer r.mu.Unlock()
	messages := slices.Collect(maps.Keys(r.requests))
	for _, m := range messages {
		r.requests[m]--
		if r.requests[m] == 0 {
			delete(r.requests, m)
		}
	}
	return messages
}

func (p *presence) requestRefused() {
	t := p.topic
	t.pubsub.bridge.request(t.roster.with(linked).list(), p.refused.take(), t.pubsub.settings.messages.maxSize)
}
