package schedule

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// backlog is the transactions that wait for room on a link. Past a queue's bound,
// the peer that has brought most loses its last quarter.
type backlog struct {
	fresh fair.Queue[item]
	// begun is the rest of a push that was too long for its turn. There is only one, since a
	// peer can use none until it has all. It takes turns with the short ones of its rank.
	begun      *item
	begunsTurn bool
	// late holds the keys to offer. Each claims the bytes that it will probably be asked for.
	late fair.Queue[Offered]
	// agedTurn is the last turn that it had regardless of rank.
	agedTurn uint64
}

type item struct {
	run    fragment.Batch
	source uint64
	since  time.Duration
	way    Way
}

func (b *backlog) hasFresh() bool { return b.fresh.Len() > 0 || b.begun != nil }

func (b *backlog) hasBacklog() bool { return b.hasFresh() || b.late.Len() > 0 }

func (b *backlog) bestFresh() (best fair.Rank) {
	if b.fresh.Len() > 0 {
		best = b.fresh.Peek().Claim().Rank
	}
	if b.begun != nil {
		best = max(best, b.begun.run.First().Rank())
	}
	return best
}

func (l *Link) queueGiven(now time.Duration) {
	l.queue(now, Push, &l.pushes)
	for way, batches := range l.given {
		for _, runs := range batches {
			l.queue(now, Way(way), runs)
		}
	}
	for l.scheduler.policy.Bounds.Full(bound.WaitingBytes, l.fresh.Bytes()) {
		peer := l.fresh.Heaviest()
		bytes, _ := l.fresh.Of(peer)
		for _, it := range slices.Backward(l.fresh.Trim(peer, bytes/4*3)) {
			l.shed(now, &it.Value)
		}
	}
}

func (l *Link) queue(now time.Duration, way Way, runs *mail.Runs) {
	for i, source := range runs.GetSources() {
		it := item{runs.GetRuns()[i], source, now, way}
		switch {
		case source == l.Number && way != Push && l.scheduler.policy.Sweep:
		case it.run.First().Rank() < l.floor:
			l.shed(now, &it)
		default:
			l.fresh.Push(&fair.Item[item]{Value: it}, l.claimOf(&it))
		}
	}
}

func (l *Link) claimOf(it *item) fair.Claim {
	first := it.run.First()
	return fair.Claim{
		Peer:   mail.Bringer(it.source),
		Origin: uint32(first.Tag().Label()),
		Rank:   first.Rank(),
		Bytes:  int32(l.cost(it.way, 1, it.run.PushSize())),
	}
}

// shed keeps the key of a push. Any other way was one of several, so reconciliation will do.
func (l *Link) shed(now time.Duration, it *item) {
	if it.way != Push {
		return
	}
	l.scheduler.stats.Shed.Add(1)
	if key, whole := it.run.Key(); whole && l.scheduler.policy.Reconcile {
		l.Offer(now, Offered{Key: *key, Born: it.since}, l.claimOf(it))
	}
}

// bid is what a link would relay now.
type bid struct {
	link  *Link
	rank  fair.Rank
	offer bool // it is a key
}

// beats puts a transaction before an equal's key, and otherwise the link that has waited longer.
func (b bid) beats(other bid) bool {
	switch {
	case other.link == nil:
		return true
	case b.rank != other.rank:
		return b.rank > other.rank
	case b.offer != other.offer:
		return other.offer
	}
	return b.link.turns[relayTurn] < other.link.turns[relayTurn]
}

// bids returns the link's best transaction and its best key. Either has no link if it cannot leave now.
func (l *Link) bids(now time.Duration) (fresh, late bid) {
	if !l.hasBacklog() || l.room(now) <= 0 {
		return fresh, late
	}
	if l.hasFresh() {
		fresh = bid{l, l.bestFresh(), false}
	}
	if l.offerAt(now) == now {
		late = bid{l, l.late.Peek().Claim().Rank, true}
	}
	return fresh, late
}

// relay takes a turn of about so many bytes, and returns how many it sent.
// It fills the turn with nothing that ranks below least.
func (l *Link) relay(now time.Duration, size int, least fair.Rank) (bytes int) {
	size = min(size, max(l.room(now), policy.MaxFragmentSize*4))
	for l.hasFresh() && (bytes == 0 || l.mayFill(size-bytes, least)) {
		mayBegin := l.begun == nil
		it := l.takeFresh(now, size-bytes)
		if l.scheduler.Withdrawn(it.run) {
			continue
		}
		if head, rest := it.run.Cut(size - bytes); it.way == Push && len(rest) > 0 && l.begun == nil {
			if mayBegin && l.scheduler.wouldTrickle(it.run) {
				l.shed(now, &it)
				continue
			}
			l.begun = &item{rest, it.source, it.since, Push}
			it.run = head
		}
		l.put(now, &it, min(l.fresh.Len(), max(size-bytes, 0)/policy.MinFragmentSize/2))
		bytes += l.cost(it.way, 1, it.run.PushSize())
	}
	if bytes > 0 {
		l.charge(now, bytes)
	}
	return bytes
}

