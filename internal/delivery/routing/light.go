package routing

import "github.com/strokkur/strokkur/internal/codec/fragment"

const (
	// A label is light if its share of the traffic is under a lightShare of the usual transaction's label's.
	lightShare = 8
	// A label's share is that over its last labelMemory transactions, and the usual one that over the last usualMemory of all.
	labelMemory, usualMemory = 16, 256
)

// traffic is how much of what the node carries has one label.
type traffic struct {
	last int     // the table's carried, at its last transaction
	gap  float64 // how many the node usually carries for each of its own
}

// count takes one more of a route's transactions.
func (t *Table) count(r *route) {
	r.gap += (float64(t.carried-r.last) - r.gap) / labelMemory
	r.last = t.carried
	t.usualShare += (1/r.gap - t.usualShare) / usualMemory
}

func (t *Table) light(r *route) bool { return r.gap*t.usualShare > lightShare }

// Light reports whether a label's origin sends far less than those that fill the links.
func (t *Table) Light(label fragment.Label) bool {
	r := t.byLabel[label]
	return r != nil && t.light(r)
}
