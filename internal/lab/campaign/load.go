package campaign

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// This file draws the transactions, and when and where each is submitted.

const (
	// loadStart leaves time for the first links.
	loadStart = 3 * time.Second
	// climaxSpan is for how long after the climax mishaps gather.
	climaxSpan = 5 * time.Second
	// An ordinary fee is at most topFee. Only an urgent transaction pays urgentFee.
	topFee, urgentFee = 1000, 1_000_000
	// An urgent transaction is submitted every urgentInterval. It and its parent
	// are at most urgentSize bytes long.
	urgentInterval, urgentSize = 3 * time.Second, 1000
	// flavours is how many kinds of transaction there are for hosts to dislike.
	flavours = 3
	// markSize is how many leading bytes tell one transaction from all others.
	markSize = 8
)

// transaction holds what a host would decode from the bytes.
type transaction struct {
	number int
	bytes  []byte
	fee    uint64
	// parent must be accepted first. A pool that has had replacedBy wants this one no more.
	parent, replaces, replacedBy *transaction
	// flavour, unless it is zero, is disliked by some hosts.
	flavour int
	// stay, unless it is zero, is how long a pool keeps it, but for its origin's.
	stay, stayAtOrigin time.Duration
	// junk is valid only for the peer that submits it.
	junk bool
	// An heirloom was in some pools when the run began. Its first submission is long ago.
	heirloom bool
	// mined is when a block has it, or zero.
	mined time.Duration

	// The plan, and then what became of it.
	origin      *node
	at          time.Duration
	submissions []submission
	// spread is when a node other than its origin first accepted it, or zero.
	spread time.Duration
	// hidden says that a private origin submitted it, and that any node would take it.
	hidden bool
	// fresh is the last time at which its age may have started again: it was in an outbox, or restored at an ordinary node.
	fresh time.Duration
	// revived says that an ordinary node has restored it.
	revived bool
}

// submission is one that a node took.
type submission struct {
	origin *node
	at     time.Duration
}

func (t *transaction) String() string {
	text := fmt.Sprintf("transaction %d (%d bytes, fee %d", t.number, len(t.bytes), t.fee)
	if t.parent != nil {
		text += fmt.Sprintf(", child of %d", t.parent.number)
	}
	return text + ")"
}

func (t *transaction) name() string { return fmt.Sprint(t.number) }

func mark(bytes []byte) []byte { return bytes[:min(len(bytes), markSize)] }

// plan makes a transaction, and has it submitted at a time.
func (r *run) plan(origin *node, at time.Duration, size int) *transaction {
	t := r.invent(origin, size)
	t.at = at
	r.at(at, func() { origin.submit(t) })
	return t
}

// invent makes a transaction of random bytes.
func (r *run) invent(origin *node, size int) *transaction {
	t := &transaction{number: len(r.transactions), origin: origin}
	size = min(size, origin.largestCarried())
	// There are few very short transactions, so one that is taken grows.
	for ; t.bytes == nil || r.byMark[string(mark(t.bytes))] != nil; size++ {
		t.bytes = make([]byte, size)
		_, _ = r.noise.Read(t.bytes) // ChaCha8 cannot fail.
	}
	r.byMark[string(mark(t.bytes))] = t
	r.transactions = append(r.transactions, t)
	return t
}

// largestCarried is the most bytes that the node and one of its lasting peers both allow.
// A longer transaction could not leave, and the promise does not cover it.
func (n *node) largestCarried() int {
	largest := 0
	for _, e := range n.edges {
		if e.configured() && e.to.isHonest() && e.to.joins == 0 {
			largest = max(largest, e.to.config.MaxTransactionSize)
		}
	}
	return min(largest, n.config.MaxTransactionSize)
}

func (r *run) drawLoad() {
	rng := r.rand("load")
	origins := some(rng, r.founders)
	r.drawSteadyLoad(rng, origins)
	r.with(overload, func(rng *rand.Rand) { r.drawOverload(rng, atMost(origins, 2)) })
	r.with(bursts, func(rng *rand.Rand) { r.drawBursts(rng, origins) })
	r.with(long, func(rng *rand.Rand) { r.drawLong(rng, origins, pick(rng, 1, 1, 2, 3, 6)) })
	r.with(giants, func(rng *rand.Rand) { r.drawLong(rng, origins, 8) })
	r.with(parents, func(rng *rand.Rand) { r.drawChains(rng, origins) })
	r.with(keeping, r.drawHeirlooms)

	ordinary := r.transactions
	r.with(ranks, func(rng *rand.Rand) { r.drawFees(rng, ordinary) })
	r.with(disagree, func(rng *rand.Rand) { r.drawFlavours(rng, ordinary) })
	r.with(evicting, func(rng *rand.Rand) { r.drawStays(rng, ordinary) })
	r.with(replacing, func(rng *rand.Rand) { r.drawReplacements(rng, ordinary) })
	r.with(resubmit, func(rng *rand.Rand) { r.drawResubmissions(rng, ordinary) })
	r.with(blocks, func(rng *rand.Rand) { r.drawBlocks(rng, ordinary) })
	r.with(reranking, func(rng *rand.Rand) { r.drawReranks(rng, ordinary) })
	r.with(ranks, r.drawUrgent)
	r.with(junkPeer, r.drawJunk)
	r.with(lookups, r.drawLookups)
}

