// Package conduct judges one peer by what it has sent. Each rule sets an
// observation against the most that an honest peer could cause on a lossy,
// duplicating or overloaded link, with room to spare.
package conduct

import (
	"fmt"
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
)

const (
	// memory is the time over which counts fade to 1/e.
	memory = 30 * time.Second

	// No honest peer sends a malformed datagram, but one is no reason to cut a link.
	malformedAllowed = 8
	// An honest codeword is corrupt when one of its identifiers collides with
	// one in the peeling window. Ten times that chance is allowed.
	collisionMargin, corruptAllowed = 10, 8
	// An honest peer sends at most one codeword for each fragment and one for
	// each repair that we ask for, and the network may double them. That goes
	// too for the old fragments that a quiet node still knows, and for pushes.
	redundantPerFragment, redundantAllowed = 2, 2*policy.QuietPeelingWindow + 1000
	// An honest peer names only fragments of transactions that it holds, so
	// once we hold all that it does, all it named is accounted for, but for
	// the few that it relays on trust, each of which may count twice. A peer
	// that never lets us get that far is given much more room: it may just not
	// hear us.
	strayPerFragment, strayAllowed                    = 2, 2*policy.UnfinishedRelays + 1000
	unreconciledPerFragment, unreconciledStrayAllowed = 4, 100_000
	// Validators of honest nodes may differ now and then.
	rejectedAllowed = 16
	// Only a codeword of a degree above one can time out.
	lostPerCoded, lostAllowed = 2, 64
	// An honest peer asks at most twice for each fragment that we coded, and
	// that many answers are given.
	repairsPerName, repairCreditLimit = 2, 1 << 17
	askedPerName, askedAllowed        = 6, 512
)

// Offence is misbehaviour with the evidence for it.
type Offence struct {
	Kind   messages.Offence
	Reason string
}

// Offend describes an offence.
func Offend(kind messages.Offence, format string, figures ...any) *Offence {
	return &Offence{kind, fmt.Sprintf(format, figures...)}
}

// Ledger is the account of one link.
type Ledger struct {
	policy *policy.Policy
	faded  time.Duration
	recent [kinds]float64

	coded, lost  uint64 // since the link opened
	repairCredit int
}

// What a ledger counts with fading memory.
const (
	malformed = iota
	received
	corrupt
	redundant
	overtaken
	stray
	rejected
	decoded
	completed
	named
	asked
	wanted
	kinds
)

// New returns a clean ledger.
func New(p *policy.Policy, now time.Duration) Ledger { return Ledger{policy: p, faded: now} }

func (l *Ledger) fade(now time.Duration) {
	if now-l.faded < memory/30 {
		return
	}
	factor := math.Exp(-float64(now-l.faded) / float64(memory))
	for i := range l.recent {
		l.recent[i] *= factor
	}
	l.faded = now
}

// Sent records our coded codewords, and the identifiers in them.
func (l *Ledger) Sent(now time.Duration, coded, identifiers uint32) {
	l.fade(now)
	l.coded += uint64(coded)
	l.recent[named] += float64(identifiers)
	l.repairCredit = min(l.repairCredit+repairsPerName*int(identifiers), repairCreditLimit)
}

// Wanted records our requests for repair.
func (l *Ledger) Wanted(requests int) { l.recent[wanted] += float64(requests) }

// Received records the peer's codewords.
func (l *Ledger) Received(codewords int) { l.recent[received] += float64(codewords) }

// Malformed records a datagram that did not parse.
func (l *Ledger) Malformed(now time.Duration) *Offence {
	l.fade(now)
	if l.recent[malformed]++; l.recent[malformed] > malformedAllowed {
		return Offend(messages.Offence_OFFENCE_MALFORMED, "%.0f malformed datagrams", l.recent[malformed])
	}
	return nil
}

// Lost takes the peer's running total of losses, and returns how many are new.
func (l *Ledger) Lost(total uint64) (uint32, *Offence) {
	if total <= l.lost {
		return 0, nil
	}
	if total > lostPerCoded*l.coded+lostAllowed {
		return 0, Offend(messages.Offence_OFFENCE_INVENTED_LOSS, "reported %d losses among %d coded codewords", total, l.coded)
	}
	fresh := uint32(min(total-l.lost, math.MaxUint32))
	l.lost = total
	return fresh, nil
}

// Asked records repair requests, and returns how many of them to answer.
func (l *Ledger) Asked(now time.Duration, requests int) (int, *Offence) {
	l.fade(now)
	if l.recent[asked] += float64(requests); l.recent[asked] > askedPerName*l.recent[named]+askedAllowed {
		return 0, Offend(messages.Offence_OFFENCE_REPAIR_ABUSE, "asked for %.0f repairs of %.0f fragments named", l.recent[asked], l.recent[named])
	}
	granted := min(requests, l.repairCredit)
	l.repairCredit -= granted
	return granted, nil
}

// Weigh takes what the decoder and the fragmenter have seen.
func (l *Ledger) Weigh(now time.Duration, e *messages.Evidence) *Offence {
	l.fade(now)
	r := &l.recent
	r[corrupt] += float64(e.GetCorrupt())
	r[redundant] += float64(e.GetRedundant())
	r[overtaken] += float64(e.GetOvertaken())
	r[stray] += float64(e.GetUnsolved()) + float64(e.GetUnclaimed())
	r[rejected] += float64(e.GetRejected())
	r[decoded] += float64(e.GetDecoded())
	r[completed] += float64(e.GetCompleted())

	p := l.policy
	collision := float64(p.CodingWindow) * float64(p.PeelingWindow) / (1 << 32)
	allowed := redundantPerFragment*(max(r[decoded], r[completed])+r[wanted]) + redundantAllowed
	if !p.Sweep {
		allowed += p.MaxRate * memory.Seconds()
	}
	switch {
	case r[corrupt] > collisionMargin*collision*r[received]+corruptAllowed:
		return Offend(messages.Offence_OFFENCE_CORRUPT, "%.0f of %.0f codewords were corrupt", r[corrupt], r[received])
	case r[rejected] > rejectedAllowed:
		return Offend(messages.Offence_OFFENCE_REJECTED, "the validator rejected %.0f of its transactions", r[rejected])
	case r[redundant] > allowed:
		return Offend(messages.Offence_OFFENCE_FLOODING, "%.0f useless codewords for %.0f new fragments", r[redundant], r[decoded])
	case r[overtaken] > allowed:
		return Offend(messages.Offence_OFFENCE_FLOODING, "%.0f useless pushes for %.0f new fragments", r[overtaken], r[decoded])
	case e.GetReconciled() && r[stray] > strayPerFragment*r[completed]+strayAllowed,
		p.Reconcile && r[stray] > unreconciledPerFragment*r[completed]+unreconciledStrayAllowed:
		return Offend(messages.Offence_OFFENCE_INCOMPLETE, "%.0f codewords and fragments came to nothing, beside %.0f fragments of real transactions", r[stray], r[completed])
	}
	return nil
}
