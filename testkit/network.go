// Package testkit runs any number of real Strokkur nodes on one thread, in
// virtual time, on a network that can be made to fail. The same seed gives the
// same run, and a test that fails prints the seed that replays it.
//
// Throughout every run it checks that nothing is delivered that was not
// submitted, that nothing is delivered twice to one run of a node, that every
// table keeps its bound, and that no actor panics unbidden. A second delivery
// is allowed only after Evict, or for a new submission of what a node has
// had time to forget.
//
// A Network and its nodes belong to the test's goroutine, on which validators
// and callbacks run too. Nothing happens outside Run and its kin.
package testkit

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/lab/virtual"
)

const (
	// seedVariable names the seed of a network that was given none.
	seedVariable = "STROKKUR_SEED"
	// checkInterval is how often bounds are checked.
	checkInterval = 250 * time.Millisecond
	defaultDelay  = 20 * time.Millisecond
)

// Network is a set of nodes, the paths between them, and their clock.
type Network struct {
	t     testing.TB
	world *cluster.World
	rng   *rand.Rand
	nodes []*Node
	ledger

	conditions Conditions
	cuts       []*memnet.Path
	running    bool
}

// New returns an empty network whose paths take 20 ms and lose nothing. A seed
// of zero means that of the environment variable STROKKUR_SEED, or else a fresh one.
func New(t testing.TB, seed uint64) *Network {
	t.Helper()
	replay := "seed %d replays this run"
	if seed == 0 {
		seed, replay = chooseSeed(t), "replay this run with "+seedVariable+"=%d"
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf(replay, seed)
		}
	})
	n := &Network{
		t: t, world: cluster.NewWorld(seed), rng: virtual.NewRand(seed, "scenario"),
		ledger: newLedger(), conditions: Conditions{Delay: defaultDelay},
	}
	n.world.Network.Conditions = func(_, _ *memnet.Host) memnet.Conditions { return memnet.Conditions(n.conditions) }
	return n
}

func chooseSeed(t testing.TB) uint64 {
	t.Helper()
	text := os.Getenv(seedVariable)
	if text == "" {
		return 1 + rand.Uint64N(1e9)
	}
	seed, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		t.Fatalf("%s is %q: it must be a whole number", seedVariable, text)
	}
	return seed
}

// Rand is a generator that follows the seed, for the scenario's own choices.
func (n *Network) Rand() *rand.Rand { return n.rng }

// Now is the virtual time since New.
func (n *Network) Now() time.Duration { return n.world.Clock.Now() - virtual.Epoch }

// After calls a function once, when the network has run that much longer.
func (n *Network) After(wait time.Duration, call func()) { n.world.Clock.After(wait, call) }

// Run lets virtual time pass.
func (n *Network) Run(span time.Duration) {
	n.t.Helper()
	n.RunUntil(span, nil)
}

// RunUntil runs until done returns true, or for limit, and reports which. Done
// is asked after every event, so it should be cheap.
func (n *Network) RunUntil(limit time.Duration, done func() bool) bool {
	n.t.Helper()
	if n.running {
		panic("testkit: the network cannot be run from one of its own callbacks")
	}
	n.running = true
	defer func() { n.running = false }()
	clock := n.world.Clock
	for end := clock.Now() + max(limit, 0); ; {
		reached := clock.Run(min(clock.Now()+checkInterval, end), done)
		for _, node := range n.nodes {
			node.check()
		}
		if n.broken != nil {
			n.t.Fatal(n.broken)
		}
		if reached || clock.Now() == end {
			return reached
		}
	}
}

// fail keeps the first breach, for the test's own stack to report.
func (n *Network) fail(format string, args ...any) {
	if n.broken == nil {
		n.broken = fmt.Errorf("at %v: %s", n.Now(), fmt.Sprintf(format, args...))
	}
}

// must ends a test whose scenario asks for the impossible.
func (n *Network) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}
