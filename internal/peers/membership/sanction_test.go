package membership

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

func allow(numbers ...int) (ids []transport.ID) {
	for _, n := range numbers {
		ids = append(ids, idOf(n))
	}
	return ids
}

func TestOffencesLeadFromRestartToBan(t *testing.T) {
	w := newWorld(1)
	bad, honest := w.start(2, Config{Peers: at(1)}), w.start(3, Config{})
	a := w.start(1, Config{Peers: at(2, 3)})
	w.run(time.Second)
	for i, want := range []struct {
		step Step
		out  time.Duration
	}{{Restarted, 0}, {BackedOff, 3 * time.Second}, {BackedOff, 10 * time.Second}, {Banned, DefaultBanDuration}} {
		offence := &messages.LinkEnded{Link: a.workingLink(bad.id).number, Offence: messages.Offence_OFFENCE_INVENTED_LOSS, Reason: "too much"}
		a.step(func() { a.Ended(w.now, offence) })
		a.step(func() { a.Ended(w.now, offence) }) // A second report from the closed link counts for nothing.
		if s := a.status().Standings; len(s) != 1 || s[0].Step != want.step || s[0].Strikes != i+1 || s[0].Reason != "invented loss: too much" {
			t.Fatalf("offence %d: standings are %+v", i+1, s)
		}
		if w.run(max(0, want.out-time.Millisecond)); a.workingLink(bad.id) != nil {
			t.Fatalf("offence %d: linked before %v", i+1, want.out)
		}
		if (len(a.saved.Bans) == 1) != (want.step == Banned) {
			t.Fatalf("offence %d: saved %v", i+1, a.saved.Bans)
		}
		if w.run(4 * time.Second); !linked(a, bad) {
			t.Fatalf("offence %d: not linked again after %v", i+1, want.out)
		}
	}
	if a.stats.Restarts.Load() != 1 || a.stats.Backoffs.Load() != 2 || a.stats.Bans.Load() != 1 {
		t.Errorf("counted %d, %d and %d", a.stats.Restarts.Load(), a.stats.Backoffs.Load(), a.stats.Bans.Load())
	}
	if a.logged("restarted a peer") != 1 || a.logged("backed off from") != 2 || a.logged("banned a peer") != 1 || honest.admits != 1 {
		t.Errorf("the honest peer had %d links, and the log is:\n%s", honest.admits, &a.output)
	}
}

func TestAllowListHoldsInBothDirections(t *testing.T) {
	w := newWorld(1)
	friend := w.start(2, Config{Peers: at(1)})
	w.start(3, Config{Peers: at(1)})
	w.start(4, Config{})
	a := w.start(1, Config{Allow: allow(2), Peers: at(4)})
	w.run(time.Minute)
	if !linked(a, friend) || a.admits != 1 || !a.View().Admits(w.now, friend.id) || a.View().Admits(w.now, idOf(3)) {
		t.Errorf("%d links came up: %v", a.admits, a.status().Links)
	}
	if down := a.status().Down; len(down) != 1 || down[0].LastError != errNotAllowed.Error() {
		t.Errorf("down is %v", down)
	}
}
