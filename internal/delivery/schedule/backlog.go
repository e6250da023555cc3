package schedule

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

const (
	// Bounds on one link's waiting transactions, and on its waiting keys. Past
	// them, the peer that has brought most loses its last quarter.
	maxFreshBytes, maxLate = 16 << 20, 1 << 16
	// A peer with few senders has no quicker way to a transaction, so that waits for solePatience.
	solePatience = time.Second
	// One offer is for up to offerTurns turns' worth of transactions, which saves packets.
	offerTurns = 3
)

// backlog is what waits for room on a link.
type backlog struct {
	fresh fair.Queue[item]
	// late holds the keys to offer. Each claims the bytes that it will probably be asked for.
	late fair.Queue[Offered]
}

// Offered names a transaction.
type Offered struct {
	Key fragment.Key
	// Size is set if the peer is to ask for it in chunks.
	Size uint32
}

type item struct {
	run   fragment.Batch
	since time.Duration
	way   Way
}

func (l *Link) queueGiven(now time.Duration) {
	l.queue(now, Push, &l.pushes)
	for way, batches := range l.given {
		for _, runs := range batches {
			l.queue(now, Way(way), runs)
		}
	}
	for l.fresh.Bytes() > maxFreshBytes {
		peer := l.fresh.Heaviest()
		bytes, _ := l.fresh.Of(peer)
		l.fresh.Trim(peer, bytes/4*3, func(it item) { l.drop(&it, peer) })
	}
}

func (l *Link) queue(now time.Duration, way Way, runs *mail.Runs) {
	for i, source := range runs.GetSources() {
		it := item{runs.GetRuns()[i], now, way}
		switch {
		case source == l.Number && way != Push && l.scheduler.policy.Sweep:
		case it.run.First().Rank() < l.floor:
			l.drop(&it, source)
		default:
			l.fresh.Push(it, l.claimOf(&it, source))
		}
	}
}

func (l *Link) claimOf(it *item, source uint64) fair.Claim {
	first := it.run.First()
	return fair.Claim{Peer: source, Origin: uint32(first.Tag().Label()), Rank: first.Rank(), Bytes: int32(l.cost(it.way, 1, it.run.PushSize()))}
}

// drop keeps the key of a push. Any other way was one of several, so reconciliation will do.
func (l *Link) drop(it *item, source uint64) {
	if it.way != Push {
		return
	}
	l.scheduler.stats.Shed.Add(1)
	if key, whole := it.run.Key(); whole && l.scheduler.policy.Reconcile {
		l.Offer(Offered{Key: *key}, l.claimOf(it, source))
	}
}

// Offer gives the link a key to offer.
func (l *Link) Offer(name Offered, c fair.Claim) {
	if l.late.Push(name, c); l.late.Len() > maxLate {
		peer := l.late.Heaviest()
		bytes, _ := l.late.Of(peer)
		l.late.Trim(peer, bytes/4*3, func(Offered) {})
	}
	l.scheduler.waiting = true
}

func (l *Link) hasOffer() bool { return l.late.Len() > 0 && l.late.Peek().Rank >= l.floor }

// claim ranks what the link would relay now, or is zero. A transaction goes before an equal's key.
func (l *Link) claim(now time.Duration, mayOffer bool) (claim int) {
	if l.fresh.Len() > 0 {
		claim = 2*int(l.fresh.Peek().Rank) + 2
	}
	if mayOffer && l.hasOffer() {
		claim = max(claim, 2*int(l.late.Peek().Rank)+1)
	}
	if claim > 0 && l.room(now) <= 0 {
		return 0
	}
	return claim
}

// relay takes a turn of about so many bytes, and returns how many it sent.
// It fills the turn with nothing that ranks below least.
func (l *Link) relay(now time.Duration, size int, mayOffer bool, least fair.Rank) (bytes int) {
	if l.claim(now, mayOffer)%2 == 1 {
		return l.offer(now, offerTurns*size)
	}
	size = min(size, max(l.room(now), policy.MaxFragmentSize*4))
	for l.fresh.Len() > 0 && (bytes == 0 || bytes+min(int(l.fresh.Peek().Bytes), policy.MaxFragmentSize) <= size && l.fresh.Peek().Rank >= least) {
		it, c := l.fresh.Pop()
		if l.scheduler.Withdrawn(it.run) {
			continue
		}
		if it.way == Push {
			if head, rest := it.run.Cut(size - bytes); len(rest) > 0 {
				// The rest takes a new turn, so that short transactions do not wait behind it.
				remainder := item{rest, now, Push}
				l.fresh.Push(remainder, l.claimOf(&remainder, c.Peer))
				it.run, c.Bytes = head, int32(head.PushSize())
			}
		}
		l.put(now, &it, c.Peer, min(l.fresh.Len(), max(size-bytes, 0)/policy.MinFragmentSize/2))
		bytes += int(c.Bytes)
	}
	if bytes > 0 {
		l.charge(now, bytes)
	}
	return bytes
}

// put adds an item to the parcel. About so many more may follow.
func (l *Link) put(now time.Duration, it *item, source uint64, more int) {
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
	l.chosen[it.way].Add(it.run, source)
}

func (l *Link) offer(now time.Duration, size int) int {
	s := l.scheduler
	var keys []byte
	bytes := 0
	for asked := 0; l.hasOffer() && asked < size && len(keys) < policy.MaxOfferKeys*len(fragment.Key{}); {
		name, c := l.late.Pop()
		if _, gone := s.withdrawn[name.Key]; gone {
			continue
		}
		asked, bytes = asked+int(c.Bytes), bytes+len(name.Key)
		if s.offers.Spend(now, int(c.Bytes)); name.Size == 0 {
			keys = append(keys, name.Key[:]...)
		} else {
			have := &messages.Have{Key: slices.Clone(name.Key[:]), Size: name.Size, Rank: uint32(c.Rank)}
			l.say(now, &messages.Control{Kind: &messages.Control_Have{Have: have}}, len(name.Key))
		}
	}
	if len(keys) > 0 {
		l.say(now, &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{Keys: keys}}}, len(keys))
	}
	return bytes
}

// expire drops what has waited too long, and returns the longest wait.
func (l *Link) expire(now time.Duration) (longest time.Duration) {
	patience := max(l.scheduler.policy.SendPatience, l.RoundTrip)
	if l.Senders <= policy.FewSenders {
		patience = max(patience, solePatience)
	}
	l.fresh.Each(func(it *item, _ fair.Claim) { longest = max(longest, now-it.since) })
	if longest > patience {
		l.fresh.Remove(func(it *item, c fair.Claim) bool {
			if now-it.since > patience {
				l.drop(it, c.Peer)
			}
			return now-it.since > patience
		})
	}
	for l.repairs.Len() > 0 && now-l.repairs.At(0).since > patience {
		l.repairBytes -= len(l.repairs.Pop().data)
	}
	return longest
}

// ownWaiting returns the bytes of the node's own that wait, and the best rank among them.
func (l *Link) ownWaiting() (bytes int, best fair.Rank) {
	fresh, freshBest := l.fresh.Of(0)
	late, lateBest := l.late.Of(0)
	return fresh + late, max(freshBest, lateBest)
}