func (r *run) duringLoad(rng *rand.Rand) time.Duration { return between(rng, loadStart, r.loadEnd) }

// nearClimax is mostly in a span that begins at some distance from the climax,
// and otherwise at any time of the load.
func (r *run) nearClimax(rng *rand.Rand, offset, span time.Duration) time.Duration {
	if oneIn(rng, 3) {
		return r.duringLoad(rng)
	}
	return r.climax + offset + between(rng, 0, span)
}

// Hosts begin to stall just before the climax, bursts come at it, and nodes come and go after it.
func (r *run) justBeforeClimax(rng *rand.Rand) time.Duration {
	return r.nearClimax(rng, -time.Second, time.Second)
}

func (r *run) atClimax(rng *rand.Rand) time.Duration { return r.nearClimax(rng, 0, time.Second) }

func (r *run) soonAfterClimax(rng *rand.Rand) time.Duration { return r.nearClimax(rng, 0, climaxSpan) }

// drawSteadyLoad is light enough for any network. Its sizes lie on both sides of
// one fragment, and of the most that are coded.
func (r *run) drawSteadyLoad(rng *rand.Rand, origins []*node) {
	count := 15 + rng.IntN(30)
	for range count {
		size := pick(rng, 1, 2+rng.IntN(20), 128, 128, 197+rng.IntN(35), 400, 780+rng.IntN(160), 1500)
		if oneIn(rng, 30) {
			size = min(r.largest, 8<<10)
		}
		r.plan(pick(rng, origins...), r.duringLoad(rng), size)
	}
	r.describe("%d transactions of mixed sizes at %v, until %v", count, origins, r.loadEnd)
}

// drawOverload offers a few times what the narrowest link or the slowest validator can take.
func (r *run) drawOverload(rng *rand.Rand, origins []*node) {
	// These keep a run short. A network that can take more is not overloaded.
	const mostCount, mostBytes = 350, 600 << 10
	span := r.loadEnd - loadStart
	if oneIn(rng, 2) {
		span = between(rng, r.retention/2, span)
	}
	seconds := span.Seconds() * pick(rng, 1.5, 2, 4)
	size := min(r.largest, pick(rng, 200, 700, 2000, 2000, 4000))
	forLinks := r.narrowest() * seconds / float64(size)
	forValidators := r.slowest() * seconds
	count := int(min(forLinks, forValidators, mostCount, float64(mostBytes/size)))
	if math.IsInf(forLinks, 1) {
		size = min(size, 200)
	}
	// A backlog is the same load, all submitted at once.
	if oneIn(rng, 4) {
		span = time.Second
	}
	for i := range count {
		r.plan(pick(rng, origins...), loadStart+span*time.Duration(i)/time.Duration(count), size)
	}
	r.describe("an overload of %d transactions of %d bytes at %v, for the first %v", count, size, origins, span)
}

func (r *run) drawBursts(rng *rand.Rand, origins []*node) {
	for range 1 + rng.IntN(2) {
		origin, at := pick(rng, origins...), r.atClimax(rng)
		size := pick(rng, 16, 200, 900, 2000)
		count := min(30+rng.IntN(200), 120_000/size)
		for range count {
			r.plan(origin, at, size)
		}
		r.describe("a burst of %d transactions of %d bytes at %v, at %v", count, size, origin, at)
	}
}

func (r *run) drawLong(rng *rand.Rand, origins []*node, count int) {
	origin, at := pick(rng, origins...), r.atClimax(rng)
	size := r.longestInTime()
	for range count {
		r.plan(origin, at, size-pick(rng, 0, 0, rng.IntN(size/4)))
	}
	r.describe("%d transactions of about %d bytes at %v, at %v", count, size, origin, at)
}

func (r *run) drawChains(rng *rand.Rand, origins []*node) {
	for range 1 + rng.IntN(3) {
		origin, at := pick(rng, origins...), r.atClimax(rng)
		length := pick(rng, 2, 5, 20, 80)
		gap := pick(rng, 0, time.Millisecond, 20*time.Millisecond)
		size := pick(rng, 40, 200, 1200)
		var parent *transaction
		for i := range length {
			child := r.plan(origin, at+time.Duration(i)*gap, size)
			child.parent = parent
			parent = child
		}
		r.describe("a chain of %d transactions of %d bytes at %v, at %v", length, size, origin, at)
	}
}

