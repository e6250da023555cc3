package testkit_test

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

var (
	firstSeed = flag.Uint64("campaign.first", 1, "the fault campaign's first seed")
	seeds     = flag.Uint64("campaign.seeds", 50, "how many seeds the fault campaign runs")
)

// catchUpTime is what a healed network has, once no call of a validator hangs.
const catchUpTime = time.Minute

// TestCampaign makes a random network suffer random faults under load, heals
// it, and requires that everything arrives and that no honest peer was blamed.
func TestCampaign(t *testing.T) {
	count := *seeds
	if testing.Short() {
		count = min(count, 8)
	}
	for i := range count {
		t.Run(fmt.Sprint(*firstSeed+i), func(t *testing.T) {
			c := &campaign{t: t, net: testkit.New(t, *firstSeed+i)}
			c.run()
		})
	}
}

type campaign struct {
	t      *testing.T
	net    *testkit.Network
	rng    *rand.Rand
	honest []*testkit.Node
	faulty []*testkit.Node
	pools  []*mempool
	chains int
	// fragile is the node that may restart, until the network has next caught up.
	fragile *testkit.Node
	censors int
	// largest is the size that every node takes.
	largest int
	// seed, if not nil, is the node through which others discover peers.
	seed *testkit.Node
	hosts
}

func (c *campaign) run() {
	c.rng = c.net.Rand()
	c.net.SetConditions(c.weather())
	c.largest = pick(c.rng, []int{100_000, 100_000, 100_000, strokkur.DefaultConfig().MaxTransactionSize})
	count := 2 + c.rng.IntN(9)
	if c.rng.IntN(10) == 0 {
		count = 11 + c.rng.IntN(20)
	}
	for range count {
		c.join()
	}
	for range c.rng.IntN(3) {
		fault := pick(c.rng, testkit.Faults())
		node := c.net.AddFaulty(strokkur.DefaultConfig(), fault)
		c.connect(node, 1+c.rng.IntN(2))
		c.faulty = append(c.faulty, node)
		if c.note("%v is %v", node, fault); fault == testkit.Censoring {
			c.censors++
		}
	}
	for range 3 + c.rng.IntN(6) {
		span := c.upTo(3 * time.Second)
		for range 1 + c.rng.IntN(2) {
			c.net.After(c.upTo(span), c.mishap)
		}
		if c.load(span); c.rng.IntN(10) == 0 {
			c.net.Run(17 * time.Second) // Cut links time out.
		}
		if c.fragile != nil && c.rng.IntN(3) == 0 {
			c.catchUp()
			c.fragile = nil
		}
	}
	c.catchUp()
	c.requireNoJunk()
	for _, node := range c.faulty {
		node.Stop()
	}
	c.net.Run(pick(c.rng, []time.Duration{15 * time.Second, 11 * time.Minute})) // for late duplicates and verdicts
	c.net.RequireNoHonestPunished()
}

func (c *campaign) catchUp() {
	c.net.Run(4 * time.Second) // Mishaps and chains end.
	c.note("healing")
	c.net.Heal()
	c.net.SetConditions(testkit.Conditions{Delay: c.upTo(100 * time.Millisecond)})
	for _, node := range c.honest {
		node.Start()
	}
	began, stop := c.net.Now(), c.resubmit()
	c.net.RequireAcceptance(max(0, c.hungUntil-began) + catchUpTime)
	c.note("caught up in %v, of which calls hung for %v", c.net.Now()-began, max(0, c.hungUntil-began))
	stop()
}

// load submits independent transactions, in a burst now and then, and perhaps a chain.
func (c *campaign) load(span time.Duration) {
	size := pick(c.rng, []int{8, 128, 128, 229, 230, 700, 5000, 60_000})
	if c.rng.IntN(8) == 0 {
		size = pick(c.rng, []int{c.largest, c.largest/8 + c.rng.IntN(c.largest/2)})
	}
	count := 1 + c.rng.IntN(min(120, max(1, 100_000/size)))
	if c.rng.IntN(20) == 0 {
		count, span = 5*count, span/20
	}
	if len(c.pools) > 0 && c.rng.IntN(3) == 0 {
		c.chain(pick(c.rng, c.pools).Node, min(size, 5000))
	}
	c.note("%d transactions of %d bytes in %v", count, size, span)
	c.loaded = append(c.loaded, c.net.Load(count, size, span, c.honest...)...)
}

func (c *campaign) chain(origin *testkit.Node, size int) {
	c.chains++
	sender, length, gap := c.chains, 2+c.rng.IntN(20), c.upTo(20*time.Millisecond)
	c.note("%v submits a chain of %d", origin, length)
	var next func(number int)
	next = func(number int) {
		if origin.Submit(numberedBy(sender, number, size)) == nil && number+1 < length {
			c.net.After(gap, func() { next(number + 1) })
		}
	}
	next(0)
}

