package host

import (
	"context"
	"sync"
	"time"
)

// Timed is a call's context. It behaves as one from context.WithDeadline. But that costs
// more than a quick validator does, so it is made only if the validator may wait on it.
type Timed struct {
	parent   context.Context
	call     *Call
	deadline time.Time

	mu     sync.Mutex
	made   context.Context
	cancel context.CancelFunc
	ended  bool
}

// Timed returns a context through which the validator reaches the call. The caller must End it.
func (c *Call) Timed(parent context.Context, deadline time.Time) *Timed {
	t := &c.timed
	if t.call != nil {
		t = &Timed{} // The call is being made again after a panic.
	}
	t.parent = parent
	t.call = c
	t.deadline = deadline
	return t
}

// End cancels the context.
func (t *Timed) End() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ended = true
	if t.made != nil {
		t.cancel()
	}
}

func (t *Timed) context() context.Context {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.made == nil {
		t.made, t.cancel = context.WithDeadline(t.parent, t.deadline)
	}
	if t.ended {
		t.cancel()
	}
	return t.made
}

// Deadline implements context.Context.
func (t *Timed) Deadline() (time.Time, bool) {
	earlier, has := t.parent.Deadline()
	if has && earlier.Before(t.deadline) {
		return earlier, true
	}
	return t.deadline, true
}

// Done implements context.Context.
func (t *Timed) Done() <-chan struct{} { return t.context().Done() }

// Err implements context.Context.
func (t *Timed) Err() error {
	t.mu.Lock()
	untouched := t.made == nil && !t.ended
	t.mu.Unlock()
	if untouched && t.parent.Err() == nil && time.Now().Before(t.deadline) {
		return nil
	}
	return t.context().Err()
}

// Value implements context.Context.
func (t *Timed) Value(key any) any {
	if key == (callKey{}) {
		return t.call
	}
	t.mu.Lock()
	holder := t.made // Package context finds a cause, and a parent to join, by values.
	t.mu.Unlock()
	if holder == nil {
		holder = t.parent
	}
	return holder.Value(key)
}
