package membership

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"
)

var joining = Config{Discovery: true, Seeds: at(0)}

// grow starts nodes 0 to size-1, one every pause, all seeded by the first.
func (w *world) grow(size int, pause time.Duration, c Config) {
	for n := range size {
		w.start(n, c)
		w.run(pause)
	}
}

func (w *world) alive() []*node {
	return slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool { return n.dead })
}

func (w *world) connected() bool {
	alive := w.alive()
	reached := []*node{alive[0]}
	for i := 0; i < len(reached); i++ {
		for _, n := range alive {
			if linked(reached[i], n) && !slices.Contains(reached, n) {
				reached = append(reached, n)
			}
		}
	}
	return len(reached) == len(alive)
}

func (w *world) degrees() (least, mean, most int) {
	least = mostLinks
	for _, n := range w.alive() {
		least, mean, most = min(least, n.degree()), mean+n.degree(), max(most, n.degree())
	}
	return least, mean / len(w.alive()), most
}

func (w *world) admits() (total int) {
	for _, n := range w.nodes {
		total += n.admits
	}
	return total
}

func TestNodesFromOneSeedSettleNearTheDegree(t *testing.T) {
	for seed, pause := range []time.Duration{0, 100 * time.Millisecond, 5 * time.Second} {
		w := newWorld(uint64(seed))
		w.jitter = 50 * time.Millisecond
		w.grow(50, pause, joining)
		w.run(5 * time.Second)
		if least, _, _ := w.degrees(); least < DefaultDegree-1 || !w.connected() {
			t.Errorf("pause %v: after 5 s the least degree is %d, connected %v", pause, least, w.connected())
		}
		w.run(5 * time.Minute)
		least, mean, most := w.degrees()
		t.Logf("pause %v: degrees from %d to %d, mean %d", pause, least, most, mean)
		if least < DefaultDegree || mean > 20 || most > DefaultDegree*3/2 || !w.connected() {
			t.Errorf("pause %v: degrees from %d to %d, mean %d, connected %v", pause, least, most, mean, w.connected())
		}
		before := w.admits()
		if w.run(5 * time.Minute); w.admits() != before {
			t.Errorf("pause %v: %d links came up in a settled network", pause, w.admits()-before)
		}
	}
}

func TestNodesOnOneMachineFindEachOther(t *testing.T) {
	w := newWorld(1)
	for n := range 50 {
		address := netip.MustParseAddrPort(fmt.Sprintf("127.0.0.1:%d", 7000+n))
		w.startAt(idOf(n), address, Config{Discovery: true, Seeds: []Target{{Address: "127.0.0.1:7000"}}})
	}
	w.run(10 * time.Second)
	if least, _, _ := w.degrees(); least < DefaultDegree || !w.connected() {
		t.Errorf("the least degree is %d, connected %v", least, w.connected())
	}
}

func TestSmallNetworkMeshesAndAsksWithinItsAllowance(t *testing.T) {
	w := newWorld(1)
	w.grow(5, time.Second, joining)
	w.run(10 * time.Minute)
	if least, _, _ := w.degrees(); least != 4 || w.admits() > 2*4*5 {
		t.Errorf("the least degree is %d, and %d links came up", least, w.admits())
	}
	const allowance = 16 // The peer actor's, for a minute.
	for _, n := range w.nodes {
		for _, times := range n.heard {
			for i := allowance; i < len(times); i++ {
				if times[i]-times[i-allowance] <= time.Minute {
					t.Fatalf("a link brought address messages at %v", times)
				}
			}
		}
	}
}

func TestDeadPeersAreReplaced(t *testing.T) {
	w := newWorld(1)
	w.grow(60, 0, joining)
	w.run(3 * time.Minute)
	for _, n := range w.nodes[:30] { // The seed is one of them.
		n.dead = true
	}
	w.timeOut()
	w.run(30 * time.Second)
	if least, _, _ := w.degrees(); least < DefaultDegree || !w.connected() {
		t.Errorf("the least degree is %d, connected %v", least, w.connected())
	}
}

