package ledger

import (
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// reviewInterval is how often a busy ledger reports on its links.
const reviewInterval = 250 * time.Millisecond

// A link's verdicts are remembered for about refusalMemory reviews, and count from fewestJudged on. The router hears of a change by refusalStep.
const refusalMemory, fewestJudged, refusalStep = 32, 8, 0.02

// reviewer is the state of the ledger's periodic look at its links.
type reviewer struct {
	reviewAt time.Duration // zero while nothing has happened
	reviews  int
	// refusing is the share of its peers' transactions that the host does not accept, as the router was last told.
	refusing  float64
	completed uint32 // fragments of whole transactions so far, wrapping
}

// reviewed is what a link's peer, and its peer actor, were last told.
type reviewed struct {
	floor     fair.Rank
	behind    bool
	rejected  uint32 // since the last Evidence
	completed uint32 // the reviewer's, at the last Evidence
	// Of the transactions that the link has brought of late, so many have had a first verdict, and so many have been accepted.
	judged, accepted float64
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
		l.weighRefusals()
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
		k.rounds.Overloaded = k.rounds.Behind && l.cases.Overloaded(l.now, k.number)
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

// tally counts a ruling for the link that brought the transaction.
func (l *Ledger) tally(r *record, outcome validation.Outcome) {
	from := l.links.Get(r.trial.Link)
	if from == nil || r.trial.Pulled || outcome == validation.Deferred {
		return
	}
	if r.state == judging {
		from.judged++
	}
	if outcome == validation.Accepted {
		from.accepted++
	}
}

// weighRefusals tells the router how poor a parent the node is. It takes the median of the links, so that a few peers' junk does not count.
func (l *Ledger) weighRefusals() {
	var shares []float64
	for _, k := range l.links.All {
		if k.judged >= fewestJudged {
			shares = append(shares, max(1-k.accepted/k.judged, 0))
		}
		k.judged -= k.judged / refusalMemory
		k.accepted -= k.accepted / refusalMemory
	}
	slices.Sort(shares)
	refusing := 0.0
	if len(shares) > 0 {
		refusing = shares[(len(shares)-1)/2]
	}
	if math.Abs(refusing-l.refusing) >= refusalStep {
		l.refusing = refusing
		l.relaying()
	}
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
