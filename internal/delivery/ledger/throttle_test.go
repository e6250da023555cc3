package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/messages"
)

func TestANodeThatIsShortOfCPUHoldsBackItsLowestRanksUntilItHasTime(t *testing.T) {
	n := newNode(t, 2)
	n.ledger.Lag = 30 * time.Millisecond
	n.run(time.Second)
	n.hand(submission(1, numbered(0, 5000, 0)...))
	n.run(2 * time.Second)
	if left := len(n.relayed); left < 200 || left > 1000 {
		t.Fatalf("%d have left in 2 s", left)
	}

	n.relayed = nil
	n.submit("urgent", 9)
	n.run(50 * time.Millisecond)
	expect(t, "the next to leave", n.relayed[:1], "urgent")

	n.ledger.Lag = 0
	n.run(time.Second)
	n.relayed = nil
	n.hand(submission(1, numbered(5000, 10_000, 0)...))
	expectCount(t, "left at once, with no lag", len(n.relayed), 5000)
}

// A node that relays at a high rate lags a little for as long as that lasts.
func TestASlightLagThatLastsHoldsNothingBack(t *testing.T) {
	n := newNode(t, 2)
	n.ledger.Lag = 30 * time.Millisecond
	n.run(time.Second)
	n.step(&messages.Tick{})
	n.ledger.Lag = time.Millisecond
	for range 2 * time.Minute / (100 * time.Millisecond) {
		n.run(100 * time.Millisecond)
		n.step(&messages.Tick{})
	}

	n.submit("urgent", 9)
	began := n.now
	for len(n.relayed) == 0 && n.now-began < 2*retention {
		n.run(time.Second)
	}
	if waited := n.now - began; waited > 0 {
		t.Fatalf("after %v, %d have left and %d have been given up", waited, len(n.relayed), len(n.abandoned))
	}
}
