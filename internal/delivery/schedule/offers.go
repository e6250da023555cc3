package schedule

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const (
	// One offer is for up to offerTurns turns' worth of transactions, which saves packets.
	offerTurns = 3
	// A link is offered nothing below the bar while an answer has waited for answerTime.
	answerTime = 100 * time.Millisecond
	// While pushes need much of the uplink, offers below the bar promise one byte in pulledShare of it. A pull costs far more than a push.
	pulledShare = 4
	// A key is not offered in the last fetchingShare of its retention.
	fetchingShare = 8
	// A spare offer is not to be fetched for spareWait.
	spareWait = 200 * time.Millisecond
	// A peer is taken to ask for what it is offered within a round trip, which counts for at most longestAsking.
	longestAsking = 500 * time.Millisecond
)

// Offered names a transaction.
type Offered struct {
	Key fragment.Key
	// Size is set if the peer is to ask for it in chunks.
	Size uint32
	// Born is when it entered the network.
	Born time.Duration
	// Resubmission is as in an Offer, and Submitted is the time of that.
	Resubmission uint64
	Submitted    time.Duration
	// Spare says that it is on its way unasked, so the peer need not fetch it at once.
	Spare bool

	since, expires time.Duration
}

// offers paces the offers of all links by the bytes that they will probably be asked for. So a
// scarce uplink is not promised to low ranks, and finishes one long copy before the next.
type offers struct {
	debt when.Bucket
	rank fair.Rank // of the last
	// quietAt is when peers will have asked for all that they are going to.
	quietAt time.Duration
}

// passes reports whether a key is so urgent that it does not wait for the debt of the last.
// Equals wait for each other only if they are long.
func (o *offers) passes(next *fair.Item[Offered], bar fair.Rank) bool {
	rank := next.Claim().Rank
	return rank >= bar && (rank > o.rank || rank == o.rank && next.Value.Size == 0)
}

// opens is when a key may be offered.
func (o *offers) opens(now time.Duration, next *fair.Item[Offered], bar fair.Rank) time.Duration {
	if o.passes(next, bar) {
		return now
	}
	return o.debt.Opens(now)
}

// debtOf is for how many bytes an offer holds up the next.
func (s *Scheduler) debtOf(now time.Duration, name *Offered, c fair.Claim) int {
	if name.Size == 0 && c.Rank < s.Bar && s.Load(now) > s.policy.TollFrom {
		return pulledShare * int(c.Bytes)
	}
	return int(c.Bytes)
}

// asked notes that a link's peer may soon ask for more.
func (o *offers) asked(now time.Duration, l *Link) {
	o.quietAt = max(o.quietAt, now+min(l.RoundTrip, longestAsking)+reviewInterval)
}

// Offer gives the link a key to offer.
func (l *Link) Offer(now time.Duration, name Offered, c fair.Claim) {
	p := l.scheduler.policy
	name.since = now
	// The peer would not take it later, or the log would not have it by the time it was fetched.
	name.expires = min(name.Born+policy.PassedOnUntil(p.Retention), now+p.Retention-p.Retention/fetchingShare)
	l.late.Push(&fair.Item[Offered]{Value: name}, c)
	l.scheduler.waiting = true
	if p.Bounds.Full(bound.WaitingKeys, l.late.Len()) {
		peer := l.late.Longest()
		bytes, _ := l.late.Of(peer)
		l.late.Trim(peer, bytes/4*3)
	}
}

func (l *Link) hasOffer() bool { return l.late.Len() > 0 && l.late.Peek().Claim().Rank >= l.floor }

// offerAt is when the link may make its next offer. It is zero if it has none, or must first send an answer.
func (l *Link) offerAt(now time.Duration) time.Duration {
	if !l.hasOffer() || l.streamRoom() <= -controlSlack/2 {
		return 0
	}
	rank := l.late.Peek().Claim().Rank
	if m := l.next(wire.FetchedLane); m != nil && now-m.since > answerTime && rank < l.scheduler.Bar {
		return 0
	}
	return l.scheduler.offers.opens(now, l.late.Peek(), l.scheduler.Bar)
}

// offer takes a turn for transactions of about so many bytes, and returns how many it sent itself.
func (l *Link) offer(now time.Duration, size int) (bytes int) {
	s := l.scheduler
	rank := l.late.Peek().Claim().Rank
	if s.offers.passes(l.late.Peek(), s.Bar) {
		s.offers.debt.Forgive(0)
	}
	s.offers.rank = rank
	s.offers.asked(now, l)

	batch := wire.Offers{Young: s.policy.YoungUntil()}
	var kind Offered // what all of the batch have in common
	for asked := 0; l.hasOffer() && asked < size && !batch.Full(); {
		it := l.late.Pop()
		name, c := &it.Value, it.Claim()
		if s.isWithdrawn(&name.Key) || now > name.expires {
			continue
		}
		asked += int(c.Bytes)
		s.offers.debt.Spend(now, s.debtOf(now, name, c))
		if name.Size > 0 && name.Resubmission == 0 {
			have := wire.Have(&name.Key, int(name.Size), c.Rank, now-name.Born)
			bytes += l.writeWhole(now, &messages.Control{Kind: &messages.Control_Have{Have: have}})
			continue
		}
		if name.Resubmission != kind.Resubmission || name.Spare != kind.Spare {
			bytes += l.writeOffer(now, &batch, &kind)
			kind = *name
		}
		batch.Add(&name.Key, c.Rank, now-name.Born)
		if name.Resubmission != 0 {
			batch.AddSubmitted(now - name.Submitted)
		}
	}
	return bytes + l.writeOffer(now, &batch, &kind)
}

func (l *Link) writeOffer(now time.Duration, batch *wire.Offers, kind *Offered) int {
	if batch.Empty() {
		return 0
	}
	offer := batch.Take(l.acknowledging)
	l.raiseOwed(offer)
	offer.Again = kind.Resubmission != 0
	offer.Resubmission = kind.Resubmission
	if len(offer.GetAgesMs())+len(offer.GetSubmittedMs()) > 0 {
		offer.ClockMs = wire.Stamp(now)
	}
	if kind.Spare && l.acknowledging {
		offer.WaitMs = wire.Milliseconds(spareWait)
	}
	return l.writeWhole(now, &messages.Control{Kind: &messages.Control_Offer{Offer: offer}})
}

func (l *Link) writeWhole(now time.Duration, m *messages.Control) int {
	return l.write(now, m, proto.Size(m))
}
