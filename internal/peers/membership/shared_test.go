package membership

import (
	"strings"
	"testing"
	"time"
)

func TestNodesThatShareAnIdentityAreWarnedAndBackOff(t *testing.T) {
	for seed := range uint64(50) {
		w := newWorld(seed)
		w.jitter = time.Duration(seed%3) * 50 * time.Millisecond
		hub := w.start(1, Config{})
		var twins []*node
		for i := range 2 + int(seed%2) {
			twins = append(twins, w.startAt(idOf(2), addressOf(2+i), Config{Peers: at(1)}))
			w.run(time.Duration(w.rng.Int64N(int64(3 * time.Second))))
		}
		w.run(5 * time.Minute)
		if hub.admits > len(twins) || hub.degree() != 1 || hub.logged("share one identity") == 0 || hub.logged("share one identity") > 6 {
			t.Fatalf("seed %d: %d links came up, and the log is:\n%s", seed, hub.admits, &hub.output)
		}
		for _, twin := range twins {
			if linked(hub, twin) {
				twin.dead = true
			} else if len(twin.dialled) > 20 || twin.logged("shares this node's identity") == 0 || !strings.Contains(twin.status().Down[0].LastError, reasonShared) {
				t.Fatalf("seed %d: after %d dials, the log is:\n%s", seed, len(twin.dialled), &twin.output)
			}
		}
		w.timeOut()
		if w.run(sharedPause + time.Second); hub.degree() != 1 {
			t.Fatalf("seed %d: no twin took the place of the one that stopped", seed)
		}
	}
}

func TestRestartsAreNotTakenForASharedIdentity(t *testing.T) {
	w := newWorld(1)
	hub := w.start(1, Config{})
	for i := range 3 * maxOusted {
		peer := w.startAt(idOf(2), addressOf(2+i%2), Config{Peers: at(1)})
		if w.run(time.Second); !linked(hub, peer) || hub.logged("share") > 0 || len(hub.links[0].ousted) > maxOusted {
			t.Fatalf("after restart %d, the log is:\n%s", i, &hub.output)
		}
		peer.dead = true
	}
}
