// Package validation queues transactions for a host's validator, which may be
// slow, and shares it fairly among links.
package validation

import (
	"slices"
	"sync"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/transport"
)

// overhead is charged against a link's bytes for each transaction.
const overhead = 64

// Arrival is a whole transaction and how it came.
type Arrival struct {
	fragment.Transaction
	Link uint64
	// Fetched says that reconciliation brought it, with an Age and no Fragments.
	Fetched bool
	Age     time.Duration
}

// Judged is an arrival with its verdict.
type Judged struct {
	Arrival
	Verdict host.Verdict
}

// Queue belongs to one actor. Only finished calls reach it from elsewhere.
type Queue struct {
	env    *env.Env
	hooks  host.Hooks
	notify func()

	lanes   map[uint64]*lane
	turns   ring.Queue[*lane] // those that have transactions waiting
	held    map[fragment.Key]struct{}
	running int // at most Policy.ValidatorConcurrency
	bytes   int

	mu       sync.Mutex
	finished []Judged
}

// lane is one link's transactions. Its bytes count those being judged too.
type lane struct {
	peer    transport.ID
	waiting ring.Queue[Arrival]
	bytes   int
}

// New returns an empty queue. It calls notify, from any goroutine, when
// Verdicts has something to return.
func New(e *env.Env, hooks host.Hooks, notify func()) *Queue {
	return &Queue{env: e, hooks: hooks, notify: notify, lanes: map[uint64]*lane{}, held: map[fragment.Key]struct{}{}}
}

// Bytes is the queue's size, as charged to its links.
func (q *Queue) Bytes() int { return q.bytes }

// Holds reports whether a transaction is waiting or being judged.
func (q *Queue) Holds(key *fragment.Key) bool {
	_, held := q.held[*key]
	return held
}

// RoomToFetch reports whether a link's lane would take one fetch's answer.
// Codewords fill only the first quarter of a lane and one transaction more, and
// an answer takes less than its second half.
func (q *Queue) RoomToFetch(link uint64) bool {
	l := q.lanes[link]
	return l == nil || l.bytes < q.env.Policy.LinkValidationBytes()/2
}

// Add queues a transaction. If its lane is full it is dropped unseen, and
// reconciliation brings it again.
func (q *Queue) Add(a Arrival, peer transport.ID) {
	l, limit := q.lanes[a.Link], q.env.Policy.LinkValidationBytes()
	if l == nil {
		l = &lane{peer: peer}
		q.lanes[a.Link] = l
	}
	if q.Holds(&a.Key) || l.bytes+a.cost() > limit || !a.Fetched && l.bytes >= limit/4 {
		return
	}
	if a.Count == 1 && !a.Fetched {
		// It lies in a batch of the decoder's, which it must not keep alive.
		a.Fragments = slices.Clone(a.Fragments)
		a.Bytes = fragment.Record(a.Fragments).Data()
	}
	if l.waiting.Len() == 0 {
		q.turns.Push(l)
	}
	l.waiting.Push(a)
	l.bytes += a.cost()
	q.bytes += a.cost()
	q.held[a.Key] = struct{}{}
	q.start()
}

// RemoveLink drops a link's transactions. Calls under way still finish.
func (q *Queue) RemoveLink(link uint64) {
	if l := q.lanes[link]; l != nil {
		for l.waiting.Len() > 0 {
			a := l.waiting.Pop()
			delete(q.held, a.Key)
		}
		q.bytes -= l.bytes
		delete(q.lanes, link)
	}
}

// Verdicts returns the calls that have finished, and starts more.
func (q *Queue) Verdicts() []Judged {
	q.mu.Lock()
	finished := q.finished
	q.finished = nil
	q.mu.Unlock()
	for i := range finished {
		a := &finished[i].Arrival
		delete(q.held, a.Key)
		if l := q.lanes[a.Link]; l != nil {
			l.bytes -= a.cost()
			q.bytes -= a.cost()
		}
	}
	q.running -= len(finished)
	q.start()
	return finished
}

func (q *Queue) start() {
	for q.running < q.env.Policy.ValidatorConcurrency && q.turns.Len() > 0 {
		l := q.turns.Pop()
		if l.waiting.Len() == 0 {
			continue // Its link has gone.
		}
		a, peer := l.waiting.Pop(), l.peer
		if l.waiting.Len() > 0 {
			q.turns.Push(l)
		}
		q.running++
		q.hooks.Execute(func() { q.judge(a, peer) })
	}
}

func (q *Queue) judge(a Arrival, peer transport.ID) {
	verdict := host.Judge(q.env, func() host.Verdict { return q.hooks.Validate(a.Bytes, peer) })
	q.mu.Lock()
	q.finished = append(q.finished, Judged{a, verdict})
	first := len(q.finished) == 1
	q.mu.Unlock()
	if first {
		q.notify()
	}
}

func (a *Arrival) cost() int { return len(a.Bytes) + overhead }
