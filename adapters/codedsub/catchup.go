package codedsub

import (
	"sync"
	"time"
)

const (
	// catchUpTime is how long a host may be fetching older messages, from the link that ends a time with none.
	catchUpTime = 5 * time.Second
	// catchUpInterval is the least time between two of those. A peer that is the
	// host's only link could otherwise escape all blame by breaking it often.
	catchUpInterval = time.Minute
)

// catchUp knows when a host is fetching its peers' last minute. Gossipsub would
// not have sent those messages, and some have gone stale, so nobody is to blame for them.
type catchUp struct {
	mu      sync.Mutex
	linked  bool
	began   time.Time
	fetched uint64 // the node's count of fragments, when it last lost all links
}

func (c *catchUp) firstLinkOpened() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.linked = true
	if time.Since(c.began) >= catchUpInterval {
		c.began = time.Now()
	}
}

func (c *catchUp) lastLinkClosed(fetched uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.linked = false
	c.fetched = fetched
}

func (p *presence) catchingUp() bool {
	c := &p.catchUp
	c.mu.Lock()
	defer c.mu.Unlock()
	since := time.Since(c.began)
	// A link's first messages can come before the news that it has opened.
	opening := !c.linked && since >= catchUpInterval
	return (opening || since < catchUpTime) && p.node.Status().FragmentsFetched > c.fetched
}
