package ledger_test

import (
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

func (n *node) refuseFor(span time.Duration) {
	for end := n.now + span; n.now < end; n.run(time.Second) {
		n.answerAll(refused, 1, 2)
	}
}

// interruptedExpiry returns a node that has panicked while it gave up an own transaction. No message brings that work again.
func interruptedExpiry(t *testing.T) (n *node) {
	t.Helper()
	n = newNode(t, 2)
	n.submit("own", 1)
	n.refuseFor(3*retention + retention/2)
	n.policy.Bounds.Probe = func() {
		if strings.Contains(string(debug.Stack()), "Outbox).Abandon") {
			panic("asked for")
		}
	}
	defer func() {
		n.policy.Bounds.Probe = nil
		if recover() == nil {
			t.Fatal("no panic")
		}
		n.ledger.Recover(n.now)
		n.link(1)
		n.link(2)
	}()
	n.refuseFor(retention)
	return n
}

func TestAnExpiryThatAPanicInterruptsIsReportedOnce(t *testing.T) {
	n := interruptedExpiry(t)
	n.refuseFor(2 * retention)
	expect(t, "finished tickets", n.confirmed, 1)
	expectCount(t, "given up", len(n.abandoned), 1)
}

func TestASubmissionAfterAnInterruptedExpiryIsGivenUpInItsOwnRight(t *testing.T) {
	n := interruptedExpiry(t)
	n.refuseFor(10 * time.Second)
	before := len(n.abandoned)
	n.submit("own", 1)
	n.refuseFor(6 * retention)
	expect(t, "finished tickets", slices.Sorted(slices.Values(n.confirmed)), 1, 2)
	expectCount(t, "given up since then", len(n.abandoned)-before, 1)
}

func TestASubmissionAfterAnInterruptedExpiryCanBeConfirmed(t *testing.T) {
	n := interruptedExpiry(t)
	n.refuseFor(10 * time.Second)
	n.submit("own", 1)
	n.keepAnswering(time.Minute, accepted, 1, 2)
	if report := n.reportOf("own"); !report.Confirmed || report.Abandoned != nil {
		t.Errorf("the report is %+v", report)
	}
}
