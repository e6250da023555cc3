package relay

import (
	"cmp"
	"slices"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/schedule"
	"github.com/strokkur/strokkur/messages"
)

func (r *Router) offerWhere(whole fragment.Batch, size int, source uint64, chosen func(*link) bool) {
	key, ends := whole.Key()
	first := whole.First()
	c := fair.Claim{Peer: source, Origin: uint32(first.Tag().Label()), Rank: first.Rank(), Bytes: int32(size)}
	for _, l := range r.links.All {
		if ends && l.Number != source && chosen(l) {
			r.offer(l, key, c, false)
		}
	}
}

// offerAged offers a transaction to all peers. Its route's children count on
// that. For any other peer it is redundancy, which a full link keeps only above the bar.
func (r *Router) offerAged(aged *mail.Aged) {
	c := fair.Claim{Peer: aged.GetSource(), Origin: aged.GetLabel(), Rank: fair.Rank(aged.GetRank()), Bytes: int32(aged.GetSize())}
	children, bar := r.routes.Children(fragment.Label(c.Origin)), r.scheduler.Bar
	for _, l := range r.links.All {
		child := l.route != nil && slices.Contains(children, l.route)
		if l.Number != c.Peer && (child || !l.Full() || bar != 0 && c.Rank >= bar || r.policy.Chunked(int(c.Bytes))) {
			r.offer(l, (*fragment.Key)(aged.GetKey()), c, child)
		}
	}
}

// offer takes a claim of the transaction's size. It charges the share that the link will probably be asked for.
func (r *Router) offer(l *link, key *fragment.Key, c fair.Claim, child bool) {
	name := schedule.Offered{Key: *key}
	if size := uint32(c.Bytes); size > l.up.GetMaxTransactionSize() {
		c.Bytes = 0 // The peer will refuse it, which the ledger must hear.
	} else if l.up.GetChunks() && r.policy.Chunked(int(size)) {
		name.Size = size
	}
	if !child {
		c.Bytes = int32(len(key)) + c.Bytes/int32(l.Senders)
	}
	r.offers = append(r.offers, offer{l, name, c})
}

// pushChunks sends an own long transaction to the nearest peers that are owed
// nothing. They cannot have it yet, so to ask would only cost time.
func (r *Router) pushChunks(whole fragment.Batch, size int) (pushed []*link) {
	for _, l := range r.links.All {
		if l.up.GetChunks() && !l.Owes() && size <= int(l.up.GetMaxTransactionSize()) {
			pushed = append(pushed, l)
		}
	}
	slices.SortStableFunc(pushed, func(a, b *link) int { return cmp.Compare(a.RoundTrip, b.RoundTrip) })
	if pushed = pushed[:min(len(pushed), r.policy.ChunkPushes)]; len(pushed) == 0 {
		return nil
	}
	tx := make([]byte, 0, size)
	for record := range whole.All() {
		tx = append(tx, record.Data()...)
	}
	key, _ := whole.Key()
	key, rank, layout := new(*key), whole.First().Rank(), fragment.Layout{Length: size, Size: r.policy.FragmentSize}
	previous := layout.Previous(tx)
	for _, l := range pushed {
		have := &messages.Have{Key: key[:], Size: uint32(size), Rank: uint32(rank), Sending: true}
		l.Answer(r.now, &messages.Control{Kind: &messages.Control_Have{Have: have}}, rank)
		for index := range layout.Chunks() {
			l.Answer(r.now, wire.Chunk(key, tx, layout, previous, index, 0), rank)
		}
	}
	return pushed
}
