package campaign

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/testkit"
)

// This file draws the nodes and the paths between them.

// drawNetwork makes the founders: honest nodes that are there from the start, and stay connected.
func (r *run) drawNetwork() {
	rng := r.rand("network")
	r.retention = pick(rng, 8*time.Second, 20*time.Second, 20*time.Second)
	r.loadEnd = loadStart + between(rng, 9*r.retention/4, 3*r.retention)
	r.climax = between(rng, loadStart+climaxSpan, r.loadEnd-climaxSpan)
	r.weather = memnet.Conditions{Delay: between(rng, 5*time.Millisecond, 60*time.Millisecond)}
	r.drawLargest()
	r.with(loss, r.drawLoss)

	count := pick(rng, 2, 3, 3, 3, 4, 4, 4, 5)
	if oneIn(rng, 30) {
		count = 6 + rng.IntN(7)
	}
	star, dense := oneIn(rng, 5), oneIn(rng, 4)
	for i := range count {
		n := r.addNode("")
		switch {
		case i == 0:
		case star:
			n.dials = []*node{r.founders[0]}
		case dense:
			n.dials = slices.Clone(atMost(r.founders, 3))
		default:
			n.dials = atMost(some(rng, r.founders), 2)
		}
		r.founders = append(r.founders, n)
	}
	r.with(churn, r.drawJoiners)
	r.with(keeping, r.drawLatecomer)
	r.honest = slices.Clone(r.nodes)

	r.with(deadPeers, r.drawDeadPeers)
	r.with(narrow, r.drawNarrowPaths)
	r.drawSettings()
	r.drawHosts()
	r.with(keeping, r.drawKeepers)
	r.with(shrunken, r.drawBounds)
	r.drawIntruders()
}

func atMost[T any](all []T, count int) []T { return all[:min(count, len(all))] }

// drawLargest keeps the size limit low, because several bounds grow with it.
func (r *run) drawLargest() {
	r.largest = pick(r.rand("largest"), 2<<10, 4<<10, 8<<10)
	r.with(long, func(rng *rand.Rand) { r.largest = pick(rng, 40<<10, 64<<10, 160<<10) })
	if r.features.has(giants) {
		r.largest = 1 << 20
		r.weather.Bandwidth = 20_000_000 // On an unlimited path, even these would not queue.
		r.weather.CongestionControl = true
	}
}

func (r *run) drawLoss(rng *rand.Rand) {
	r.weather.Loss = pick(rng, 0.01, 0.05, 0.1)
	r.weather.Jitter = pick(rng, 0, 5*time.Millisecond, 80*time.Millisecond)
	r.weather.Duplication = pick(rng, 0, 0, 0.05)
	r.weather.Reordering = pick(rng, 0, 0, 0.3)
	r.weather.CongestionControl = oneIn(rng, 2) || r.weather.Bandwidth > 0
}

func (r *run) drawJoiners(rng *rand.Rand) {
	// Late joiners lack what has expired, and so can be owed it again.
	joins := pick(rng, r.soonAfterClimax(rng), between(rng, r.loadEnd-r.retention/2, r.loadEnd))
	for range pick(rng, 1, 2, 2) {
		n := r.addNode("")
		n.joins = joins + between(rng, 0, time.Second)
		n.dials = atMost(some(rng, r.founders), 2)
	}
}

func (r *run) drawDeadPeers(rng *rand.Rand) {
	n := pick(rng, r.founders...)
	for range 1 + rng.IntN(2) {
		dead := r.addNode(deadPeers)
		dead.joins = never
		n.dials = append(n.dials, dead)
	}
}

func (r *run) drawNarrowPaths(rng *rand.Rand) {
	for _, n := range some(rng, r.founders[1:]) {
		peer, bits := n.dials[0], pick(rng, 100_000, 200_000, 1_000_000)
		r.narrowPath(peer, n, bits)
		if oneIn(rng, 2) {
			r.narrowPath(n, peer, bits)
		}
	}
}

func (r *run) narrowPath(from, to *node, bits int) {
	path := &r.edge(from, to).path
	path.Bandwidth = bits
	path.CongestionControl = true
}

// forSome changes some of the honest nodes, if a feature is on.
func (r *run) forSome(f Feature, change func(*rand.Rand, *node)) {
	r.with(f, func(rng *rand.Rand) {
		for _, n := range some(rng, r.honest) {
			change(rng, n)
		}
	})
}

