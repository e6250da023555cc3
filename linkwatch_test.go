package strokkur

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/peers/membership"
)

func TestAWatchSeesPresentLinksAndThenEachChange(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, nil)
		watch := line[1].WatchLinks()
		expect := func(up bool, peer member, outbound bool, reason string) {
			w.Helper()
			e, err := watch.Next(w.within(patience))
			if err != nil || e.Up != up || e.Peer != peer.ID() || e.Addr != peer.Addr() || e.Outbound != outbound || !strings.Contains(e.Reason, reason) {
				w.Fatalf("got %+v, %v", e, err)
			}
		}
		expect(true, line[0], true, "")
		third := w.start(3, peers(at(2)))
		expect(true, third, false, "")
		w.must(line[1].SetAllow([]ID{third.ID()}))
		expect(false, line[0], true, "allow-list")
		time.Sleep(time.Minute)
		w.must(line[1].SetAllow(nil))
		expect(true, line[0], true, "")
		w.must(line[1].SetPeers(nil))
		expect(false, line[0], true, "removed")
		w.must(line[1].Close())
		expect(false, third, false, "closed")
		if _, err := watch.Next(w.within(patience)); !errors.Is(err, ErrClosed) || len(line[1].Peers()) != 0 {
			w.Errorf("at the end, got %v with peers %v", err, line[1].Peers())
		}
	})
}

func TestAWatchThatFallsBehindIsTold(t *testing.T) {
	n := &Node{links: newLinkHistory()}
	watch := n.WatchLinks()
	for i := range maxLinkEvents + 1 {
		n.links.record(membership.Report{Up: i%2 == 0})
	}
	if _, err := watch.Next(t.Context()); !errors.Is(err, ErrMissedEvents) || len(n.links.up) != 1 {
		t.Errorf("got %v, with %d links up", err, len(n.links.up))
	}
}
