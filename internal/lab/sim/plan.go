package sim

import (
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
)

type role uint8

const (
	honest role = iota
	silent
	censor
)

// plan is the graph and the workload. It does not depend on the scheme.
type plan struct {
	edges  []topology.Edge // each is dialled by its first node
	delays map[topology.Edge]time.Duration
	roles  []role // the hubs come last
	honest []int
	joiner int // or -1
	txs    []transaction
}

type transaction struct {
	bytes    []byte
	at       time.Duration // from the end of the warm-up: it is measured unless negative
	origin   int32
	censored bool
}

// Edges is the graph of a configuration that has passed Check, without its hubs.
func (c *Config) Edges() []topology.Edge {
	return topology.New(c.Topology, c.Nodes, c.Degree, virtual.NewRand(c.Seed, "graph"))
}

func newPlan(c *Config) *plan {
	p := &plan{roles: make([]role, c.Nodes), delays: map[topology.Edge]time.Duration{}, joiner: -1}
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
	p.load(c)
	return p
}

func (p *plan) cast(c *Config) {
	for rank, node := range virtual.NewRand(c.Seed, "roles").Perm(c.Nodes) {
		if rank < c.count(c.Silent) {
			p.roles[node] = silent
		} else if rank < c.count(c.Silent)+c.count(c.Censors) {
			p.roles[node] = censor
		}
	}
	for node, r := range p.roles {
		if r == honest {
			p.honest = append(p.honest, node)
		}
	}
	for hub := c.Nodes; hub < c.Nodes+c.Hubs; hub++ {
		p.roles = append(p.roles, censor)
		for _, node := range p.honest {
			p.edges = append(p.edges, topology.Edge{node, hub})
		}
	}
	if c.JoinAt > 0 {
		p.joiner = p.honest[len(p.honest)-1]
		for i, e := range p.edges {
			if e[1] == p.joiner {
				p.edges[i] = topology.Edge{e[1], e[0]}
			}
		}
	}
}

func (p *plan) load(c *Config) {
	origins := p.honest
	if p.joiner >= 0 {
		origins = origins[:len(origins)-1]
	}
	rng := virtual.NewRand(c.Seed, "arrivals")
	for _, s := range c.spans() {
		for at := s.from.Seconds() + rng.ExpFloat64()/s.tps; at < s.to.Seconds(); at += rng.ExpFloat64() / s.tps {
			p.txs = append(p.txs, transaction{at: time.Duration(at * float64(time.Second)), origin: int32(origins[rng.IntN(len(origins))])})
		}
	}
	for range c.Burst {
		p.txs = append(p.txs, transaction{at: c.BurstAt, origin: int32(origins[0])})
	}
	slices.SortStableFunc(p.txs, func(a, b transaction) int { return cmp.Compare(a.at, b.at) })

	// Censored transactions are evenly spaced, so that a short run has its share.
	contents, owed := rand.NewChaCha8(virtual.Derive(c.Seed, "contents")), 0.5
	for i := range p.txs {
		tx := &p.txs[i]
		tx.bytes = make([]byte, max(numberSize, c.Sizes[i%len(c.Sizes)]))
		_, _ = contents.Read(tx.bytes) // ChaCha8 cannot fail.
		binary.LittleEndian.PutUint32(tx.bytes, uint32(i))
		if owed += c.Censored; owed >= 1 {
			tx.censored, owed = true, owed-1
		}
	}
}

// number finds the transaction that some bytes claim to be.
func (p *plan) number(bytes []byte) (int, bool) {
	if len(bytes) < numberSize {
		return 0, false
	}
	number := binary.LittleEndian.Uint32(bytes)
	return int(number), number < uint32(len(p.txs))
}
