package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

func TestAnOwnTransactionThatWasOnceIgnoredIsCalledEvicted(t *testing.T) {
	n := newValidating(t, 1, keeping)
	n.push(1, "own")
	n.judge("own", host.Ignore)
	n.unlink(1)
	n.submit("own", 1)
	n.evict("own")
	expect(t, "state", []host.State{n.reportOf("own").State}, host.Evicted)
}

// A peer vouches for it before it is sent, so the log has only the old refusal when it leaves the outbox.
func TestAnOwnTransactionThatWasOnceIgnoredIsCalledConfirmed(t *testing.T) {
	n := newValidating(t, 2, keeping)
	n.push(1, "own")
	n.judge("own", host.Ignore)
	n.stuck = true
	n.submit(sized("filler", 20_000), 2)
	n.submit("own", 1)
	n.offer(1, "own")
	n.evict("own")
	if report := n.reportOf("own"); !report.Own || !report.Confirmed {
		t.Errorf("the report is %+v", report)
	}
}

// Its block is undone, so the host submits it again. It is given up before it has left.
func TestAnUndoneBlockDoesNotConfirmASubmissionThatIsGivenUp(t *testing.T) {
	n := newValidating(t, 0, func(p *policy.Policy) { p.OutboxBytes = 30_000 })
	n.step(&mail.Evicted{Key: keys("own"), Included: true})
	n.run(10 * time.Second)
	n.submit("own", 1)
	better := submission(5, sized("better", 31_000))
	better.Displaces = true
	n.hand(better)
	n.run(time.Second)
	if report := n.reportOf("own"); report.State != host.Accepted || report.Abandoned == nil {
		t.Errorf("the report is %+v", report)
	}
}
