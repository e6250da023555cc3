package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// The panic comes after a Later has overfilled the room to wait, and before the ledger has obeyed the rulings.
func TestWhatIsDroppedJustBeforeAPanicTakesNoPlaceAtTheValidator(t *testing.T) {
	n := newValidating(t, 1, small, shrunk(bound.PostponedBytes, 128<<10))
	var later *mail.Returns
	for _, tx := range numbered(0, 1000, 0) {
		n.push(1, tx)
		later = &mail.Returns{Returned: []*mail.Returned{{Call: n.calls[0].GetNumber(), Verdict: uint32(host.Later)}}}
		n.calls = nil
		if n.stepPanicking(later, bound.PostponedBytes) {
			break
		}
	}
	n.expectReached(bound.PostponedBytes)
	n.ledger.Recover(n.now)
	n.step(later)
	n.link(1)
	n.push(1, "new")
	pushed := n.now
	for n.judgeAll(host.Accept); !slices.Contains(n.delivered, "new") && n.now-pushed < retention; n.judgeAll(host.Accept) {
		n.run(roundTrip)
	}
	if waited := n.now - pushed; waited > time.Second {
		t.Fatalf("it waited %v for an idle validator", waited)
	}
}
