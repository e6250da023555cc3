package relay

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/internal/delivery/schedule"
	"github.com/strokkur/strokkur/messages"
)

// offerers of a node's peers offer it a routed transaction, beside its parent.
const offerers = 2

// among reports whether the node is one of so many peers that tell the link's peer of a place.
// If each chose at random, now and then none would, and the transaction would wait for a round.
func (l *link) among(peers int, place uint32) bool {
	return uint64(place-l.slot)*uint64(l.Senders) < uint64(peers)<<32
}

func (r *Router) offerWhere(whole fragment.Batch, size int, source uint64, chosen func(*link) bool) {
	key, ends := whole.Key()
	first := whole.First()
	c := fair.Claim{Peer: mail.Bringer(source), Origin: uint32(first.Tag().Label()), Rank: first.Rank(), Bytes: int32(size)}
	for _, l := range r.links.All {
		if ends && l.Number != source && chosen(l) {
			r.offer(l, schedule.Offered{Key: *key, Born: r.now}, c, source == 0)
		}
	}
}

// offerUrgent tells a transaction's rank to the peers that may not learn it from a push. Codewords
// and repairs have no rank, and a peer that pushes it may have lied about that.
func (r *Router) offerUrgent(t traits, path routing.Path, whole fragment.Batch, size int, source uint64) {
	routed, bare := ways(t)
	first := len(r.offers)
	light := r.routes.Light(whole.First().Tag().Label())
	r.offerWhere(whole, size, source, func(l *link) bool {
		strained := l.Pressure(r.now) > 0
		isBare := l.route == nil || routed == bare
		switch {
		case l.Behind():
			// A push would not do. If another peer has brought the fragments first, the decoder drops it with its rank.
			return !isBare || bare != offered
		case isBare:
			return bare == swept && strained
		case strained && l.Senders <= policy.FewSenders:
			return true // No other link would make up for a lost push.
		}
		// A light origin's transaction that the net misses would wait for a round, behind all that has filled the link.
		picked := light && strained && l.among(2*offerers, whole.First().Digest().Place())
		return picked && !slices.Contains(path.Links, l.route)
	})
	for i := range r.offers[first:] {
		r.offers[first+i].name.Spare = true
	}
}

func nameOf(aged *mail.Aged) (schedule.Offered, fair.Claim) {
	name := schedule.Offered{
		Key: fragment.Key(aged.GetKey()), Born: time.Duration(aged.GetBorn()),
		Resubmission: aged.GetResubmission(), Submitted: time.Duration(aged.GetSubmitted()),
	}
	return name, fair.Claim{Peer: aged.GetSource(), Origin: aged.GetLabel(), Rank: fair.Rank(aged.GetRank()), Bytes: int32(aged.GetSize())}
}

// urgent reports whether a transaction keeps its redundancy on a full link. A round would bring it only after all that has filled the link.
func (r *Router) urgent(rank fair.Rank, label fragment.Label) bool {
	return rank >= r.scheduler.Bar || r.routes.Light(label)
}

// vital reports whether an offer is made even where links are short of room. No other way would do as well for it.
func (r *Router) vital(aged *mail.Aged) bool {
	urgent := r.urgent(fair.Rank(aged.GetRank()), fragment.Label(aged.GetLabel()))
	return urgent || aged.GetResubmission() != 0 || r.policy.Chunked(int(aged.GetSize()))
}

// pastRounds reports whether a transaction may be too old to be listed by the time of a link's next round but one.
// The next leaves out the end of the log, and a cycle begins only when a round has ended.
func (r *Router) pastRounds(l *link, aged *mail.Aged) bool {
	return r.now-time.Duration(aged.GetBorn()) > l.Retention-2*policy.RoundCycle(l.Retention)
}

// offerAged offers a transaction to its route's children, which count on that, and to some other peers.
func (r *Router) offerAged(aged *mail.Aged) {
	name, c := nameOf(aged)
	children := r.routes.Children(fragment.Label(c.Origin))
	vital := r.vital(aged)
	for _, l := range r.links.All {
		if r.tooMany && !vital && !r.pastRounds(l, aged) {
			continue // A round costs less than offering each of many transactions.
		}
		child := l.route != nil && slices.Contains(children, l.route)
		if l.Number != c.Peer && (child || r.picks(l, aged)) {
			r.offer(l, name, c, child && name.Resubmission == 0)
		}
	}
}

