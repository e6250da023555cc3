package membership

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/messages"
)

func TestPeerThatWasDownForAnHourIsLinkedWithinFiveSeconds(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(seed)
		a := w.start(1, Config{Peers: at(2)})
		w.run(time.Hour + time.Duration(seed)*211*time.Millisecond)
		if down := a.status().Down; len(down) != 1 || down[0].LastError != "no answer" || a.logged("cannot link") != 1 {
			t.Fatalf("seed %d: down is %v, and the log is:\n%s", seed, down, &a.output)
		}
		b := w.start(2, Config{})
		w.run(5 * time.Second)
		if !linked(a, b) || len(a.status().Down) != 0 || a.alarm != 0 {
			t.Fatalf("seed %d: linked %v, down %v, alarm %v", seed, linked(a, b), a.status().Down, a.alarm)
		}
	}
}

func TestRefusedDialsBackOff(t *testing.T) {
	w := newWorld(1)
	w.start(2, Config{Allow: allow(3)})
	a := w.start(1, Config{Peers: at(2)})
	w.run(time.Minute)
	if n := len(a.dialled); n < 20 || n > 36 {
		t.Errorf("%d dials in a minute, want one every 2 to 3 seconds after the first few", n)
	}
	if a.logged("allow-list") != 1 {
		t.Errorf("the log is:\n%s", &a.output)
	}
}

func TestNameThatResolvesElsewhereIsFollowed(t *testing.T) {
	w := newWorld(1)
	old, replacement := w.start(2, Config{}), w.start(3, Config{})
	w.names["peer.test:7000"] = old
	a := w.start(1, Config{Peers: []Target{{Address: "peer.test:7000"}}})
	w.run(time.Minute)
	old.dead, w.names["peer.test:7000"] = true, replacement
	w.timeOut()
	w.run(time.Second)
	if links := a.status().Links; !linked(a, replacement) || len(links) != 1 || !links[0].Configured {
		t.Errorf("links are %v", links)
	}
}

func TestAddressOfABannedNodeIsRechecked(t *testing.T) {
	w := newWorld(1)
	old := w.start(2, Config{})
	a := w.start(1, Config{Peers: at(2)})
	w.run(time.Second)
	if err := a.command(func(now time.Duration) error { return a.Ban(now, old.id, 24*time.Hour, "") }); err != nil {
		t.Fatal(err)
	}
	replacement := w.startAt(idOf(3), old.address, Config{})
	w.run(recheck + time.Second)
	if !linked(a, replacement) {
		t.Errorf("down is %v", a.status().Down)
	}
}

func TestPinnedIdentityMustBeProved(t *testing.T) {
	w := newWorld(1)
	a, b := w.start(1, Config{}), w.start(2, Config{})
	outcome := a.add(Target{ID: idOf(3), Address: b.address.String()})
	w.run(time.Minute)
	text := (*outcome).Error()
	if !errors.Is(*outcome, ErrWrongIdentity) || !strings.Contains(text, b.id.String()) || !strings.Contains(text, idOf(3).String()) {
		t.Errorf("the caller was told %v", text)
	}
	if a.admits+b.admits != 0 || a.logged("cannot link") != 1 {
		t.Errorf("%d and %d links came up, and the log is:\n%s", a.admits, b.admits, &a.output)
	}
}

func TestMismatchIsLoggedOnceAtTheAcceptingEnd(t *testing.T) {
	w := newWorld(1)
	a := w.start(1, Config{})
	b := w.start(2, Config{Peers: at(1)})
	b.mute = true
	for range 5 {
		w.run(4 * time.Second)
		ended := &messages.LinkEnded{Link: a.links[0].number, Reason: "network is \x1b[2Jb", Mismatch: true}
		a.step(func() { a.Ended(w.now, ended) })
	}
	if a.logged("network is") != 1 || a.logged("\x1b") != 0 || len(a.status().Standings) != 0 {
		t.Errorf("standings are %v, and the log is:\n%q", a.status().Standings, &a.output)
	}
}