func (r *run) drawSettings() {
	r.forSome(caps, func(rng *rand.Rand, n *node) {
		n.config.MaxUpload = pick(rng, policy.MinUpload, policy.MinUpload, 128_000, 400_000)
	})
	r.forSome(uplinks, func(rng *rand.Rand, n *node) { n.uplink = pick(rng, 128_000, 256_000, 1_000_000) })
	r.forSome(discovery, func(rng *rand.Rand, n *node) {
		n.config.Discovery = true
		n.config.Degree = 3 + rng.IntN(2)
	})
	r.forSome(private, func(_ *rand.Rand, n *node) { n.config.Private = true })
	r.forSome(sizeLimits, func(rng *rand.Rand, n *node) {
		n.config.MaxTransactionSize = max(urgentSize, r.largest/pick(rng, 2, 4, 16))
	})
	r.forSome(unrouted, func(rng *rand.Rand, n *node) {
		n.config.DisableRouting = oneIn(rng, 2)
		n.config.UncodedFirstHop = n.config.DisableRouting && oneIn(rng, 2)
	})
	r.forSome(smallLogs, func(rng *rand.Rand, n *node) {
		n.config.RetentionBytes = max(4*r.largest, pick(rng, 256<<10, 256<<10, 512<<10))
	})
	r.forSome(smallOutbox, func(rng *rand.Rand, n *node) {
		n.config.OutboxBytes = max(2*r.largest, pick(rng, 8<<10, 64<<10))
	})
	r.forSome(retentions, func(rng *rand.Rand, n *node) {
		n.config.Retention = r.retention * pick[time.Duration](rng, 3, 5, 8)
	})
}

// longestRetention is the longest of any honest node.
func (r *run) longestRetention() (longest time.Duration) {
	for _, n := range r.honest {
		longest = max(longest, n.config.Retention)
	}
	return longest
}

// retention is the shorter of the two ends'.
func (e *edge) retention() time.Duration { return min(e.from.config.Retention, e.to.config.Retention) }

func (r *run) drawHosts() {
	r.forSome(slowHosts, func(rng *rand.Rand, n *node) {
		n.config.ValidatorConcurrency = pick(rng, 1, 1, 2)
		n.callTime = pick(rng, 50*time.Millisecond, 100*time.Millisecond, 150*time.Millisecond, 250*time.Millisecond)
	})
	r.forSome(disagree, func(rng *rand.Rand, n *node) { n.dislikes = 1 + rng.IntN(flavours) })
	r.forSome(guessing, func(_ *rand.Rand, n *node) { n.guesses = true })
	r.forSome(restoring, func(_ *rand.Rand, n *node) { n.restores = true })
	r.forSome(blocks, func(rng *rand.Rand, n *node) { n.missesBlocks = oneIn(rng, 2) })
	// A node without a validator relays junk, for which its peers rightly punish it.
	if !r.features.has(hostilePeer, junkPeer) {
		r.forSome(bareHosts, func(_ *rand.Rand, n *node) { n.bare = true })
	}
}

// drawBounds favours the least values, which are the ones that a small run reaches.
func (r *run) drawBounds(rng *rand.Rand) {
	for _, n := range r.honest {
		share := pick(rng, 0.1, 0.5, 0.9)
		for _, b := range bound.All() {
			least, usual := b.Range()
			chosen := rng.Float64() < share
			value := min(usual, least*pick(rng, 1, 1, 2, 8))
			if chosen && usual != 0 {
				n.bounds.Shrink(b, value)
			}
		}
	}
}

// drawIntruders comes last, so that a run without them has the same honest nodes.
func (r *run) drawIntruders() {
	faults := append(testkit.Faults(), testkit.Fault(faulty.Refetching))
	r.intrude(hostilePeer, func(rng *rand.Rand, n *node) { n.fault = pick(rng, faults...) })
	r.intrude(junkPeer, func(rng *rand.Rand, n *node) {
		// Without ranks, junk on stems has as good a claim as anything else.
		n.config.Private = oneIn(rng, 3) && r.features.has(ranks)
	})
	r.intrude(slowPeer, func(rng *rand.Rand, n *node) {
		if oneIn(rng, 3) {
			for _, peer := range n.dials {
				r.narrowPath(peer, n, 32_000)
			}
			return
		}
		n.config.ValidatorConcurrency = 1
		n.callTime = pick(rng, time.Second, 20*time.Second)
	})
	r.intrude(tinyPeer, func(_ *rand.Rand, n *node) { n.config.MaxTransactionSize = 1 })
	r.intrude(ageingPeer, func(_ *rand.Rand, n *node) {
		// Its tap does the lying. That can harm only a node behind its peers, so it needs many.
		n.dials = r.founders
	})
}