func TestHalvesOfAPartitionMeetAgain(t *testing.T) {
	for _, length := range []time.Duration{time.Minute, 15 * time.Minute} {
		w := newWorld(1)
		w.grow(50, 0, joining)
		w.run(time.Minute)
		w.cut = func(a, b *node) bool { return a.id[2]%2 != b.id[2]%2 }
		w.timeOut()
		w.run(length)
		if least, _, _ := w.degrees(); least < DefaultDegree || w.connected() {
			t.Fatalf("in the partition the least degree is %d, connected %v", least, w.connected())
		}
		w.cut = func(_, _ *node) bool { return false }
		if w.run(5 * time.Second); !w.connected() {
			t.Errorf("the halves are apart 5 s after a partition of %v", length)
		}
	}
}

func TestRestartedNodeRejoinsWithoutItsSeed(t *testing.T) {
	w := newWorld(1)
	w.grow(30, 0, joining)
	w.run(10 * time.Second)
	old := w.nodes[29]
	old.dead, w.nodes[0].dead = true, true
	w.timeOut()
	saved, err := ParseSaved(old.saved.Marshal())
	if err != nil {
		t.Fatal(err)
	}
	back := w.startAt(old.id, addressOf(99), Config{Discovery: true, Saved: saved})
	if w.run(dialTimeout + time.Second); back.degree() < DefaultDegree || back.bookKey != old.bookKey {
		t.Errorf("it has %d links from %d saved addresses", back.degree(), len(saved.Addresses))
	}
}

func TestNodeThatWasCutOffKeepsItsAddresses(t *testing.T) {
	w := newWorld(1)
	w.grow(6, 0, joining)
	w.run(time.Minute)
	alone := w.nodes[5]
	known := alone.status().KnownAddresses
	w.cut = func(a, b *node) bool { return a == alone || b == alone }
	w.timeOut()
	if w.run(3 * time.Hour); alone.status().KnownAddresses != known {
		t.Errorf("it knows %d addresses, and knew %d", alone.status().KnownAddresses, known)
	}
}

func TestFullSeedStillNamesOtherNodes(t *testing.T) {
	w := newWorld(1)
	seed := w.start(0, Config{Discovery: true, Degree: 2, MaxLinks: 3})
	for n := 1; n <= 30; n++ {
		w.start(n, joining)
		if w.run(time.Second); seed.degree() > 3 {
			t.Fatalf("the seed has %d links", seed.degree())
		}
	}
	w.run(time.Minute)
	for i, n := range w.nodes[1:] {
		if n.degree() < DefaultDegree {
			t.Errorf("node %d has %d links", i+1, n.degree())
		}
	}
}

func TestNodeWithoutDiscoveryIsNeitherNamedNorCurious(t *testing.T) {
	w := newWorld(1)
	w.grow(5, 0, joining)
	private := w.start(9, Config{Peers: at(0)})
	w.run(10 * time.Minute)
	if private.admits != 1 || private.status().KnownAddresses != 0 || private.alarm != 0 || len(private.heard) != 0 {
		t.Errorf("status is %+v, alarm %v", private.status(), private.alarm)
	}
	for _, n := range w.nodes {
		if slices.Contains(n.dialled, private.address.String()) {
			t.Errorf("%s dialled it", n.address)
		}
	}
}

func TestSameSeedGivesTheSameDials(t *testing.T) {
	trace := func() (dials []string) {
		w := newWorld(7)
		w.grow(30, 0, joining)
		w.run(2 * time.Minute)
		for _, n := range w.nodes {
			dials = append(dials, n.dialled...)
		}
		return dials
	}
	if first, second := trace(), trace(); !slices.Equal(first, second) {
		t.Error("two runs differ")
	}
}
