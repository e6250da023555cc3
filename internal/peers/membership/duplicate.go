package membership

import (
	"bytes"
	"slices"
	"time"
)

// Two nodes keep one link. Dials that cross are settled for the node with the
// lower identity; otherwise a second link means that its dialler has lost the
// first, and the newer wins. The first two rules below settle most crossings
// before any hello is sent, so that neither end sees a link come and go.

// crossing is how far apart two links may open and still be dials that crossed.
const crossing = 2 * time.Second

// needless reports whether a dial has reached a peer that is linked already.
// An old link to another address is no proof of that: the peer may have moved.
func (t *Table) needless(dialled *link) bool {
	return slices.ContainsFunc(t.byID[dialled.id], func(l *link) bool {
		if !l.outbound && l.phase == greeting && t.dialledByLower(dialled) {
			return false // The dials have crossed and ours wins, so the peer may have given up its own.
		}
		return dialled.opened-l.opened <= 2*crossing || (l.phase == working && l.address == dialled.address)
	})
}

// yieldsToOwnDial reports whether an inbound link has crossed one of ours that will win.
func (t *Table) yieldsToOwnDial(inbound *link) bool {
	return slices.ContainsFunc(t.byID[inbound.id], func(l *link) bool {
		return l.outbound && l.phase == greeting && inbound.opened-l.opened <= crossing && t.dialledByLower(l)
	})
}

// survivor chooses between two greeted links to one peer, as the peer will.
func (t *Table) survivor(older, newer *link) *link {
	if older.number > newer.number {
		older, newer = newer, older
	}
	crossed := older.boot == newer.boot && older.outbound != newer.outbound && newer.opened-older.opened <= crossing
	if crossed && t.dialledByLower(older) {
		return older
	}
	return newer
}

func (t *Table) dialledByLower(l *link) bool {
	return l.outbound == (bytes.Compare(t.config.Self[:], l.id[:]) < 0)
}
