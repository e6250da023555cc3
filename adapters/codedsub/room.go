package codedsub

import (
	"context"
	"sync"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// outboxBytes bounds what the host has given a topic's node, and peers have not confirmed.
const outboxBytes = 64 << 20

// outboxRoom hands out the room in a node's outbox, the highest priority first. The node itself
// would make room for a higher priority by giving up messages that the host has promised to send.
type outboxRoom struct {
	used func() int // bytes, by the node's count
	line waitingLine

	mu sync.Mutex
	// free is at most what is left. It is counted afresh when it runs out.
	free int
	// granted is taken by parcels that the node may not have counted yet.
	granted int
}

// take waits for a parcel's room, or until ctx ends. Call submitted once the node has answered.
// The next in line waits for that, or it could reach the node first.
func (r *outboxRoom) take(ctx context.Context, c *parcel) (submitted func(), err error) {
	size := len(c.tx) + policy.OutboxOverhead
	leave, err := r.line.await(ctx, c.passage, func() bool { return r.grant(size) })
	if err != nil {
		return nil, err
	}
	return func() {
		defer leave()
		r.mu.Lock()
		defer r.mu.Unlock()
		r.granted -= size
	}, nil
}

// grant reports false, and takes nothing, if there is no room.
func (r *outboxRoom) grant(size int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.free < size {
		r.free = outboxBytes - r.used() - r.granted
	}
	if r.free < size {
		return false
	}
	r.free -= size
	r.granted += size
	return true
}