// wouldTrickle reports whether the uplink is too slow to carry one more push beside those that have begun. They share it, so
// each would be pulled or shed before its end, and the bytes of all would be wasted.
func (s *Scheduler) wouldTrickle(run fragment.Batch) bool {
	bytes := len(run)
	for _, l := range s.links {
		if l.begun != nil {
			bytes += len(l.begun.run)
		}
	}
	return s.policy.Reconcile && s.Takes(bytes) > s.policy.YoungUntil()
}

// mayFill reports whether what is next may fill so many bytes that are left of a turn.
func (l *Link) mayFill(left int, least fair.Rank) bool {
	need := policy.MaxFragmentSize
	if l.begun == nil {
		need = min(need, int(l.fresh.Peek().Claim().Bytes))
	}
	return need <= left && l.bestFresh() >= least
}

// takeFresh removes what is next, for a turn of which so many bytes are left. Its time is when it began to leave.
func (l *Link) takeFresh(now time.Duration, left int) item {
	if l.begun == nil || l.passesBegun(left) {
		l.begunsTurn = true
		it := l.fresh.Pop().Value
		it.since = now
		return it
	}
	it := *l.begun
	l.begun = nil
	l.begunsTurn = false
	return it
}

func (l *Link) passesBegun(left int) bool {
	if l.fresh.Len() == 0 {
		return false
	}
	next, begun := l.fresh.Peek().Claim(), l.begun.run.First().Rank()
	return int(next.Bytes) <= left && (next.Rank > begun || next.Rank == begun && !l.begunsTurn)
}

// put adds an item to the parcel. About so many more may follow.
func (l *Link) put(now time.Duration, it *item, more int) {
	p := l.open(now)
	if it.way == Push {
		p.Pushes = append(slices.Grow(p.Pushes, more), it.run)
		return
	}
	batches := [...]*[]*mail.Runs{Net: &p.Net, Name: &p.Named, Sweep: &p.Swept}[it.way]
	if l.chosen[it.way] == nil {
		l.chosen[it.way] = l.chosen[it.way].Grow(more)
		*batches = append(*batches, l.chosen[it.way])
	}
	l.chosen[it.way].Add(it.run, it.source)
}

// expire drops what has waited too long, and returns the longest wait.
func (l *Link) expire(now time.Duration) (longest time.Duration) {
	p := l.scheduler.policy
	patience := max(l.scheduler.patience(), l.RoundTrip)
	if l.Senders <= policy.FewSenders {
		patience = max(patience, p.YoungUntil()) // The peer has no quicker way to a transaction.
	}
	for it := l.fresh.Oldest(); it != nil; it = l.fresh.Oldest() {
		waited := now - it.Value.since
		longest = max(longest, waited)
		if !p.Bounds.Reached(bound.WaitingTime, waited > patience) {
			break
		}
		l.fresh.Remove(it)
		l.shed(now, &it.Value)
	}
	// The peer dates a push by its end, so a very slow one would pass for a resubmission.
	if l.begun != nil && now-l.begun.since > l.Retention/stalledShare {
		l.shed(now, l.begun)
		l.begun = nil
	}
	for it := l.late.Oldest(); it != nil && now > it.Value.expires; it = l.late.Oldest() {
		l.late.Remove(it)
	}
	for l.repairs.Len() > 0 && now-l.repairs.At(0).since > patience {
		l.repairBytes -= len(l.repairs.Pop().data)
	}
	if now-l.wantedSince > p.YoungUntil() {
		l.wanted = nil
	}
	l.expireStems(now)
	return longest
}

// ownWaiting returns the bytes of the node's own that wait, and the best rank among them.
func (l *Link) ownWaiting() (bytes int, best fair.Rank) {
	fresh, freshBest := l.fresh.Of(0)
	late, lateBest := l.late.Of(0)
	if l.begun != nil && l.begun.source == 0 {
		fresh += l.begun.run.PushSize()
		freshBest = max(freshBest, l.begun.run.First().Rank())
	}
	return fresh + late, max(freshBest, lateBest)
}
