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
	requests map[string]int // that are left
}

func (r *refusals) add(id string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.requests == nil {
		r.requests = map[string]int{}
	}
	if len(r.requests) < maxRefusals {
		r.requests[id] = refusalRequests
	}
}

// take returns the IDs to request now.
func (r *refusals) take() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	ids := slices.Collect(maps.Keys(r.requests))
	for _, id := range ids {
		r.requests[id]--
		if r.requests[id] == 0 {
			delete(r.requests, id)
		}
	}
	return ids
}

func (p *presence) requestRefused() {
	ids := p.refused.take()
	if len(ids) > 0 {
		p.topic.pubsub.bridge.request(p.topic.roster.with(linked).list(), ids)
	}
}
