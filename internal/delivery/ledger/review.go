package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/messages"
)

// reviewInterval is how often a busy ledger reports on its links.
const reviewInterval = 250 * time.Millisecond

// reviewer is the state of the ledger's periodic look at its links.
type reviewer struct {
	reviewAt  time.Duration // zero while nothing has happened
	reviews   int
	completed uint32 // fragments of whole transactions so far, wrapping
}

// reviewed is what a link's peer, and its peer actor, were last told.
type reviewed struct {
	floor     fair.Rank
	behind    bool
	rejected  uint32 // since the last Evidence
	completed uint32 // the reviewer's, at the last Evidence
}

func (l *Ledger) reviewSoon() {
	if l.reviewAt == 0 {
		l.reviewAt = l.now + reviewInterval
	}
}

// review returns when to call it again, or zero.
func (l *Ledger) review() time.Duration {
	if l.reviewAt == 0 || l.now < l.reviewAt {
		return l.reviewAt
	}
	l.reviewAt = 0
	l.reviews++
	if l.validated {
		l.setFloors()
	}
	for _, k := range l.links.All {
		if k.rejected > 0 || l.reviews%2 == 0 {
			l.testify(k, false)
		}
	}
	return l.reviewAt
}

// setFloors asks each peer to keep back what the validator would not get to. A
// link's floor comes from that peer's own claims, so no peer can move another's.
func (l *Ledger) setFloors() {
	var best fair.Rank
	fullLanes := 0
	floors := make([]fair.Rank, len(l.links.All))
	for i, k := range l.links.All {
		floors[i], k.rounds.Behind = l.cases.Floor(l.now, k.number)
		best = max(best, floors[i])
		if k.rounds.Behind {
			fullLanes++
		}
	}
	// Every peer hears of it, so that any of them can second what another has buried.
	behind := fullLanes > 0
	for i, k := range l.links.All {
		if (floors[i] != k.floor || behind != k.behind) && k.up.GetPacing() {
			l.Say(k.number, &messages.Control{Kind: &messages.Control_Floor{Floor: &messages.Floor{Rank: uint32(floors[i]), Behind: behind}}})
		}
		k.floor = floors[i]
		k.behind = behind
	}
	unjudged, postponed := l.cases.Bytes()
	if unjudged > 0 {
		l.reviewSoon()
	}
	l.stats.ValidationBytes.Store(int64(unjudged))
	l.stats.WaitingBytes.Store(int64(postponed))
	l.stats.FullLanes.Store(int64(fullLanes))
	l.stats.ValidatorFloor.Store(best.Priority())
}

func (l *Ledger) testifyReconciled() {
	for _, k := range l.links.All {
		if k.rounds.Reconciled {
			k.rounds.Reconciled = false
			l.testify(k, true)
		}
	}
}

func (l *Ledger) testify(k *link, reconciled bool) {
	l.SendOn(k.number, mail.Peer, &messages.Evidence{Rejected: k.rejected, Completed: l.completed - k.completed, Reconciled: reconciled})
	k.rejected = 0
	k.completed = l.completed
}
