package codedsub

import (
	"sync"

	"github.com/strokkur/strokkur"
)

// underWay has the messages that calls of Publish have yet to give to the node or the backlog.
// The validator and the subscriptions get them earlier, so the host can already ask about them.
type underWay struct {
	mu   sync.Mutex
	byID map[key]*publishCalls
}

// publishCalls is shared by the calls that publish one ID.
type publishCalls struct {
	calls int
	// reranked is nil unless the host has set its priority meanwhile.
	reranked *uint64
	// dropped is empty unless the host has dropped the message meanwhile.
	dropped strokkur.State
}

// begin must be followed by end.
func (u *underWay) begin(k key) *publishCalls {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.byID == nil {
		u.byID = map[key]*publishCalls{}
	}
	if u.byID[k] == nil {
		u.byID[k] = &publishCalls{}
	}
	u.byID[k].calls++
	return u.byID[k]
}

func (u *underWay) end(k key, p *publishCalls) {
	u.mu.Lock()
	defer u.mu.Unlock()
	p.calls--
	if p.calls == 0 && u.byID[k] == p {
		delete(u.byID, k)
	}
}

func (u *underWay) has(k key) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.byID[k] != nil
}

func (u *underWay) forget(k key, end strokkur.State) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if p := u.byID[k]; p != nil {
		p.dropped = end
	}
	delete(u.byID, k)
}

// droppedAs is empty unless the host has dropped the message, and no later call is publishing it again.
func (u *underWay) droppedAs(k key, p *publishCalls) strokkur.State {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.byID[k] != nil {
		return ""
	}
	return p.dropped
}

func (u *underWay) rerank(k key, priority uint64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if p := u.byID[k]; p != nil {
		p.reranked = &priority
	}
}

// priorityOf returns nil unless the host has set one.
func (u *underWay) priorityOf(p *publishCalls) *uint64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return p.reranked
}
