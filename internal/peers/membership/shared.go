package membership

import (
	"slices"
	"time"
)

// Two nodes that were started from copies of one data directory have one
// identity, and each one's link would oust the other's for ever. A node draws a
// new boot number at each start, so a boot number that comes back after it was
// ousted is no restart. The link that is working then stays, and the other
// node is told to wait.
const (
	// sharedPause is how long a node waits to dial a peer that has its twin.
	sharedPause = 30 * time.Second
	// sharedWarnings is the least time between two warnings of either kind.
	sharedWarnings = time.Minute
	// maxOusted bounds the boot numbers that a link remembers.
	maxOusted = 8

	sharedAdvice = "give each node its own data directory or key"
)

// twins is when a shared identity may next be logged: a peer's, and our own.
type twins struct{ nextPeerWarning, nextOwnWarning time.Duration }

// oust replaces a peer's working link with a newer one, or closes the newer one
// if it is a twin's. It reports whether the newer one stays.
func (t *Table) oust(now time.Duration, old, l *link) bool {
	if slices.Contains(old.ousted, l.boot) {
		if now >= t.twins.nextPeerWarning {
			t.twins.nextPeerWarning = now + sharedWarnings
			t.log.Warn("two nodes share one identity: "+sharedAdvice,
				"peer", l.id.String(), "linked", old.address.String(), "refused", l.address.String())
		}
		t.close(now, l, reasonShared)
		return false
	}
	if l.ousted = old.ousted; old.boot != l.boot {
		l.ousted = append(l.ousted[max(0, len(l.ousted)+1-maxOusted):], old.boot)
	}
	t.close(now, old, reasonDuplicate)
	return true
}

// yieldToTwin backs off from a peer that has closed a link for reasonShared.
func (t *Table) yieldToTwin(now time.Duration, l *link) {
	if now >= t.twins.nextOwnWarning {
		t.twins.nextOwnWarning = now + sharedWarnings
		t.log.Warn("a peer says that another node shares this node's identity: "+sharedAdvice,
			"peer", l.id.String(), "address", l.address.String())
	}
	for _, p := range slices.Concat(t.peers, t.seeds) {
		if p.id == l.id {
			p.due = now + t.jitter(sharedPause)
		}
	}
}
