package codedsub

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/strokkur/strokkur"
)

var errIncluded = errors.New("the message is in a block")

// passage is one message's way to the topic's node, from Publish, AddToBatch or gossipsub. Wherever the
// message waits, its passage alone says whether the host still wants it sent, and at what priority.
// The ledger says only whether the node has it already, and whether peers could still know its ID.
type passage struct {
	key key
	// publishing says that Publish or PublishBatch has been called for the message.
	publishing atomic.Bool
	// batched says that AddToBatch has given the message to the validators.
	batched atomic.Bool
	// life ends when the node has the message, when it is given up, or when the host drops it.
	// The cause is errIncluded if the host has dropped it for being in a block.
	life   context.Context
	cancel context.CancelCauseFunc
	// judged is the validators' priority. It is set before the message waits anywhere.
	judged atomic.Uint64
	// reranked is nil unless the host has set the priority since the passage began.
	reranked atomic.Pointer[uint64]
	// droppable says that the validators have accepted the message, or that AddToBatch knew its ID. Until
	// then, a drop is of an earlier message with the same ID. Publish sets it under the stay's changing lock.
	droppable atomic.Bool
	// behind says that the publication waits behind the backlog or others of its batch, and so is not delivered yet.
	behind atomic.Bool
	// history is nil unless the ID was delivered as history before or during that wait, or one in a batch. Either may outlast the ruling.
	history atomic.Pointer[history]
}

func (p *passage) isOver() bool { return p.life.Err() != nil }

func (p *passage) priority() uint64 {
	if reranked := p.reranked.Load(); reranked != nil {
		return *reranked
	}
	return p.judged.Load()
}

// underWay owns a host's passages. It has one for each call of Publish,
// each accepted message in a batch that the host still has, and each parcel in a backlog.
type underWay struct {
	mu   sync.Mutex
	byID map[key][]*passage
}

// begin must be followed by end.
func (u *underWay) begin(k key) *passage {
	p := &passage{key: k}
	p.life, p.cancel = context.WithCancelCause(context.Background())
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.byID == nil {
		u.byID = map[key][]*passage{}
	}
	u.byID[k] = append(u.byID[k], p)
	return p
}

// end does nothing to a passage that is over.
func (u *underWay) end(p *passage) {
	u.endWhere(p.key, nil, func(other *passage) bool { return other == p })
}

// drop ends the passages of a message that the host no longer holds. It reports whether there were any.
func (u *underWay) drop(k key, end strokkur.State) bool {
	var cause error
	if end == strokkur.StateIncluded {
		cause = errIncluded
	}
	return u.endWhere(k, cause, func(p *passage) bool { return p.droppable.Load() })
}

// supersede ends the publications that wait behind the backlog, for when another copy of their
// ID is accepted. They could otherwise outlast its ruling, and be delivered as well.
func (u *underWay) supersede(k key) {
	u.endWhere(k, nil, func(p *passage) bool { return p.behind.Load() })
}

// noteHistory is supersede for history, after which peers are still owed the publications.
func (u *underWay) noteHistory(k key, h *history) {
	for _, p := range u.of(k) {
		if p.droppable.Load() {
			p.history.Store(h)
		}
	}
}

func (u *underWay) endWhere(k key, cause error, ends func(*passage) bool) (ended bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	var rest []*passage
	for _, p := range u.byID[k] {
		if ends(p) {
			p.cancel(cause)
			ended = true
		} else {
			rest = append(rest, p)
		}
	}
	if len(rest) == 0 {
		delete(u.byID, k)
	} else {
		u.byID[k] = rest
	}
	return ended
}

func (u *underWay) of(k key) []*passage {
	u.mu.Lock()
	defer u.mu.Unlock()
	return slices.Clone(u.byID[k])
}

// publication returns a passage of a message that the host is publishing, or nil.
func (u *underWay) publication(k key) *passage {
	return u.find(k, func(p *passage) bool { return p.publishing.Load() })
}

// hasOwn reports whether the validators may know a message from the host's own publication or batch.
func (u *underWay) hasOwn(k key) bool {
	return u.find(k, func(p *passage) bool { return p.publishing.Load() || p.batched.Load() }) != nil
}

// acceptedPublication is like publication, but leaves out those that the validators have yet to accept.
func (u *underWay) acceptedPublication(k key) *passage {
	return u.find(k, func(p *passage) bool { return p.publishing.Load() && p.droppable.Load() })
}

func (u *underWay) find(k key, matches func(*passage) bool) *passage {
	for _, p := range u.of(k) {
		if matches(p) {
			return p
		}
	}
	return nil
}
