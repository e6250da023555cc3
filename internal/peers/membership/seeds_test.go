package membership

import (
	"slices"
	"testing"
	"time"
)

// sparse gives a half of 12 nodes enough links of its own.
func sparse(seeds ...int) Config { return Config{Discovery: true, Degree: 4, Seeds: at(seeds...)} }

func odd(n *node) bool { return n.id[2]%2 == 1 }

// split cuts the odd nodes off from the even ones.
func (w *world) split() {
	w.cut = func(a, b *node) bool { return odd(a) != odd(b) }
	w.timeOut()
}

// requireHealing ends a partition, after which the network must be whole within the limit, and stay so.
func (w *world) requireHealing(t *testing.T, limit time.Duration) {
	t.Helper()
	if w.connected() {
		t.Fatal("the network was not cut in two")
	}
	w.cut = func(_, _ *node) bool { return false }
	for _, wait := range []time.Duration{limit, time.Hour} {
		w.run(wait)
		if !w.connected() {
			t.Fatalf("the halves are apart after a further %v", wait)
		}
	}
}

func onFiveSeeds(t *testing.T, scenario func(t *testing.T, w *world)) {
	for seed := range uint64(5) {
		t.Run("", func(t *testing.T) { scenario(t, newWorld(seed)) })
	}
}

func (n *node) dialsTo(other *node) (dials int) {
	for _, address := range n.dialled {
		if address == other.address.String() {
			dials++
		}
	}
	return dials
}

func TestHalvesMeetAfterHoursWithoutTheirSeed(t *testing.T) {
	onFiveSeeds(t, func(t *testing.T, w *world) {
		w.grow(24, time.Second, sparse(0))
		w.run(time.Minute)
		w.nodes[0].dead = true
		w.split()
		w.run(3 * time.Hour)
		w.requireHealing(t, 6*time.Minute)
	})
}

// No node has ever known an address in the other half, except for its seed's.
func TestHalvesThatNeverMetAreJoinedByTheirSeeds(t *testing.T) {
	onFiveSeeds(t, func(t *testing.T, w *world) {
		w.split()
		w.grow(24, time.Second, sparse(0, 1))
		w.run(10 * time.Minute)
		w.requireHealing(t, 3*time.Minute)
	})
}

func TestASettledNodeDialsItsSeedAboutOnceAnHour(t *testing.T) {
	const nodes, hours = 30, 5
	w := newWorld(1)
	w.grow(nodes, time.Second, sparse(0))
	w.run(10 * time.Minute)
	seed, dials := w.nodes[0], 0
	for _, n := range w.nodes {
		n.dialled = nil
	}
	w.run(hours * time.Hour)
	for _, n := range w.nodes {
		dials += n.dialsTo(seed)
	}
	rate := float64(dials) / nodes / hours
	least, mean, most := w.degrees()
	t.Logf("%.2f dials per node and hour; degrees from %d to %d, mean %d", rate, least, most, mean)
	if rate < 0.5 || rate > 1.5 || least < 4 || most > 7 || !w.connected() {
		t.Errorf("the load on the seed or the degrees are out of bounds, or the network has split")
	}
}

// The seed and the nodes that it names are a network of their own, and the
// nodes without it as their seed never hear of them.
func TestASeedChoosesFewLinksOfASettledNode(t *testing.T) {
	const honest = 12
	w := newWorld(1)
	w.grow(honest, 0, sparse(0))
	victim := w.start(honest, sparse(0, 100))
	w.run(time.Minute)
	for n := 100; n < 112; n++ {
		w.start(n, sparse(100))
	}
	most := 0
	for range 12 * 60 {
		w.run(time.Minute)
		most = max(most, count(victim.links, isReferred))
	}
	if most != victim.mostReferred() {
		t.Errorf("it had up to %d links on its seeds' word, want %d", most, victim.mostReferred())
	}
	if !slices.ContainsFunc(w.nodes[:honest], func(n *node) bool { return linked(victim, n) }) {
		t.Error("it has no link to its first network")
	}
}
