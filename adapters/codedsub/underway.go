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

// stage is how far a passage has got. It can end at any. These are its paths:
//
//	Publish      judged, queued if it must wait, sending
//	AddToBatch   judgedForBatch, batched, and from PublishBatch on: queued, sending
//	             known, and from PublishBatch on, if its ID is forgotten: judged, queued, sending
//	gossipsub    crossing
//
// It becomes batched, queued or sending only under the stay's changing lock.
type stage uint32

const (
	stageJudged stage = iota
	stageJudgedForBatch
	// stageKnown is in a batch and has not been judged, since its ID was known.
	stageKnown
	stageBatched
	// stageQueued waits behind the backlog or others of its batch, and so is not delivered yet.
	stageQueued
	// stageSending and stageCrossing are delivered, and wait for the node.
	stageSending
	stageCrossing
)

// isPublished reports whether Publish or PublishBatch has been called for the message.
func (s stage) isPublished() bool { return s == stageJudged || s.isAcceptedPublication() }

func (s stage) isAcceptedPublication() bool { return s == stageQueued || s == stageSending }

// isOwn reports whether the host has given the message to the validators.
func (s stage) isOwn() bool { return s != stageKnown && s != stageCrossing }

// isHeld reports whether the host can drop the message. Until then, a drop is of an earlier one with the same ID.
func (s stage) isHeld() bool { return s != stageJudged && s != stageJudgedForBatch }

// passage is one message's way to the topic's node, from Publish, AddToBatch or gossipsub. Wherever the
// message waits, its passage alone says whether the host still wants it sent, and at what priority.
// The ledger says only whether the node has it already, and whether peers could still know its ID.
type passage struct {
	key     key
	reached atomic.Uint32 // a stage
	// life ends when the node has the message, when it is given up, or when the host drops it.
	// The cause is errIncluded if the host has dropped it for being in a block.
	life   context.Context
	cancel context.CancelCauseFunc
	// judged is the validators' priority. It is set before the message waits anywhere.
	judged atomic.Uint64
	// reranked is nil unless the host has set the priority since the passage began.
	reranked atomic.Pointer[uint64]
	// passed is what the validators made of an own message, whose keyOfProgress is passedKey. Both are set before it waits.
	passed    progress
	passedKey key
	// forPeers says that an own message is not local. It too is set before that waits.
	forPeers bool
	// history is nil unless the ID was delivered as history before or during a wait, which may outlast the ruling.
	history atomic.Pointer[history]
}

func (p *passage) stage() stage { return stage(p.reached.Load()) }

func (p *passage) enter(s stage) { p.reached.Store(uint32(s)) }

// progress is that of an own message that the validators have accepted, with the priority that it has by now.
func (p *passage) progress() progress {
	made := p.passed
	made.notes.priority = p.priority()
	return made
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
func (u *underWay) begin(k key, s stage) *passage {
	p := &passage{key: k}
	p.enter(s)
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
	return u.endWhere(k, cause, func(p *passage) bool { return p.stage().isHeld() })
}

// noteAdmission tells the publications that wait that another copy of their ID is delivered, since they may outlast
// its ruling. A current copy, which has no history, ends those that are queued. After history, peers are still owed them.
func (u *underWay) noteAdmission(k key, h *history) {
	if h == nil {
		u.endWhere(k, nil, func(p *passage) bool { return p.stage() == stageQueued })
		return
	}
	for _, p := range u.of(k) {
		if p.stage().isHeld() {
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

// find returns one of a message's passages whose stage matches, or nil.
func (u *underWay) find(k key, matches func(stage) bool) *passage {
	for _, p := range u.of(k) {
		if matches(p.stage()) {
			return p
		}
	}
	return nil
}

// progressAt returns the progress of a queued publication, by its ID and its keyOfProgress.
// A pool that has accepted that would refuse a peer's copy, or another attempt.
func (u *underWay) progressAt(id, k key) (made progress, found bool) {
	for _, p := range u.of(id) {
		if p.stage() == stageQueued && p.passedKey == k {
			return p.progress(), true
		}
	}
	return made, false
}