func (r *run) drawFees(rng *rand.Rand, all []*transaction) {
	levels := pick(rng, 2, 10, topFee/2)
	// Rich children may starve their parent. Otherwise one now and then raises a long line.
	richChildren := oneIn(rng, 2)
	for _, t := range all {
		// Fee 1 is left for the parents of urgent transactions.
		t.fee = uint64((1 + rng.IntN(levels)) * topFee / levels)
		switch {
		case t.parent == nil:
		case richChildren || oneIn(rng, 15):
			t.fee = topFee
		default:
			t.fee = 2
		}
	}
}

func (r *run) drawFlavours(rng *rand.Rand, all []*transaction) {
	for _, t := range all {
		if oneIn(rng, 8) {
			t.flavour = 1 + rng.IntN(flavours)
		}
	}
}

func (r *run) drawStays(rng *rand.Rand, all []*transaction) {
	for _, t := range all {
		if oneIn(rng, 10) || len(t.bytes) > 8<<10 && oneIn(rng, 2) {
			t.stay = pick(rng, 10*time.Millisecond, 100*time.Millisecond, 100*time.Millisecond, 5*time.Second)
			t.stayAtOrigin = pick(rng, 100*time.Millisecond, time.Second, 10*time.Second)
		}
	}
}

func (r *run) drawReplacements(rng *rand.Rand, all []*transaction) {
	for range 10 {
		old := pick(rng, all...)
		at := old.at + pick(rng, time.Millisecond, 100*time.Millisecond, 3*time.Second)
		if old.replacedBy != nil {
			continue
		}
		t := r.plan(pick(rng, old.origin, pick(rng, r.founders...)), at, min(len(old.bytes), 2000))
		t.fee = old.fee
		t.replaces = old
		old.replacedBy = t
	}
}

// drawResubmissions has transactions come again while they are retained, while
// only their keys are remembered, and once they are forgotten.
func (r *run) drawResubmissions(rng *rand.Rand, all []*transaction) {
	for range 12 {
		t, origin := pick(rng, all...), pick(rng, r.honest...)
		at := t.at + pick(rng, time.Second, r.retention/2, 3*r.retention/2, 3*r.retention/2, 5*r.retention/2)
		if at < r.loadEnd+r.retention/2 {
			r.planAgain(origin, at, t)
		}
	}
	// A newcomer submits what it has never seen, and what its peers know only by key.
	for _, n := range r.honest[len(r.founders):] {
		for _, t := range all {
			age := n.joins - t.at
			if age > 5*r.retention/4 && age < 7*r.retention/4 && oneIn(rng, 4) {
				r.planAgain(n, n.joins+4*time.Second, t)
			}
		}
	}
	// A host submits its whole pool again.
	if oneIn(rng, 3) {
		origin, at := pick(rng, r.founders...), r.soonAfterClimax(rng)
		for _, t := range atMost(all, largePool) {
			if t.at < at {
				r.planAgain(origin, at, t)
			}
		}
		r.describe("all so far again at %v, at %v", origin, at)
	}
	r.describe("some transactions again, at any node")
}

func (r *run) planAgain(origin *node, at time.Duration, t *transaction) {
	if len(t.bytes) <= origin.largestCarried() {
		r.at(at, func() { origin.submit(t) })
	}
}

func (r *run) drawUrgent(rng *rand.Rand) {
	origins := atMost(some(rng, r.founders), 2)
	size := pick(rng, 150, 150, urgentSize)
	for at := loadStart + urgentInterval; at < r.loadEnd; at += urgentInterval {
		origin := pick(rng, origins...)
		lead := between(rng, time.Millisecond, 2*time.Second)
		var parent *transaction
		if oneIn(rng, 2) && r.features.has(parents) {
			parent = r.plan(origin, at-lead, 150)
			parent.fee = 1
		}
		t := r.plan(origin, at, size)
		t.fee = urgentFee
		t.parent = parent
	}
	r.describe("an urgent transaction of %d bytes every %v at %v", size, urgentInterval, origins)
}

// drawJunk keeps a slow validator busy for longer than the retention, or else comes in a flood.
func (r *run) drawJunk(rng *rand.Rand) {
	n := r.intruder(junkPeer)
	r.rejectsJunk = oneIn(rng, 4)
	span := pick(rng, time.Second, 3*r.retention/2)
	from := r.justBeforeClimax(rng)
	count := int(min(2*r.slowest()*r.retention.Seconds(), 400))
	if r.features.has(smallLogs) && !r.features.has(slowHosts) {
		count, span = 2000, time.Second // Enough to fill a small log, if it were kept there.
	}
	for i := range count {
		t := r.plan(n, from+span*time.Duration(i)/time.Duration(count), 16)
		t.junk = true
	}
	r.describe("%d pieces of junk at %v, from %v for %v; rejected, not ignored: %v", count, n, from, span, r.rejectsJunk)
	if oneIn(rng, 3) {
		r.at(from+span+time.Second, func() { n.stop(leaves) })
	}
}
