package membership

import (
	"errors"
	"slices"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const reasonNotAllowed = "not on the allow-list"

var errNotAllowed = errors.New("its identity is " + reasonNotAllowed)

// allowList is the identities that may link, or if it is empty, everyone.
// Views share it, so it is replaced and never changed.
type allowList map[transport.ID]bool

func newAllowList(ids []transport.ID) allowList {
	list := make(allowList, len(ids))
	for _, id := range ids {
		list[id] = true
	}
	return list
}

func (list allowList) has(id transport.ID) bool { return len(list) == 0 || list[id] }

// SetAllow replaces the allow-list. It closes the links of those who are no
// longer on it, and dials at once those who have come onto it.
func (t *Table) SetAllow(now time.Duration, ids []transport.ID) {
	before := t.allowed
	t.allowed = newAllowList(ids)
	for _, l := range slices.Clone(t.links) {
		if !t.allowed.has(l.id) {
			t.close(now, l, reasonNotAllowed)
		}
	}
	for _, p := range slices.Concat(t.peers, t.seeds) {
		if !before.has(p.id) && t.allowed.has(p.id) {
			p.due, p.waited = now, false
		}
	}
}
