package actorsystem

import (
	"sync"
	"time"
)

// Workers runs jobs on goroutines of their own, and can wait for them. It is
// an actor.Dispatcher. Unlike a WaitGroup, it may be given jobs during a wait.
type Workers struct {
	mu      sync.Mutex
	running int
	idle    chan struct{} // nil unless someone waits
}

// Schedule starts a job.
func (w *Workers) Schedule(job func()) {
	w.mu.Lock()
	w.running++
	w.mu.Unlock()
	go func() {
		defer w.finish()
		job()
	}()
}

// Throughput is not used by a node's mailboxes, which run until they are empty.
func (*Workers) Throughput() int { return 300 }

// Wait reports whether a moment with no job running came within the limit.
func (w *Workers) Wait(limit time.Duration) bool {
	w.mu.Lock()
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

func (w *Workers) finish() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running--; w.running == 0 && w.idle != nil {
		close(w.idle)
		w.idle = nil
	}
}
