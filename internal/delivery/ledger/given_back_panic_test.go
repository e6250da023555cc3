package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// The panic comes after a push has overfilled the link's room, and before the ledger has obeyed the rulings.
func TestWhatIsGivenBackAndDeferredJustBeforeAPanicTakesNoPlaceAtTheValidator(t *testing.T) {
	n := newValidating(t, 1, small, shrunk(bound.UnjudgedBytes, 32<<10))
	for _, tx := range numbered(1000, 1010, 0) {
		n.push(1, tx)
		n.judgeSeries(host.Accept)
	}
	n.push(1, numbered(0, 400, 0)...)
	for range n.policy.ValidatorConcurrency {
		series := n.nextSeries()
		brokenOff := &mail.Returns{Took: int64(5 * time.Millisecond)}
		for _, call := range series[1:] {
			brokenOff.Unmade = append(brokenOff.Unmade, call.GetNumber())
		}
		n.step(brokenOff)
		n.calls = append(n.calls, series[0])
	}
	better := pushOf(1, numbered(400, 600, 0)...)
	fragment.Batch(better.GetPacked()).SetRank(9)
	if !n.stepPanicking(better, bound.UnjudgedBytes) {
		t.Fatal("there was no panic")
	}
	n.ledger.Recover(n.now)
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
