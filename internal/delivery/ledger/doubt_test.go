package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// submitUntilDoubted has both peers refuse the transaction "own" until the validator is asked about it again.
func (n *node) submitUntilDoubted() {
	n.submit("own", 1)
	for len(n.calls) == 0 && n.now < start+2*retention {
		n.keepAnswering(roundTrip, refused, 1, 2)
	}
}

// The validator had turned it down before the host took it again, but that verdict comes last.
func TestAnOutdatedRefusalDoesNotGiveUpAnOwnTransaction(t *testing.T) {
	for name, take := range map[string]func(*node){
		"restored":  func(n *node) { n.restore("own") },
		"submitted": func(n *node) { n.submit("own", 1) },
	} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2, keeping)
			n.submitUntilDoubted()
			take(n)
			n.judge("own", host.Ignore)
			expect(t, "given up", n.givenUp(""))
		})
	}
}

// The validator had turned it down before the host submitted it again, and a panic interrupts that submission.
func TestAnOutdatedRefusalDoesNotGiveUpAnOwnTransactionAfterAPanic(t *testing.T) {
	n := newValidating(t, 2, keeping, shrunk(bound.Lineage, 1))
	n.submitUntilDoubted()
	again := submission(1, "own")
	again.Ticket = 2
	again.Names = []*mail.Names{{Provides: []uint64{1, 2, 3}}}
	if !n.stepPanicking(again, bound.Lineage) {
		t.Fatal("no panic")
	}
	n.ledger.Recover(n.now)
	n.step(again)
	n.link(1)
	n.link(2)
	n.judge("own", host.Ignore)
	if !n.serves(1, "own") {
		t.Error("the node holds it no longer")
	}
	expect(t, "given up", n.givenUp(""))
}

// A peer accepts it late, during the call in which its host refuses it.
func TestALateConfirmationIsAnnouncedAlthoughTheHostRefusesIt(t *testing.T) {
	for name, kind := range map[string]option{"ordinary": func(*policy.Policy) {}, "keeping": keeping} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2, kind)
			n.submitUntilDoubted()
			n.aged = nil
			n.offer(1, "own")
			n.judge("own", host.Ignore)
			n.run(5 * time.Second)
			expect(t, "given up", n.givenUp(""))
			expect(t, "confirmed", n.confirmed, 1)
			expectCount(t, "announcements", len(n.aged), 1)
		})
	}
}

func TestADoubtsRefusalCountsOnceWhereverAPanicInterruptsIt(t *testing.T) {
	for name, givenUp := range map[string]int{"unconfirmed": 1, "confirmed late": 0} {
		t.Run(name, func(t *testing.T) {
			for looks := 0; ; looks++ {
				n := newValidating(t, 2, keeping)
				n.submitUntilDoubted()
				if givenUp == 0 {
					n.offer(1, "own")
				}
				refusal := &mail.Returns{Returned: []*mail.Returned{{Call: n.calls[0].GetNumber(), Verdict: uint32(host.Ignore)}}, Made: 1}
				if !n.panicsAmid(refusal, looks) {
					if looks == 0 {
						t.Fatal("no panic")
					}
					return
				}
				n.ledger.Recover(n.now)
				n.step(refusal)
				expectCount(t, "given up", len(n.abandoned), givenUp)
				expect(t, "state", []host.State{n.reportOf("own").State}, host.Evicted)
			}
		})
	}
}