// join links a new node to honest ones, so that those stay connected, or leaves it to discover them.
func (c *campaign) join() {
	config := strokkur.DefaultConfig()
	config.UncodedFirstHop = c.rng.IntN(4) > 0
	config.DisableRouting, config.Private = c.rng.IntN(6) == 0, c.rng.IntN(6) == 0
	config.Retention = pick(c.rng, []time.Duration{config.Retention, config.Retention, 5 * time.Minute})
	config.MaxTransactionSize = pick(c.rng, []int{config.MaxTransactionSize, c.largest})
	config.ValidatorConcurrency, config.ValidatorTimeout = pick(c.rng, []int{4, 16, 16}), pick(c.rng, []time.Duration{2 * time.Second, 0})
	config.Discovery, config.Degree = c.rng.IntN(3) == 0, 3+c.rng.IntN(4)
	if config.Discovery && c.seed != nil {
		config.Seeds = []string{c.seed.Address()}
	}
	var node *testkit.Node
	if c.rng.IntN(3) > 0 {
		pool := addMempool(c.net, config)
		pool.names, c.pools, node = c.rng.IntN(3) == 0, append(c.pools, pool), pool.Node
		c.host(pool, config)
	} else {
		node = c.net.AddNode(config)
	}
	node.SetValidationTime(c.upTo(50 * time.Millisecond))
	if config.Seeds == nil {
		c.connect(node, 1+c.rng.IntN(4))
	} else {
		c.note("%v has only the seed %v", node, c.seed)
	}
	if c.honest = append(c.honest, node); config.Discovery {
		c.seed = cmp.Or(c.seed, node)
	}
}

func (c *campaign) connect(node *testkit.Node, degree int) {
	for _, i := range c.rng.Perm(len(c.honest))[:min(degree, len(c.honest))] {
		c.note("%v dials %v", node, c.honest[i])
		if c.net.Connect(node, c.honest[i]); c.rng.IntN(4) == 0 {
			c.net.Connect(c.honest[i], node)
		}
	}
}

func (c *campaign) mishap() {
	a, b := pick(c.rng, c.honest), pick(c.rng, c.honest)
	switch c.rng.IntN(14) {
	case 0:
		weather := c.weather()
		c.note("all paths: %+v", weather)
		c.net.SetConditions(weather)
	case 1:
		weather := c.weather()
		c.note("%v to %v: %+v", a, b, weather)
		c.net.SetPath(a, b, weather)
	case 2:
		c.note("%v to %v is cut", a, b)
		c.net.Cut(a, b)
	case 3:
		side := slices.DeleteFunc(slices.Clone(c.honest), func(*testkit.Node) bool { return c.rng.IntN(2) == 0 })
		c.note("%v are cut off", side)
		c.net.Partition(side...)
	case 4:
		c.note("cuts heal")
		c.net.Heal()
	case 5:
		c.note("a node joins")
		c.join()
	case 6:
		kind := pick(c.rng, actors)
		c.note("%v's %v panics", a, kind)
		a.Panic(kind)
	case 7, 8, 9:
		if len(c.pools) > 0 {
			c.trouble(pick(c.rng, c.pools), c.upTo(4*time.Second))
		}
	case 10:
		c.evict(a)
	case 11:
		c.litter()
	default:
		c.restart(a)
	}
}

// restart takes down another node than the last only once the network has
// healed and caught up. A transaction is let go when peers hold it, so wiping
// the memory of all who do loses it by design. So does wiping its origin's
// after two censors have confirmed it.
func (c *campaign) restart(candidate *testkit.Node) {
	if c.censors > 1 {
		return
	}
	c.fragile = cmp.Or(c.fragile, candidate)
	node, away := c.fragile, c.upTo(4*time.Second)
	if c.rng.IntN(2) == 0 {
		c.note("%v crashes for %v", node, away)
		node.Crash()
	} else {
		c.note("%v leaves for %v", node, away)
		node.Stop()
	}
	c.net.After(away, node.Start)
}

func (c *campaign) weather() testkit.Conditions {
	return testkit.Conditions{
		Delay: c.upTo(150 * time.Millisecond), Jitter: pick(c.rng, []time.Duration{0, 5 * time.Millisecond, 80 * time.Millisecond}),
		Loss: pick(c.rng, []float64{0, 0, 0.01, 0.05, 0.3}), Duplication: pick(c.rng, []float64{0, 0, 0.05, 0.5}),
		Reordering: pick(c.rng, []float64{0, 0, 0.3}), Bandwidth: pick(c.rng, []int{0, 0, 0, 200_000, 5_000_000}),
		CongestionControl: c.rng.IntN(2) == 0,
	}
}

func (c *campaign) upTo(most time.Duration) time.Duration {
	return time.Duration(c.rng.Int64N(int64(most) + 1)).Truncate(time.Millisecond)
}

// note tells the story of a run, which a failure prints.
func (c *campaign) note(format string, args ...any) {
	c.t.Helper()
	c.t.Logf("%v: %s", c.net.Now(), fmt.Sprintf(format, args...))
}

func pick[T any](rng *rand.Rand, choices []T) T { return choices[rng.IntN(len(choices))] }
