package membership

import (
	"errors"
	"testing"
	"time"

	"github.com/strokkur/strokkur/transport"
)

func TestRemovedPeerIsClosedAndNotRedialled(t *testing.T) {
	for _, name := range []string{idOf(2).String(), addressOf(2).String(), idOf(2).String() + "@" + addressOf(2).String()} {
		w := newWorld(1)
		b, c := w.start(2, Config{}), w.start(3, Config{})
		a := w.start(1, Config{Peers: at(2, 3)})
		w.run(time.Second)
		remove := func(now time.Duration) error { return a.RemovePeer(now, name) }
		if err := a.command(remove); err != nil {
			t.Fatal(err)
		}
		w.run(time.Minute)
		if b.degree() != 0 || !linked(a, c) || len(a.dialled) != 2 || a.announced != 1 {
			t.Errorf("%s: status is %+v after dials %v", name, a.status(), a.dialled)
		}
		if err := a.command(remove); !errors.Is(err, ErrUnknownPeer) {
			t.Errorf("%s: removing it again gave %v", name, err)
		}
	}
}

func TestPeerRemovedWhileItIsDialledGetsNoLink(t *testing.T) {
	w := newWorld(1)
	a, b := w.start(1, Config{}), w.start(2, Config{})
	outcome := a.add(at(2)[0])
	err := a.command(func(now time.Duration) error { return a.RemovePeer(now, b.address.String()) })
	w.run(time.Minute)
	if err != nil || a.admits != 0 || len(b.links) != 0 || (*outcome).Error() != reasonRemoved {
		t.Errorf("removal gave %v, %d links came up, and the caller was told %v", err, a.admits, *outcome)
	}
}

func TestAddingALinkedPeerDialsNothing(t *testing.T) {
	w := newWorld(1)
	a := w.start(1, Config{})
	w.start(2, Config{Peers: at(1)})
	w.run(time.Minute)
	if outcome := a.add(at(2)[0]); *outcome != nil || len(a.dialled) != 0 || !a.status().Links[0].Configured {
		t.Errorf("the caller was told %v after dials %v", *outcome, a.dialled)
	}
}

func TestOperatorsBanHoldsAcrossARestartUntilItIsLifted(t *testing.T) {
	w := newWorld(1)
	b := w.start(2, Config{Peers: at(1)})
	config := Config{Peers: []Target{{ID: b.id, Address: b.address.String()}}}
	a := w.start(1, config)
	w.run(time.Second)
	if err := a.command(func(now time.Duration) error { return a.Ban(now, b.id, time.Hour, "private note") }); err != nil {
		t.Fatal(err)
	}
	w.run(time.Second)
	a.dead, config.Saved = true, a.saved
	a = w.start(1, config)
	w.run(time.Minute)
	bans := a.status().Bans
	if a.admits+len(a.dialled) != 0 || a.View().Admits(w.now, b.id) || len(bans) != 1 || !bans[0].Operator || b.logged("private") != 0 {
		t.Fatalf("%d links came up, dials are %v and bans %v", a.admits, a.dialled, bans)
	}

	unban := func(now time.Duration) error { return a.Unban(now, b.id) }
	err := a.command(unban)
	w.run(time.Second)
	if err != nil || !linked(a, b) || len(a.saved.Bans) != 0 {
		t.Errorf("unban gave %v, linked %v, saved %v", err, linked(a, b), a.saved.Bans)
	}
	if err := a.command(unban); !errors.Is(err, ErrNotBanned) {
		t.Errorf("a second unban gave %v", err)
	}
}

func TestBadCommandsAreRefused(t *testing.T) {
	w := newWorld(1)
	a := w.start(1, Config{MaxLinks: 1, Peers: at(2)})
	if outcome := a.add(at(3)[0]); !errors.Is(*outcome, ErrFull) {
		t.Errorf("a peer past the limit gave %v", *outcome)
	}
	if err := a.Ban(w.now, a.id, 0, ""); !errors.Is(err, ErrSelf) {
		t.Errorf("banning itself gave %v", err)
	}
	if a.Ban(w.now, idOf(2), -time.Second, "") == nil || a.RemovePeer(w.now, "") == nil {
		t.Error("a negative ban or an empty name was taken")
	}
}

func TestShutFailsThoseWhoWait(t *testing.T) {
	w := newWorld(1)
	a := w.start(1, Config{})
	outcome, cause := a.add(at(2)[0]), errors.New("closing")
	for _, action := range a.Shut(w.now, cause) {
		a.act(action)
	}
	if !errors.Is(*outcome, cause) {
		t.Errorf("the caller was told %v", *outcome)
	}
}

func TestSetPeersKeepsTheLinksThatAreStillWanted(t *testing.T) {
	w := newWorld(1)
	kept, pinned, dropped, added := w.start(2, Config{}), w.start(3, Config{}), w.start(4, Config{}), w.start(5, Config{})
	a := w.start(1, Config{Peers: at(2, 3, 4), MaxLinks: 3})
	w.run(time.Second)
	set := func(peers []Target) error {
		return a.command(func(now time.Duration) error { return a.SetPeers(now, peers) })
	}
	if err := set(at(2, 3, 4, 5)); !errors.Is(err, ErrFull) || len(a.View().Peers()) != 3 {
		t.Errorf("too many peers gave %v, and left %v", err, a.View().Peers())
	}
	for _, third := range []Target{{ID: pinned.id, Address: pinned.address.String()}, at(3)[0]} {
		err := set(append(at(2, 5), third))
		w.run(time.Minute)
		if err != nil || !linked(a, kept) || !linked(a, pinned) || !linked(a, added) || dropped.degree() != 0 || len(a.dialled) != 4 {
			t.Errorf("got %v, with status %+v after dials %v", err, a.status(), a.dialled)
		}
	}
}

func TestSetAllowClosesAndOpensLinks(t *testing.T) {
	w := newWorld(1)
	b, c := w.start(2, Config{}), w.start(3, Config{})
	a := w.start(1, Config{Peers: []Target{{ID: b.id, Address: b.address.String()}, {ID: c.id, Address: c.address.String()}}})
	w.run(time.Second)
	before := a.View()
	a.step(func() { a.SetAllow(w.now, []transport.ID{b.id}) })
	if w.run(time.Minute); !linked(a, b) || c.degree() != 0 || a.View().Admits(w.now, c.id) || !before.Admits(w.now, c.id) {
		t.Errorf("with one allowed, status is %+v", a.status())
	}
	a.step(func() { a.SetAllow(w.now, nil) })
	if w.run(time.Second); !linked(a, b) || !linked(a, c) || a.admits != 3 {
		t.Errorf("with all allowed, status is %+v", a.status())
	}
}
