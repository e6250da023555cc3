package sim

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/lab/cluster"
)

const (
	// Load begins when all links are up, or after longestLinking without some.
	longestLinking = time.Minute
	// stride is how much virtual time passes between two looks at the context.
	stride = 125 * time.Millisecond
)

// scheme is a protocol as a run drives it.
type scheme interface {
	start(node int) error
	crash(node int)
	// submit gives a node all of the transactions, unless it has no room for them.
	submit(node int, txs []int) (taken bool)
	links(node int) int
}

// run is one simulation under way.
type run struct {
	*plan
	config     *Config
	world      *cluster.World
	nodes      []*cluster.Node // a baseline uses only their hosts
	dials      [][]int
	degrees    []int
	scheme     scheme
	meter      *meter
	validators validators
	spies      *spies
	err        error

	zero time.Duration // the end of the warm-up, by the clock
	// inLossPeriod is true from LossFrom until LossFor is over.
	inLossPeriod bool
}

// Run simulates a network. Equal configurations give equal results.
func Run(ctx context.Context, c Config) (Result, error) {
	if err := c.Check(); err != nil {
		return Result{}, err
	}
	r := newRun(&c)
	if r.meter.submitted == 0 {
		return Result{}, errors.New("no transaction falls in the measured time: raise tps or duration")
	}
	if err := r.build(); err != nil {
		return Result{}, err
	}
	r.link(ctx)
	idle := r.idle(ctx)

	r.zero = r.world.Clock.Now() + c.Warmup
	r.startLoad()
	r.startChurn()
	r.advance(ctx, "warming up", c.Warmup, nil)
	r.meter.begin()
	r.disrupt()
	r.scheduleLoss()
	r.advance(ctx, "measuring", c.Duration, nil)
	r.advance(ctx, "draining", c.Drain, r.meter.finished)
	if r.err != nil {
		return Result{}, r.err
	}
	result := r.meter.result()
	if result.IdleBytes = idle; r.spies != nil {
		best, all := r.recall()
		result.SpyRecall, result.SpyEstimators = &best, all
	}
	return result, nil
}

func newRun(c *Config) *run {
	r := &run{plan: newPlan(c), config: c, world: cluster.NewWorld(c.Seed)}
	r.meter, r.validators = newMeter(r), validators{run: r, accepted: newHoldings(r.plan)}
	return r
}

func (r *run) build() error {
	r.world.Network.LossBurst = r.config.LossBurst
	r.world.Network.Conditions = r.conditions
	r.dials, r.degrees = make([][]int, len(r.members)), make([]int, len(r.members))
	for _, e := range r.edges {
		r.dials[e[0]] = append(r.dials[e[0]], e[1])
		r.degrees[e[0]]++
		r.degrees[e[1]]++
	}
	for _, m := range r.members {
		n, err := r.world.AddNode(netip.Addr{}, r.config.Policy)
		if err != nil {
			return err
		}
		if r.nodes = append(r.nodes, n); m.thin {
			n.Host.SetUplink(r.config.Uplink)
		}
	}
	for _, e := range r.edges {
		for side, to := range e {
			from := e[1-side]
			r.nodes[to].Host.Lane.Hears(r.nodes[from].Host.Lane, r.delay(from, to))
		}
	}
	r.spies = newSpies(r)
	if r.scheme = (&coded{run: r, forged: map[string]bool{}}); r.config.Scheme != Coded {
		r.scheme = newModelled(r)
	}
	for node := range r.nodes {
		if r.first(node) {
			if err := r.scheme.start(node); err != nil {
				return err
			}
		}
	}
	return nil
}

// first reports whether a node is there from the beginning.
func (r *run) first(node int) bool { return node != r.joiner && r.members[node].from == always }

func (r *run) link(ctx context.Context) {
	wanted := 0
	for _, e := range r.edges {
		if r.first(e[0]) && r.first(e[1]) {
			wanted += 2
		}
	}
	for waited, ends := time.Duration(0), 0; ends < wanted && waited < longestLinking; waited += time.Second {
		r.advance(ctx, "linking", time.Second, nil)
		ends = 0
		for node := range r.nodes {
			if r.first(node) {
				ends += r.scheme.links(node)
			}
		}
	}
}

// idle returns the wire bytes per second that a link carried, both ways together.
func (r *run) idle(ctx context.Context) float64 {
	if r.config.Idle == 0 {
		return 0
	}
	sent := func() (bytes uint64) {
		for _, n := range r.nodes {
			bytes += n.Host.WireSent
		}
		return bytes
	}
	before := sent()
	r.advance(ctx, "idling", r.config.Idle, nil)
	return float64(sent()-before) / float64(len(r.edges)) / r.config.Idle.Seconds()
}

// advance runs for a time, or until done.
func (r *run) advance(ctx context.Context, phase string, span time.Duration, done func() bool) {
	clock := r.world.Clock
	for end := clock.Now() + span; r.err == nil; r.err = errors.Join(r.err, ctx.Err()) {
		if clock.Run(min(clock.Now()+stride, end), done) || clock.Now() == end {
			return
		}
		if r.meter.notePunished(); r.config.Progress != nil {
			r.config.Progress(phase, 1-float64(end-clock.Now())/float64(span))
		}
	}
}

func (r *run) now() time.Duration { return r.world.Clock.Now() - r.zero }

// startChurn schedules the crashes, and the starts of the nodes that follow.
func (r *run) startChurn() {
	for node, m := range r.members {
		if m.from != always {
			r.world.Clock.After(m.from-r.now(), func() { r.err = errors.Join(r.err, r.scheme.start(node)) })
		}
		if m.until != never {
			r.world.Clock.After(m.until-r.now(), func() {
				r.meter.notePunished()
				r.scheme.crash(node)
			})
		}
	}
}

// disrupt schedules the partition or the late start.
func (r *run) disrupt() {
	c, clock := r.config, r.world.Clock
	if r.joiner >= 0 {
		clock.After(c.JoinAt, func() {
			r.meter.beginCatchUp([]int{r.joiner})
			r.err = errors.Join(r.err, r.scheme.start(r.joiner))
		})
	}
	if c.PartitionFor > 0 {
		clock.After(c.PartitionAt, func() { r.partition(true) })
		clock.After(c.PartitionAt+c.PartitionFor, func() {
			r.meter.beginCatchUp(r.honest)
			r.partition(false)
		})
	}
}

func (r *run) partition(cut bool) {
	for _, e := range r.edges {
		if half := r.config.Nodes / 2; (e[0] < half) != (e[1] < half) {
			a, b := r.nodes[e[0]].Host, r.nodes[e[1]].Host
			r.world.Network.Path(a, b).SetCut(cut)
			r.world.Network.Path(b, a).SetCut(cut)
		}
	}
}
