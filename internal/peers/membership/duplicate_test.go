package membership

import (
	"errors"
	"testing"
	"time"
)

func TestCrossingDialsLeaveOneLink(t *testing.T) {
	for seed := range uint64(1000) {
		w := newWorld(seed)
		w.jitter = time.Duration(seed%4) * 100 * time.Millisecond
		a, b := w.start(int(seed%7), Config{}), w.start(7, Config{})
		first := a.add(at(7)[0])
		w.run(time.Duration(w.rng.Int64N(int64(3*delay + 2*w.jitter))))
		second := b.add(at(int(seed % 7))[0])
		w.run(time.Minute)

		if !linked(a, b) || len(a.links) != 1 || len(b.links) != 1 {
			t.Fatalf("seed %d: linked %v, with %d and %d links", seed, linked(a, b), len(a.links), len(b.links))
		}
		if *first != nil || *second != nil {
			t.Fatalf("seed %d: the callers were told %v and %v", seed, *first, *second)
		}
		if w.jitter == 0 && (a.admits != 1 || b.admits != 1 || len(a.dialled) > 1 || len(b.dialled) > 1) {
			t.Fatalf("seed %d: %d and %d links came up, from dials %v and %v", seed, a.admits, b.admits, a.dialled, b.dialled)
		}
		if a.admits > 2 || b.admits > 2 || a.alarm != 0 || b.alarm != 0 {
			t.Fatalf("seed %d: %d and %d links came up, and alarms are %v and %v", seed, a.admits, b.admits, a.alarm, b.alarm)
		}
	}
}

func TestTwoNamesForOnePeerLeaveOneLink(t *testing.T) {
	for seed := range uint64(200) {
		w := newWorld(seed)
		w.jitter = 100 * time.Millisecond
		b := w.start(2, Config{})
		w.names["b.test:7000"] = b
		a := w.start(1, Config{Peers: append(at(2), Target{Address: "b.test:7000"})})
		w.run(time.Minute)
		if !linked(a, b) || a.admits != 1 || b.admits != 1 || len(a.dialled) != 2 || a.announced != 1 {
			t.Fatalf("seed %d: %d and %d links came up from %v, and %d peers are expected", seed, a.admits, b.admits, a.dialled, a.announced)
		}
	}
}

func TestDiallingItselfGivesNoLink(t *testing.T) {
	w := newWorld(1)
	a := w.start(1, Config{})
	byAddress, byIdentity := a.add(at(1)[0]), a.add(Target{ID: a.id, Address: "a.test:1"})
	w.run(time.Hour)
	if !errors.Is(*byAddress, ErrSelf) || !errors.Is(*byIdentity, ErrSelf) {
		t.Errorf("the callers were told %v and %v", *byAddress, *byIdentity)
	}
	if a.admits != 0 || len(a.dialled) != 1 || a.alarm != 0 || a.announced != 0 {
		t.Errorf("%d links, dials %v, alarm %v, %d expected peers", a.admits, a.dialled, a.alarm, a.announced)
	}
}

func TestReturningPeerReplacesItsStaleLink(t *testing.T) {
	for _, pair := range [][2]int{{1, 2}, {2, 1}} {
		for _, dialledOut := range []bool{false, true} {
			for _, age := range []time.Duration{200 * time.Millisecond, time.Minute} {
				w := newWorld(1)
				stays, old := w.start(pair[0], Config{}), w.start(pair[1], Config{})
				if dialledOut {
					stays.add(at(pair[1])[0])
				} else {
					old.add(at(pair[0])[0])
				}
				w.run(age)
				old.dead = true
				back := w.start(pair[1], Config{Peers: at(pair[0])})
				w.run(5 * delay)
				if !linked(stays, back) || len(stays.links) != 1 {
					t.Errorf("nodes %v, dialled out %v, after %v: the old link was not replaced", pair, dialledOut, age)
				}
			}
		}
	}
}

func TestRedialReplacesALinkThatOnlyOneEndHasLost(t *testing.T) {
	w := newWorld(1)
	high := w.start(2, Config{})
	low := w.start(1, Config{Peers: at(2)})
	w.run(time.Second)
	high.add(at(1)[0])
	w.run(time.Minute)

	w.cut = func(_, _ *node) bool { return true }
	high.step(func() { high.CloseAll(w.now, "timeout") })
	w.cut = func(_, _ *node) bool { return false }
	w.run(firstRedial + 5*delay)
	if !linked(low, high) || len(high.dialled) != 1 {
		t.Errorf("linked %v after dials %v", linked(low, high), high.dialled)
	}
}

func TestDialReplacesTheLinkOfAPeerThatMoved(t *testing.T) {
	w := newWorld(1)
	old := w.start(2, Config{})
	a := w.start(1, Config{Peers: at(2)})
	w.run(time.Minute)
	old.dead = true
	moved := w.startAt(old.id, addressOf(3), Config{})
	a.add(at(3)[0])
	w.run(5 * delay)
	if !linked(a, moved) {
		t.Error("the stale link was kept")
	}
}

// On libp2p's streams, a node accepts a link before its dialler knows that it has opened.
func TestDialsThatCrossAfterBothAreAcceptedNeedNoRedial(t *testing.T) {
	w := newWorld(1)
	w.acceptsFirst = true
	a, b := w.start(1, Config{}), w.start(2, Config{})
	a.add(at(2)[0])
	b.add(at(1)[0])
	w.run(time.Minute)
	if !linked(a, b) || len(a.dialled) != 1 || len(b.dialled) != 1 {
		t.Fatalf("linked %v, from dials %v and %v", linked(a, b), a.dialled, b.dialled)
	}
}
