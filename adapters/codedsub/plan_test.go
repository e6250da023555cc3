package codedsub

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// Gossipsub loses messages by chance in two cases: beside a host with so many
// peers that it gossips to only some, and just before a heartbeat that grafts.
// Two runs would lose different ones, so a plan keeps clear of both.
const (
	// mostPeers is also how many a host gossips to. With gossipsub's default of 6, a
	// hub that rejoins, and so has no mesh for a while, would pass over some.
	mostPeers = 10
	// roundTime is gossipsub's period for ending back-offs. A round's changes come
	// at its start, so grafts fall in its first two seconds and in its last.
	roundTime = 15 * time.Second
	// downTime is how long a host is down before it restarts. If its peers meet it
	// again at once, their gossipsubs may take the new connection for the old.
	downTime = time.Second
	// Publications fall between these times in a round.
	firstPublication, lastPublication = 3 * time.Second, 6 * time.Second
	rounds                            = 4
	// Two messages are published at slowPublication, and one host takes slowVerdict over each.
	// At blinkTime, when it has both and has judged neither, it leaves and returns.
	slowPublication, blinkTime, slowVerdict = 6500 * time.Millisecond, 7700 * time.Millisecond, 1500 * time.Millisecond
)

// plan is a network and a script, drawn from a seed.
type plan struct {
	hosts             []plannedHost
	edges             [][2]int
	rounds            [rounds]round
	scored, anonymous bool
	// byContent says that a payload has one ID, whoever publishes it.
	byContent bool
}

type plannedHost struct {
	moved, floods bool
	serial        bool // it validates one message at a time
	subnet        int
	maxLinks      int // zero for the default
	direct        []int
}

type round struct {
	changes      []change
	publications []publication
	blink        *blink // nil for none
}

// blink is a host that leaves while verdicts are pending, and returns at once.
type blink struct {
	host   int
	closes bool // its handle, and not only its subscription
}

type change struct {
	kind        changeKind
	host, other int
}

type changeKind string

const (
	joins      changeKind = "joins"
	leaves     changeKind = "leaves"
	rejoins    changeKind = "leaves and joins at once"
	restarts   changeKind = "restarts"
	blacklists changeKind = "blacklists"
	// A host that is cut off has no connections for a round.
	isCutOff changeKind = "is cut off"
)

// publication is by a subscriber, or by a host that joins only for it, and closes the topic at once.
type publication struct {
	at       time.Duration
	host     int
	name     string
	padding  int
	verdicts []plannedVerdict // by host
}

type plannedVerdict byte

const (
	accepts plannedVerdict = 'a'
	ignores plannedVerdict = 'i'
	rejects plannedVerdict = 'r'
	// defers accepts after a second. A moved host says Later meanwhile. Gossipsub has no such verdict, so there the call waits.
	defers plannedVerdict = 'l'
	// dawdles accepts after slowVerdict. Like a pool, it ignores a second call.
	dawdles plannedVerdict = 'd'
	// syncs ignores a message until it is published again.
	syncs plannedVerdict = 's'
)

func drawPlan(seed uint64) *plan {
	random := rand.New(rand.NewPCG(seed, 0))
	p := &plan{scored: random.IntN(3) == 0, anonymous: random.IntN(2) == 0}
	p.byContent = p.anonymous || random.IntN(2) == 0
	p.drawHosts(random)
	p.drawEdges(random)
	subscribed := make([]bool, len(p.hosts))
	for i := range p.rounds {
		p.rounds[i].changes = p.drawChanges(random, subscribed, i == 0)
		p.rounds[i].publications = p.drawPublications(random, subscribed, i)
		if p.byContent && i > 0 {
			p.drawRepeats(random, subscribed, i)
		}
		p.drawBlinkOrSpam(random, subscribed, i)
	}
	return p
}

func (p *plan) drawHosts(random *rand.Rand) {
	share := []float64{0.2, 0.5, 0.8, 1}[random.IntN(4)]
	subnets := 1 + random.IntN(3)
	for range 4 + random.IntN(9) {
		h := plannedHost{moved: random.Float64() < share, floods: random.IntN(4) == 0, subnet: random.IntN(subnets)}
		h.serial = random.IntN(3) == 0
		if random.IntN(4) == 0 {
			h.maxLinks = 1 + random.IntN(3)
		}
		p.hosts = append(p.hosts, h)
	}
	p.hosts[random.IntN(len(p.hosts))].moved = true
}

// drawEdges makes a tree, in which host 0 is a hub, and adds a few edges to it.
func (p *plan) drawEdges(random *rand.Rand) {
	add := func(a, b int) bool {
		if a == b || slices.Contains(p.peersOf(a), b) || len(p.peersOf(a)) == mostPeers || len(p.peersOf(b)) == mostPeers {
			return false
		}
		p.edges = append(p.edges, [2]int{a, b})
		if random.IntN(6) == 0 {
			p.hosts[a].direct = append(p.hosts[a].direct, b)
			p.hosts[b].direct = append(p.hosts[b].direct, a)
		}
		return true
	}
	toHub := random.Float64()
	for host := 1; host < len(p.hosts); host++ {
		joined := random.Float64() < toHub && add(host, 0)
		for !joined {
			joined = add(host, random.IntN(host))
		}
	}
	for range random.IntN(len(p.hosts)) {
		add(random.IntN(len(p.hosts)), random.IntN(len(p.hosts)))
	}
}

