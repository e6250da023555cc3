package membership

import "time"

// aloneAfter is how long a node that had several peers must have just one
// before that one counts as its only peer. Otherwise whoever was quickest to
// link after a restart or an outage could confirm transactions alone.
const aloneAfter = 30 * time.Second

// company is how many peers the node should be taken to have.
type company struct {
	configured int           // distinct configured peers
	several    bool          // it has had two links at once, and has not been alone since
	aloneAt    time.Duration // when several ends; zero unless there is exactly one link
	announced  int
}

// countCompany announces a change in the number of peers to expect.
func (t *Table) countCompany(now time.Duration) {
	c, links := &t.company, count(t.links, isWorking)
	switch {
	case links != 1:
		c.aloneAt = 0
	case c.aloneAt == 0:
		c.aloneAt = now + aloneAfter
	}
	if several := links > 1 || c.several && (links == 0 || !t.reached(now, c.aloneAt)); several != c.several {
		c.several, t.saveDue = several, now
	}
	expected := c.configured
	if c.several {
		expected = max(expected, 2)
	}
	if expected != c.announced {
		c.announced = expected
		t.do(Expect{expected})
	}
}
