package codedsub

import (
	"context"
	"sync"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
)

// outboxBytes bounds what the host has given a topic's node, and peers have not confirmed.
const outboxBytes = 64 << 20

// outboxRoom hands out the room in a node's outbox, the highest priority first. The node itself
// would make room for a higher priority by giving up messages that the host has promised to send.
type outboxRoom struct {
	used func() int // bytes, by the node's count

	mu sync.Mutex
	// free is at most what is left. It is counted afresh when it runs out.
	free int
	// granted is taken by parcels that the node may not have counted yet.
	granted int
	// line has a channel for each caller that waits, which is signalled when that is first.
	line fair.Queue[chan struct{}]
}

// take waits for a parcel's room, or until ctx ends. Call submitted once the node has answered.
func (r *outboxRoom) take(ctx context.Context, c *parcel) (submitted func(), err error) {
	size := len(c.tx) + policy.OutboxOverhead
	place := &fair.Item[chan struct{}]{Value: make(chan struct{}, 1)}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.line.Push(place, fair.Claim{Rank: fair.RankOf(c.notes.priority), Bytes: 1})
	defer r.leaveLine(place)
	for r.line.Peek() != place || !r.has(size) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		r.wait(ctx, place)
	}
	r.free -= size
	r.granted += size
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.granted -= size
	}, nil
}

// has, wait and leaveLine need the lock.
func (r *outboxRoom) has(size int) bool {
	if r.free < size {
		r.free = outboxBytes - r.used() - r.granted
	}
	return r.free >= size
}

// wait lets go of the lock meanwhile. Only the first in line looks for room, of which the node gives no signal.
func (r *outboxRoom) wait(ctx context.Context, place *fair.Item[chan struct{}]) {
	isFirst := r.line.Peek() == place
	r.mu.Unlock()
	defer r.mu.Lock()
	if isFirst {
		pause(ctx, drainInterval)
		return
	}
	select {
	case <-place.Value:
	case <-ctx.Done():
	}
}

func (r *outboxRoom) leaveLine(place *fair.Item[chan struct{}]) {
	r.line.Remove(place)
	if r.line.Len() > 0 {
		signal(r.line.Peek().Value)
	}
}
