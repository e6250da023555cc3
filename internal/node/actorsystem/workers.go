package actorsystem

import (
	"sync"
	"time"
)

// maxParked bounds the goroutines that are kept for later jobs. A new one
// spends longer growing its stack than an actor does on most messages.
const maxParked = 32

// Workers runs each job at once on a goroutine of its own, and can wait for
// them all. It is an actor.Dispatcher. The zero value is ready, and must be closed.
type Workers struct {
	mu      sync.Mutex
	running int
	parked  []chan func() // the most recent last, as its stack is warm
	closed  bool
	idle    chan struct{} // nil unless someone waits
}

// Schedule starts a job, even during or after Close.
func (w *Workers) Schedule(job func()) {
	w.mu.Lock()
	w.running++
	last := len(w.parked) - 1
	if last < 0 {
		w.mu.Unlock()
		go w.work(job)
		return
	}
	worker := w.parked[last]
	w.parked = w.parked[:last]
	w.mu.Unlock()
	worker <- job
}

// Throughput is not used by a node's mailboxes, which run until they are empty.
func (*Workers) Throughput() int { return 300 }

// Close ends the parked goroutines, and reports whether a moment with no job
// running came within the limit.
func (w *Workers) Close(limit time.Duration) bool {
	w.mu.Lock()
	for _, worker := range w.parked {
		close(worker)
	}
	w.parked, w.closed = nil, true
	if w.running == 0 {
		w.mu.Unlock()
		return true
	}
	if w.idle == nil {
		w.idle = make(chan struct{})
	}
	idle := w.idle
	w.mu.Unlock()
	select {
	case <-idle:
		return true
	case <-time.After(limit):
		return false
	}
}

func (w *Workers) work(job func()) {
	for jobs := make(chan func(), 1); job != nil; job = <-jobs {
		if job(); !w.park(jobs) {
			return
		}
	}
}

// park counts a job as done, and reports whether its goroutine is to stay.
func (w *Workers) park(jobs chan func()) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running--; w.running == 0 && w.idle != nil {
		close(w.idle)
		w.idle = nil
	}
	if w.closed || len(w.parked) == maxParked {
		return false
	}
	w.parked = append(w.parked, jobs)
	return true
}