// picks reports whether a transaction is offered to a peer that is not a child of its route. That is redundancy.
// If every link had it, keys would take the room of pushes, and more and more would have to be pulled.
func (r *Router) picks(l *link, aged *mail.Aged) bool {
	switch {
	case aged.GetResubmission() != 0 || r.policy.Chunked(int(aged.GetSize())):
		return true
	case l.Full() && !r.vital(aged):
		return false
	case l.route == nil || r.pastRounds(l, aged):
		return true
	case r.vital(aged) && !l.Full():
		return true // The peer's other senders may all lie beyond it, and a round can take a whole cycle.
	case aged.GetLabel() == 0 || r.vital(aged):
		return l.among(2*offerers, aged.GetPlace()) // It has no route, or must not depend on one.
	}
	return l.among(offerers, aged.GetPlace())
}

// offer takes a claim of the transaction's size. Unless the peer has no other
// source, it charges the share that the link will probably be asked for.
func (r *Router) offer(l *link, name schedule.Offered, c fair.Claim, soleSource bool) {
	size := int(c.Bytes)
	if !l.fits(size) {
		return
	}
	if l.up.GetChunks() && r.policy.Chunked(size) {
		name.Size = uint32(size)
	}
	switch {
	case name.Resubmission != 0:
		c.Bytes = 0 // Most peers hold it. To wait for their requests would leave the uplink idle.
	case !soleSource:
		c.Bytes /= int32(l.Senders)
	}
	c.Bytes += int32(wire.KeySize)
	r.offers = append(r.offers, offer{l, name, c})
	if own := c.Peer == 0; own && soleSource {
		r.waitingBytes += size // The ledger releases no more until these have been flushed.
	}
}

// relayLong is for a transaction that travels in chunks.
func (r *Router) relayLong(whole fragment.Batch, size int, source uint64) {
	var pushed []*link
	if mail.Own(source) {
		pushed = r.pushChunks(whole, size)
	}
	r.offerToRest(whole, size, source, pushed)
}

// offerToRest offers a transaction that goes in no datagram to all links but those that have been sent it.
func (r *Router) offerToRest(whole fragment.Batch, size int, source uint64, pushed []*link) {
	r.offerWhere(whole, size, source, func(l *link) bool { return !slices.Contains(pushed, l) })
	if source != 0 {
		return
	}
	r.unflushedOwn = r.unflushedOwn || len(r.offers) > 0
	for _, l := range r.links.All {
		if l.fits(size) {
			r.carriers = append(r.carriers, l.Link)
		}
	}
}

// pushChunks sends an own long transaction to the nearest peers that are owed
// nothing. They cannot have it yet, so to ask would only cost time.
func (r *Router) pushChunks(whole fragment.Batch, size int) (pushed []*link) {
	for _, l := range r.links.All {
		if l.up.GetChunks() && !l.Owes() && l.fits(size) {
			pushed = append(pushed, l)
		}
	}
	slices.SortStableFunc(pushed, func(a, b *link) int { return cmp.Compare(a.RoundTrip, b.RoundTrip) })
	copies := r.policy.ChunkPushes
	if r.scheduler.Takes(size) > r.policy.ChunkPatience {
		copies = min(copies, 1) // The others would have given up waiting, and asked the first.
	}
	pushed = pushed[:min(len(pushed), copies)]
	if len(pushed) == 0 {
		return nil
	}
	tx := make([]byte, 0, size)
	for record := range whole.All() {
		tx = append(tx, record.Data()...)
	}
	last, _ := whole.Key()
	key := new(*last)
	rank := whole.First().Rank()
	layout := fragment.Layout{Length: size, Size: r.policy.FragmentSize}
	previous := layout.Previous(tx)
	for _, l := range pushed {
		have := wire.Have(key, size, rank, 0)
		have.Sending = true
		l.Say(r.now, &messages.Control{Kind: &messages.Control_Have{Have: have}})
		for index := range layout.Chunks() {
			l.Send(r.now, &mail.Outgoing{Control: wire.Chunk(key, tx, layout, previous, index, 0), Rank: uint32(rank), FirstCopy: true})
		}
	}
	return pushed
}
