package membership

import (
	"fmt"
	"strings"
	"time"

	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const reasonBanned = "banned"

// bar is why an identity may have no link now.
type bar struct {
	err      error  // for the operator
	told     string // for the peer, which is not told the operator's reasons
	until    time.Duration
	sanction bool
}

func (t *Table) barred(now time.Duration, id transport.ID) *bar {
	if id == t.config.Self {
		return &bar{err: fmt.Errorf("%w, or another that shares its identity", ErrSelf), told: ErrSelf.Error(), until: never}
	}
	if !t.allowed.has(id) {
		return &bar{err: errNotAllowed, told: reasonNotAllowed, until: never}
	}
	s := t.ledger.Of(now, id)
	if s.Until.IsZero() {
		return nil
	}
	return &bar{
		err:  fmt.Errorf("it is %s until %s: %s", s.Step, s.Until.Format(time.RFC3339), s.Reason),
		told: s.Step.String(), until: time.Duration(s.Until.UnixNano()), sanction: true,
	}
}

// punish takes a peer one step down the ladder, and closes its links.
func (t *Table) punish(now time.Duration, id transport.ID, offence messages.Offence, detail string) {
	reason := strings.ReplaceAll(strings.ToLower(strings.TrimPrefix(offence.String(), "OFFENCE_")), "_", " ")
	if detail != "" {
		reason = printable(reason + ": " + detail)
	}
	s := t.ledger.Strike(now, id, reason)
	log := t.log.With("peer", id.String(), "reason", reason, "strikes", s.Strikes)
	switch s.Step {
	case Banned:
		t.stats.Bans.Add(1)
		log.Warn("banned a peer", "until", s.Until.Format(time.RFC3339))
		t.save(now)
	case BackedOff:
		t.stats.Backoffs.Add(1)
		log.Warn("backed off from a peer", "until", s.Until.Format(time.RFC3339))
	default:
		t.stats.Restarts.Add(1)
		log.Warn("restarted a peer's link")
	}
	t.closeIdentity(now, id, s.Step.String()+": "+reason)
}
