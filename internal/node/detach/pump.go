// Package detach keeps a host's code off the actors. What they have for its
// logger or its callbacks goes through a bounded queue to another goroutine, so
// a host that blocks loses what overflows, and stops nothing.
package detach

import (
	"sync"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
)

// Pump makes queued calls in order, on a goroutine that lasts while there are
// any. It is safe for concurrent use.
type Pump struct {
	// Limit bounds the weight of the calls that wait. One call always fits.
	Limit int

	mu     sync.Mutex
	calls  ring.Queue[call]
	weight int
	idle   chan struct{} // closed when the goroutine ends; nil while there is none
}

type call struct {
	do     func()
	weight int
}

// Push queues a call, which must not panic, or reports false if there is no room.
func (p *Pump) Push(weight int, do func()) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.calls.Len() > 0 && p.weight+weight > p.Limit {
		return false
	}
	p.calls.Push(call{do, weight})
	p.weight += weight
	if p.idle == nil {
		p.idle = make(chan struct{})
		go func() {
			for do := p.next(); do != nil; do = p.next() {
				do()
			}
		}()
	}
	return true
}

func (p *Pump) next() func() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.calls.Len() == 0 {
		close(p.idle)
		p.idle = nil
		return nil
	}
	c := p.calls.Pop()
	p.weight -= c.weight
	return c.do
}

// Drain waits until every call has been made, and reports whether that was
// within patience.
func (p *Pump) Drain(patience time.Duration) bool {
	p.mu.Lock()
	idle := p.idle
	p.mu.Unlock()
	return idle == nil || Await(idle, patience)
}

// Await reports whether done was closed within patience.
func Await(done <-chan struct{}, patience time.Duration) bool {
	select {
	case <-done:
		return true
	case <-time.After(patience):
		return false
	}
}
