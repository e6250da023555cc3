package campaign

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/transport"
)

// Scenario decides a run. Each feature has its own draws, so taking one away
// changes little of what the others do.
type Scenario struct {
	Seed     uint64
	Features Features
	// Log, if set, takes the nodes' debug logs, and a line for all that they send.
	Log io.Writer
}

// Result is what a run showed.
type Result struct {
	Breaches []Breach
	// Reached lists the bounds that an honest node reached.
	Reached []bound.Bound
	// Story tells the scenario to a person.
	Story string
}

// Fails reports whether the run breached a property.
func (r Result) Fails(p Property) bool {
	return slices.ContainsFunc(r.Breaches, func(b Breach) bool { return b.Property == p })
}

// Run plays a scenario and checks it. The same scenario gives the same result.
func Run(s Scenario) Result {
	r := play(s)
	r.checkIsolation()
	result := Result{Breaches: r.breaches, Story: r.story()}
	for _, b := range bound.All() {
		if r.reached(b) {
			result.Reached = append(result.Reached, b)
		}
	}
	return result
}

// Minimise takes away, one by one, each feature without which a property still fails.
func Minimise(s Scenario, p Property) Scenario {
	for _, f := range s.Features {
		less := Scenario{Seed: s.Seed, Features: s.Features.Without(f)}
		if Run(less).Fails(p) {
			s.Features = less.Features
		}
	}
	return s
}

type run struct {
	seed     uint64
	features Features
	log      io.Writer
	world    *cluster.World
	noise    *rand.ChaCha8   // for the transactions' bytes
	draws    map[Feature]int // see with

	// The plan.
	retention   time.Duration // no node has a shorter one
	largest     int
	weather     memnet.Conditions
	rejectsJunk bool
	// The steady load ends at loadEnd, and all else that is planned by healed.
	loadEnd, healed time.Duration
	// climax is a time about which much of the plan gathers, so that its parts meet.
	climax time.Duration
	// The founders come first among the honest nodes, and those first among all.
	founders, honest, nodes []*node
	transactions            []*transaction
	byMark                  map[string]*transaction
	byID                    map[transport.ID]*node
	bySign                  map[uint64]*transaction // only for the log

	// What has happened.
	events int
	forged map[string]bool
	// lastMishap is when the latest one was or will be over, and lastWork when a host last had a call.
	lastMishap, lastWork time.Duration
	// lastCatchUp is when a keeping node's host was last given a transaction for the first time since its node started.
	lastCatchUp     time.Duration
	loads, timeline []string
	breaches        []Breach
}

// play does all but the comparison with a twin.
func play(s Scenario) (r *run) {
	r = &run{
		seed: s.Seed, features: s.Features, log: s.Log,
		world: cluster.NewWorld(s.Seed), noise: rand.NewChaCha8(virtual.Derive(s.Seed, "transactions")),
		draws: map[Feature]int{}, byMark: map[string]*transaction{}, byID: map[transport.ID]*node{}, forged: map[string]bool{},
	}
	// One seed's panic, as when virtual time stands still, must not end the campaign.
	defer func() {
		if reason := recover(); reason != nil {
			r.fail(Sanity, "the run panicked at %v: %v\n%s", brief(r.now()), reason, debug.Stack())
		}
	}()
	r.drawNetwork()
	r.drawLoad()
	r.drawMishaps()
	if err := r.build(); err != nil {
		r.fail(Sanity, "the scenario is not valid: %v", err)
		return r
	}
	r.measure()
	r.advance(r.healed + time.Second)
	for _, n := range r.nodes[len(r.honest):] {
		n.stop(leaves)
	}
	r.checkRest()
	r.checkDelivery()
	r.checkLookups()
	r.checkStems()
	r.checkThrift()
	r.checkPriority()
	return r
}

func (r *run) build() error {
	for _, n := range r.nodes {
		if err := n.build(); err != nil {
			return fmt.Errorf("%v: %w", n, err)
		}
		r.byID[n.machine.ID] = n
	}
	r.world.Network.Conditions = func(from, to *memnet.Host) memnet.Conditions {
		return r.nodes[from.Index].edges[to.Index].path
	}
	for _, n := range r.nodes {
		for _, peer := range n.dials {
			n.machine.Config.Peers = append(n.machine.Config.Peers, peer.machine.Target())
		}
		if n.joins != never {
			r.at(n.joins, n.start)
		}
	}
	return nil
}

func (r *run) now() time.Duration { return r.world.Clock.Now() - virtual.Epoch }

// at plans something, before the run begins.
func (r *run) at(when time.Duration, do func()) {
	r.healed = max(r.healed, when)
	r.world.Clock.After(when, do)
}

// advance runs for at least a span, in whole seconds.
func (r *run) advance(span time.Duration) {
	for end := r.now() + span; r.now() < end; {
		r.world.Clock.Run(r.world.Clock.Now()+time.Second, r.countEvent)
		r.measure()
	}
}

// countEvent ends a run that is caught in a storm, so that it fails and does not hang.
// It never asks the clock to stop.
func (r *run) countEvent() (stop bool) {
	const mostEvents = 1_000_000
	r.events++
	if r.events > mostEvents {
		panic(fmt.Sprintf("it has taken over %d events", mostEvents))
	}
	return false
}

func (r *run) rand(purpose string) *rand.Rand { return virtual.NewRand(r.seed, "campaign "+purpose) }

// with draws a part of the scenario if a feature is on. Each such part of a
// feature has a generator of its own.
func (r *run) with(f Feature, draw func(*rand.Rand)) {
	if r.features.has(f) {
		r.draws[f]++
		draw(r.rand(fmt.Sprint(f, r.draws[f])))
	}
}

// reached reports whether an honest node has reached a bound.
func (r *run) reached(b bound.Bound) bool {
	return slices.ContainsFunc(r.honest, func(n *node) bool { return n.bounds.Count(b) > 0 })
}

func (r *run) intruder(role Feature) *node {
	return r.nodes[slices.IndexFunc(r.nodes, func(n *node) bool { return n.role == role })]
}
