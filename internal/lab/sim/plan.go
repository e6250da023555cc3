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
	// A transaction reaches all its entries within entrySpread.
	entrySpread = 50 * time.Millisecond
	// urgentRank is the least priority of an urgent transaction, and above all others.
	urgentRank = 1 << 32
	// Under churn, a node submits nothing within churnMargin of its start or its crash.
	churnMargin = 2 * time.Second
)

// plan is the graph and the workload. It does not depend on the scheme.
type plan struct {
	edges   []topology.Edge // each is dialled by its first node
	delays  map[topology.Edge]time.Duration
	members []member // the first nodes, then spammers, hubs and newcomers
	honest  []int
	joiner  int // or -1
	txs     []transaction
	// entries are, by chain, the nodes other than its origin at which it is submitted.
	entries map[int32][]entry
}

// entry is a node that is given a transaction some time after its origin is.
type entry struct {
	node int
	lag  time.Duration
}

type transaction struct {
	bytes  []byte
	at     time.Duration // from the end of the warm-up: it is measured unless negative
	origin int32
	// chain is the same for the transactions of one chain, and after is the
	// number of the one before in it, or -1.
	chain, after int32
	size         int32 // zero for the next of the run's sizes
	priority     uint64
	censored     bool
	// background is true of spam, and of other load that is not measured.
	background bool
}

func (tx *transaction) measured() bool { return tx.at >= 0 && !tx.background }
func (tx *transaction) urgent() bool   { return tx.priority >= urgentRank }

// enters reports whether a transaction is submitted at a node.
func (p *plan) enters(node int, tx *transaction) bool {
	return node == int(tx.origin) || slices.ContainsFunc(p.entries[tx.chain], func(e entry) bool { return e.node == node })
}

// Edges is the graph of a configuration that has passed Check, without its spammers and hubs.
func (c *Config) Edges() []topology.Edge {
	return topology.New(c.Topology, c.Nodes, c.Degree, virtual.NewRand(c.Seed, "graph"))
}

func newPlan(c *Config) *plan {
	p := &plan{delays: map[topology.Edge]time.Duration{}, entries: map[int32][]entry{}, joiner: -1}
	p.edges = append(c.Edges(), c.spammerEdges()...)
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
	p.rank(c)
	return p
}

// origins lists the nodes that submit: the honest ones, or those in some of their places.
func (p *plan) origins(c *Config) []int {
	origins := slices.DeleteFunc(slices.Clone(p.honest), func(node int) bool { return node == p.joiner || p.members[node].spammer })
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
	length, chains, wallets := max(c.Chain, 1), int32(0), virtual.NewRand(c.Seed, "entries")
	add := func(at time.Duration, origin, length int, nodes []int) {
		for len(p.entries[chains]) < min(c.Entries, len(nodes))-1 {
			if node := nodes[wallets.IntN(len(nodes))]; !p.enters(node, &transaction{origin: int32(origin), chain: chains}) {
				p.entries[chains] = append(p.entries[chains], entry{node, time.Duration(wallets.Int64N(int64(entrySpread)))})
			}
		}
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
				add(at, nodes[rng.IntN(len(nodes))], length, nodes)
			}
		}
	}
	if nodes := steady(c.BurstAt); len(nodes) > 0 {
		for range c.Burst {
			add(c.BurstAt, nodes[0], 1, nodes)
		}
	}
	background := func(purpose string, tps float64, size int, origins func(time.Duration) []int) {
		rng := virtual.NewRand(c.Seed, purpose)
		for seconds := rng.ExpFloat64()/tps - c.Warmup.Seconds(); seconds < c.Duration.Seconds(); seconds += rng.ExpFloat64() / tps {
			at := time.Duration(seconds * float64(time.Second))
			if nodes := origins(at); len(nodes) > 0 {
				p.txs = append(p.txs, transaction{at: at, origin: int32(nodes[rng.IntN(len(nodes))]), chain: chains, size: int32(size), background: true})
				chains++
			}
		}
	}
	spammers := slices.DeleteFunc(slices.Clone(p.honest), func(node int) bool { return !p.members[node].spammer })
	background("spam", c.SpamTPS, 0, func(time.Duration) []int { return spammers })
	background("background", c.BackgroundTPS, c.BackgroundSize, steady)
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
		tx.bytes = make([]byte, max(numberSize, cmp.Or(int(tx.size), c.Sizes[i%len(c.Sizes)])))
		_, _ = contents.Read(tx.bytes) // ChaCha8 cannot fail.
		binary.LittleEndian.PutUint32(tx.bytes, uint32(i))
		if tx.background {
			continue
		}
		if owed += c.Censored; owed >= 1 && (c.Censors > 0 || c.Hubs > 0) {
			tx.censored, owed = true, owed-1
		}
	}
}

// rank gives the priorities that every validator will. Urgent transactions are
// evenly spaced, like censored ones.
func (p *plan) rank(c *Config) {
	if c.Urgent == 0 {
		return
	}
	rng, owed := virtual.NewRand(c.Seed, "ranks"), 0.25
	for i := range p.txs {
		tx := &p.txs[i]
		if tx.priority = rng.Uint64N(urgentRank); tx.background {
			continue
		}
		if owed += c.Urgent; owed >= 1 {
			tx.priority, owed = tx.priority+urgentRank, owed-1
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
