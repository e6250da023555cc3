package sim

import (
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/lab/topology"
	"github.com/strokkur/strokkur/internal/lab/virtual"
)

type role uint8

const (
	honest role = iota
	silent
	censor
	turncoat
	saboteur
	observer // a spy
)

// The times of a node that is up for the whole run.
const always, never = time.Duration(math.MinInt64), time.Duration(math.MaxInt64)

// member is one node's part in a run.
type member struct {
	role role
	thin bool
	// A spammer is honest, and submits only what is not measured.
	spammer bool
	// place is the node's city and its place in the graph: its own number, or
	// that of the first node there.
	place int
	// The node is up between these times, from the end of the warm-up.
	from, until time.Duration
}

// up reports whether the node runs from one time to another.
func (m *member) up(from, until time.Duration) bool { return m.from <= from && until <= m.until }

// share is a part of the nodes that has one role.
type share struct {
	role  role
	nodes int
}

func (c *Config) shares() []share {
	return []share{
		{silent, c.count(c.Silent)}, {censor, c.count(c.Censors)}, {turncoat, c.count(c.Turncoats)}, {saboteur, c.count(c.Faulty)},
		{observer, c.count(c.Spies)},
	}
}

// cast gives the nodes their parts, and adds the spammers and the hubs.
func (p *plan) cast(c *Config) {
	for node := range c.Nodes + c.Spammers + c.Hubs {
		p.members = append(p.members, member{place: node, from: always, until: never})
	}
	ranks := virtual.NewRand(c.Seed, "roles").Perm(c.Nodes)
	for _, s := range c.shares() {
		for _, node := range ranks[:s.nodes] {
			p.members[node].role = s.role
		}
		ranks = ranks[s.nodes:]
	}
	p.honest = slices.Sorted(slices.Values(ranks))
	for _, node := range virtual.NewRand(c.Seed, "thin").Perm(c.Nodes)[:c.count(c.Thin)] {
		p.members[node].thin = true
	}
	if c.JoinAt > 0 {
		p.joiner = p.honest[len(p.honest)-1]
	}
	for i := range c.Spammers {
		p.members[c.Nodes+i].spammer, p.members[c.Nodes+i].thin = true, float64(i)+0.5 <= c.Thin*float64(c.Spammers)
		p.honest = append(p.honest, c.Nodes+i)
	}
	for hub := c.Nodes + c.Spammers; hub < len(p.members); hub++ {
		p.members[hub].role = censor
		for _, node := range p.honest {
			p.edges = append(p.edges, topology.Edge{node, hub})
		}
	}
	for i, e := range p.edges {
		if e[1] == p.joiner {
			p.edges[i] = topology.Edge{e[1], e[0]}
		}
	}
}

// spammerEdges link each spammer to as many random nodes as the degree.
func (c *Config) spammerEdges() (edges []topology.Edge) {
	rng := virtual.NewRand(c.Seed, "spammers")
	for i := range c.Spammers {
		for _, node := range rng.Perm(c.Nodes)[:min(max(c.Degree, 1), c.Nodes)] {
			edges = append(edges, topology.Edge{c.Nodes + i, node})
		}
	}
	return edges
}

// replacements is how many nodes churn replaces in the warm-up and the measured time.
func (c *Config) replacements() int {
	return int(math.Round(c.Churn * float64(c.Nodes) * (c.Warmup + c.Duration).Minutes()))
}

// churn replaces honest nodes at even intervals. The old one crashes, and one
// with a new identity and an empty store dials its neighbours.
func (p *plan) churn(c *Config) {
	places, rng := slices.Clone(p.honest[:len(p.honest)-c.Spammers]), virtual.NewRand(c.Seed, "churn")
	for i := range c.replacements() {
		at := time.Duration((float64(i)+0.5)/(c.Churn*float64(c.Nodes))*float64(time.Minute)) - c.Warmup
		place := &places[rng.IntN(len(places))]
		old, successor := *place, len(p.members)
		newcomer := p.members[old]
		newcomer.from, p.members[old].until, *place = at, at, successor
		p.members, p.honest = append(p.members, newcomer), append(p.honest, successor)
		for _, e := range p.edges {
			if side := slices.Index(e[:], old); side >= 0 && p.members[e[1-side]].until == never {
				p.edges = append(p.edges, topology.Edge{successor, e[1-side]})
			}
		}
	}
}

// delay is the time from one node to a neighbour. It is zero to and from a hub.
func (p *plan) delay(from, to int) time.Duration {
	return p.delays[topology.Edge{p.members[from].place, p.members[to].place}]
}