func (p *plan) peersOf(host int) (peers []int) {
	for _, e := range p.edges {
		if i := slices.Index(e[:], host); i >= 0 {
			peers = append(peers, e[1-i])
		}
	}
	return peers
}

// drawChanges gives each host at most one, and keeps track of who is subscribed.
func (p *plan) drawChanges(random *rand.Rand, subscribed []bool, first bool) (changes []change) {
	for host := range p.hosts {
		peers, draw := p.peersOf(host), random.IntN(100)
		c := change{host: host, other: peers[random.IntN(len(peers))]}
		switch {
		case first && draw < 85 || !subscribed[host] && draw < 50:
			c.kind = joins
		case first || !subscribed[host]:
			continue
		case draw < 8:
			c.kind = leaves
		case draw < 16:
			c.kind = rejoins
		case draw < 26:
			c.kind = restarts
		case draw < 30:
			c.kind = blacklists
		case draw < 38:
			c.kind = isCutOff
		default:
			continue
		}
		subscribed[host] = c.kind != leaves
		changes = append(changes, c)
	}
	return changes
}

func (p *plan) drawPublications(random *rand.Rand, subscribed []bool, round int) (all []publication) {
	visited := make([]bool, len(p.hosts))
	for i := range 3 + random.IntN(5) {
		m := publication{
			at:   firstPublication + time.Duration(random.Int64N(int64(lastPublication-firstPublication))),
			host: random.IntN(len(p.hosts)), name: fmt.Sprintf("%d.%d", round, i),
			padding: []int{0, 0, 300, 2000, 40_000}[random.IntN(5)],
		}
		if visited[m.host] {
			continue
		}
		visited[m.host] = !subscribed[m.host]
		m.verdicts = p.drawVerdicts(random)
		all = append(all, m.acceptedAtHome())
	}
	return all
}

// drawRepeats has subscribers publish again what was published in earlier rounds. Hosts that
// were away then have been brought it as history by now, and it must still be new to them.
func (p *plan) drawRepeats(random *rand.Rand, subscribed []bool, round int) {
	r := &p.rounds[round]
	for range 3 {
		earlier := p.rounds[random.IntN(round)].publications
		m := earlier[random.IntN(len(earlier))]
		m.host = random.IntN(len(p.hosts))
		ordinary := m.at < lastPublication
		if ordinary && subscribed[m.host] && m.verdicts[m.host] == accepts {
			r.publications = append(r.publications, m)
		}
	}
}

func (p *plan) drawBlinkOrSpam(random *rand.Rand, subscribed []bool, round int) {
	r, host := &p.rounds[round], random.IntN(len(p.hosts))
	peers := p.peersOf(host)
	neighbour := peers[random.IntN(len(peers))]
	switch {
	case !subscribed[host]:
	case p.scored && random.IntN(2) == 0:
		// With scores, the order of an invalid message and others decides what arrives.
		// So it comes after they have all arrived, and nobody relays it.
		m := publication{at: 11 * time.Second, host: host, name: fmt.Sprint(round, ".spam")}
		m.verdicts = slices.Repeat([]plannedVerdict{rejects}, len(p.hosts))
		r.publications = append(r.publications, m.acceptedAtHome())
	case subscribed[neighbour]:
		r.blink = &blink{host: host, closes: random.IntN(2) == 0}
		for i := range 2 {
			m := publication{at: slowPublication, host: neighbour, name: fmt.Sprint(round, ".slow", i)}
			m.verdicts = slices.Repeat([]plannedVerdict{accepts}, len(p.hosts))
			m.verdicts[host] = dawdles
			r.publications = append(r.publications, m)
		}
	}
}

// cuts reports whether an edge has no connection in the round.
func (r round) cuts(edge [2]int) bool { return r.touches(edge, isCutOff) }

func (r round) touches(edge [2]int, kind changeKind) bool {
	return slices.ContainsFunc(r.changes, func(c change) bool { return c.kind == kind && slices.Contains(edge[:], c.host) })
}

func (m publication) acceptedAtHome() publication {
	m.verdicts[m.host] = accepts
	return m
}

func (p *plan) drawVerdicts(random *rand.Rand) []plannedVerdict {
	refusals := []plannedVerdict{ignores, defers, syncs, rejects}
	if p.scored {
		refusals = refusals[:3]
	}
	verdicts, disputed := slices.Repeat([]plannedVerdict{accepts}, len(p.hosts)), random.IntN(3) == 0
	for host := range verdicts {
		if disputed && random.IntN(4) == 0 {
			verdicts[host] = refusals[random.IntN(len(refusals))]
		}
	}
	return verdicts
}

func (p *plan) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "scored %v, anonymous %v, IDs by content %v, edges %v\n", p.scored, p.anonymous, p.byContent, p.edges)
	for i, h := range p.hosts {
		fmt.Fprintf(&text, "host %d: %+v\n", i, h)
	}
	for i, r := range p.rounds {
		fmt.Fprintf(&text, "round %d: %v, blink %+v\n", i, r.changes, r.blink)
		for _, m := range r.publications {
			fmt.Fprintf(&text, "  %s by host %d at %v, padded by %d, verdicts %s\n", m.name, m.host, m.at, m.padding, m.verdicts)
		}
	}
	return text.String()
}