// intrude adds an intruder on short paths, so that it wins routes and is the first with news.
func (r *run) intrude(f Feature, change func(*rand.Rand, *node)) {
	r.with(f, func(rng *rand.Rand) {
		n := r.addNode(f)
		n.dials = atMost(some(rng, r.founders), 3)
		change(rng, n)
		n.config.KeepUntilEvicted = r.features.has(keeping) && oneIn(rng, 2)
		for _, peer := range n.dials {
			r.edge(n, peer).path.Delay = 2 * time.Millisecond
			r.edge(peer, n).path.Delay = 2 * time.Millisecond
		}
	})
}

func (r *run) addNode(role Feature) *node {
	config := strokkur.DefaultConfig()
	config.Retention = r.retention
	config.MaxTransactionSize = r.largest
	n := &node{run: r, index: len(r.nodes), role: role, config: config, callTime: time.Millisecond}
	for _, other := range r.nodes {
		other.edges = append(other.edges, &edge{from: other, to: n, path: r.weather})
		n.edges = append(n.edges, &edge{from: n, to: other, path: r.weather})
	}
	n.edges = append(n.edges, &edge{from: n, to: n}) // Never linked: it keeps the others at their index.
	r.nodes = append(r.nodes, n)
	return n
}

func (r *run) edge(from, to *node) *edge { return from.edges[to.index] }

// bytesPerSecond converts a limit in bits, of which zero is none.
func bytesPerSecond(bits int) float64 {
	if bits == 0 {
		return math.Inf(1)
	}
	return float64(bits) / 8
}

// sendRate is the most bytes per second that the node can send.
func (n *node) sendRate() float64 {
	return min(bytesPerSecond(n.config.MaxUpload), bytesPerSecond(n.uplink))
}

// floodsUplink reports whether the node has a narrow uplink that it cannot find, with its one link, and has
// not been told of that. The manual asks for a cap there, since queues grow in the transport where nothing can pass them.
func (n *node) floodsUplink() bool {
	const narrow = 256_000
	return n.uplink != 0 && n.uplink < narrow && n.peers() < 2 && bytesPerSecond(n.config.MaxUpload) > bytesPerSecond(n.uplink)
}

// judgeRate is the most transactions per second that the node can judge.
func (n *node) judgeRate() float64 {
	return float64(n.config.ValidatorConcurrency) / n.callTime.Seconds()
}

// rate is about the most bytes per second that the path carries.
func (e *edge) rate() float64 {
	rate := bytesPerSecond(e.path.Bandwidth)
	if e.path.Loss > 0 && (e.path.CongestionControl || e.from.uplink > 0) {
		// Reno's throughput, by the formula of Mathis and others.
		const packet = 1200
		rate = min(rate, packet/e.roundTrip().Seconds()/math.Sqrt(e.path.Loss))
	}
	return rate
}

// roundTrip is the longest without queues, delayed acknowledgements included.
func (e *edge) roundTrip() time.Duration {
	return 2*(e.path.Delay+e.path.Jitter) + 25*time.Millisecond
}

// configured reports whether one end is told to dial the other.
func (e *edge) configured() bool {
	return slices.Contains(e.from.dials, e.to) || slices.Contains(e.to.dials, e.from)
}

// narrowest is the bytes per second that every honest node can send to all its peers at once.
func (r *run) narrowest() float64 {
	rate := math.Inf(1)
	for _, n := range r.honest {
		peers := 0.0
		for _, e := range n.edges {
			if e.to.isHonest() && e.configured() {
				peers++
				rate = min(rate, e.rate())
			}
		}
		rate = min(rate, n.sendRate()/peers)
	}
	return rate
}

// longestInTime is the most bytes that every link can carry in half a retention period.
func (r *run) longestInTime() int {
	longest := float64(r.largest)
	for _, n := range r.honest {
		for _, peer := range r.honest {
			rate := min(n.sendRate(), r.edge(n, peer).rate())
			longest = min(longest, rate*r.retention.Seconds()/2)
		}
	}
	return int(longest)
}

// slowest is the transactions per second that every honest node can judge.
func (r *run) slowest() float64 {
	rate := math.Inf(1)
	for _, n := range r.honest {
		rate = min(rate, n.judgeRate())
	}
	return rate
}
