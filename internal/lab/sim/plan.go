package sim

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/lab/topology"
	"github.com/strokkur/strokkur/internal/lab/virtual"
)

const (
	// The paper's distribution of delays where there are no cities.
	medianDelay = 70 * time.Millisecond
	delaySigma  = 0.5
	// numberSize is the start of a transaction that holds its number, and so
	// the least size of one.
	numberSize = 4
	// chainGap lies between two transactions of a chain.
	chainGap = time.Millisecond
	// Under churn, a node submits nothing within churnMargin of its start or its crash.
	churnMargin = 2 * time.Second
)

// plan is the graph and the workload. It does not depend on the scheme.
type plan struct {
	edges   []topology.Edge // each is dialled by its first node
	delays  map[topology.Edge]time.Duration
	members []member // the hubs follow the first nodes, and newcomers follow them
	honest  []int
	joiner  int // or -1
	txs     []transaction
}

type transaction struct {
	bytes  []byte
	at     time.Duration // from the end of the warm-up: it is measured unless negative
	origin int32
	// chain is the same for the transactions of one chain, and after is the
	// number of the one before in it, or -1.
	chain, after int32
	censored     bool
}

// Edges is the graph of a configuration that has passed Check, without its hubs.
func (c *Config) Edges() []topology.Edge {
	return topology.New(c.Topology, c.Nodes, c.Degree, virtual.NewRand(c.Seed, "graph"))
}

func newPlan(c *Config) *plan {
	p := &plan{delays: map[topology.Edge]time.Duration{}, joiner: -1}
	p.edges = c.Edges()
	rng := virtual.NewRand(c.Seed, "delays")
	for _, e := range p.edges {
		there := time.Duration(float64(medianDelay) * math.Exp(delaySigma*rng.NormFloat64()))
		back := there
		if c.Delays != nil {
			there, back = c.Delays.Delay(e[0], e[1]), c.Delays.Delay(e[1], e[0])
		}
		p.delays[e], p.delays[topology.Edge{e[1], e[0]}] = there, back
	}
	p.cast(c)
	p.churn(c)
	p.schedule(c)
	p.fill(c)
	return p
}

// origins lists the nodes that submit: the honest ones, or those in some of their places.
func (p *plan) origins(c *Config) []int {
	origins := slices.DeleteFunc(slices.Clone(p.honest), func(node int) bool { return node == p.joiner })
	if c.Origins == 0 {
		return origins
	}
	chosen := map[int]bool{}
	for _, i := range virtual.NewRand(c.Seed, "origins").Perm(len(origins)) {
		if len(chosen) < c.Origins {
			chosen[p.members[origins[i]].place] = true
		}
	}
	return slices.DeleteFunc(origins, func(node int) bool { return !chosen[p.members[node].place] })
}

// schedule gives each transaction its time and its origin. Chains arrive as a
// Poisson process, and one that would outlast the load is cut short.
func (p *plan) schedule(c *Config) {
	origins, rng := p.origins(c), virtual.NewRand(c.Seed, "arrivals")
	length, chains := max(c.Chain, 1), int32(0)
	add := func(at time.Duration, origin, length int) {
		for i := 0; i < length && (i == 0 || at < c.Duration); i, at = i+1, at+chainGap {
			p.txs = append(p.txs, transaction{at: at, origin: int32(origin), chain: chains})
		}
		chains++
	}
	steady := func(at time.Duration) []int {
		if c.Churn == 0 {
			return origins
		}
		return slices.DeleteFunc(slices.Clone(origins), func(node int) bool {
			return !p.members[node].up(at-churnMargin, at+time.Duration(length)*chainGap+churnMargin)
		})
	}
	for _, s := range c.spans() {
		rate := s.tps / float64(length)
		for seconds := s.from.Seconds() + rng.ExpFloat64()/rate; seconds < s.to.Seconds(); seconds += rng.ExpFloat64() / rate {
			at := time.Duration(seconds * float64(time.Second))
			if nodes := steady(at); len(nodes) > 0 {
				add(at, nodes[rng.IntN(len(nodes))], length)
			}
		}
	}
	if nodes := steady(c.BurstAt); len(nodes) > 0 {
		for range c.Burst {
			add(c.BurstAt, nodes[0], 1)
		}
	}
	slices.SortStableFunc(p.txs, func(a, b transaction) int { return cmp.Compare(a.at, b.at) })
	latest := slices.Repeat([]int32{-1}, int(chains))
	for i := range p.txs {
		tx := &p.txs[i]
		tx.after, latest[tx.chain] = latest[tx.chain], int32(i)
	}
}

// fill makes the transactions' bytes. Censored ones are evenly spaced, so that
// a short run has its share.
func (p *plan) fill(c *Config) {
	contents, owed := rand.NewChaCha8(virtual.Derive(c.Seed, "contents")), 0.5
	for i := range p.txs {
		tx := &p.txs[i]
		tx.bytes = make([]byte, max(numberSize, c.Sizes[i%len(c.Sizes)]))
		_, _ = contents.Read(tx.bytes) // ChaCha8 cannot fail.
		binary.LittleEndian.PutUint32(tx.bytes, uint32(i))
		if owed += c.Censored; owed >= 1 && (c.Censors > 0 || c.Hubs > 0) {
			tx.censored, owed = true, owed-1
		}
	}
}

// number finds the transaction that has these bytes.
func (p *plan) number(tx []byte) (int, bool) {
	if len(tx) < numberSize {
		return 0, false
	}
	number := binary.LittleEndian.Uint32(tx)
	return int(number), number < uint32(len(p.txs)) && bytes.Equal(tx, p.txs[number].bytes)
}
