package remote

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

const (
	// slowAfter is how long a call may take before the host counts as slow.
	slowAfter = 2 * time.Second
	// troubleMemory is how long a slow or failed batch counts against the host,
	// unless a later one goes well. It spaces the warnings too.
	troubleMemory = 10 * time.Second
)

// condition is what the calls so far say of the host.
type condition struct {
	address string
	log     hclog.Logger

	mu sync.Mutex
	// down is why the last empty batch failed. Of wentDown and cameUp, the one
	// that describes the present is closed; before the first probe, neither is.
	down             error
	wentDown, cameUp chan struct{}
	timesRecovered   int
	// trouble is what went wrong with the last batch of transactions.
	trouble              error
	troubledAt, warnedAt time.Time
	unanswered           map[*call]struct{}
}

type call struct{ began time.Time }

var errNotAsked = errors.New("has not answered yet")

func newCondition(address string, log hclog.Logger) *condition {
	return &condition{
		address: address, log: log, down: errNotAsked,
		wentDown: make(chan struct{}), cameUp: make(chan struct{}), unanswered: map[*call]struct{}{},
	}
}

// outage returns a channel that is closed once the host is down.
func (c *condition) outage() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.wentDown
}

// recovery returns a channel that is closed once the host is up.
func (c *condition) recovery() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cameUp
}

func (c *condition) recoveries() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.timesRecovered
}

func (c *condition) begin() *call {
	c.mu.Lock()
	defer c.mu.Unlock()
	begun := &call{time.Now()}
	c.unanswered[begun] = struct{}{}
	return begun
}

func (c *condition) end(ended *call, candidates int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.unanswered, ended)
	if candidates == 0 {
		c.probed(err)
		return
	}
	if took := time.Since(ended.began); err == nil && took > slowAfter {
		err = fmt.Errorf("is slow: a batch of %d took %v", candidates, took.Round(100*time.Millisecond))
	}
	c.trouble, c.troubledAt = err, time.Now()
	if err != nil && time.Since(c.warnedAt) > troubleMemory {
		c.warnedAt = time.Now()
		c.log.Warn("a batch went badly, and transactions wait", "error", c.describe(err))
	}
}

func (c *condition) probed(err error) {
	first := errors.Is(c.down, errNotAsked)
	switch {
	case err != nil && (first || c.down == nil):
		c.log.Warn("transactions wait until the validator is ready", "error", c.describe(err))
		if close(c.wentDown); !first {
			c.cameUp = make(chan struct{})
		}
	case err == nil && c.down != nil:
		c.log.Info("the validator is ready", "address", c.address)
		if close(c.cameUp); !first {
			c.wentDown = make(chan struct{})
			c.timesRecovered++
		}
		c.trouble = nil
	}
	c.down = err
}

func (c *condition) problem() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	var longest time.Duration
	for call := range c.unanswered {
		longest = max(longest, time.Since(call.began))
	}
	switch {
	case longest > slowAfter:
		return c.describe(fmt.Errorf("is slow: it has not answered for %v", longest.Round(time.Second)))
	case c.down != nil:
		return c.describe(c.down)
	case c.trouble != nil && time.Since(c.troubledAt) < troubleMemory:
		return c.describe(c.trouble)
	}
	return nil
}

func (c *condition) describe(err error) error {
	return fmt.Errorf("the validator at %s %w", c.address, err)
}
