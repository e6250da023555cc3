package ledger_test

import "testing"

func TestAPanicDuringRecoveryKeepsTheOutbox(t *testing.T) {
	n := newValidating(t, 0)
	n.submit("own", 1)
	n.policy.Bounds.Probe = func() { panic("during recovery") }
	func() {
		defer func() {
			if recover() == nil {
				t.Fatal("recovery has looked at no bound")
			}
		}()
		n.ledger.Recover(n.now)
	}()
	n.policy.Bounds.Probe = nil
	n.ledger.Recover(n.now)
	n.link(1)
	expect(t, "relayed", n.relayed, "own")
}
