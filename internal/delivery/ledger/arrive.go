package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// Datagrams carry no age, so a transaction is fresh enough for them only while it
// has been here for less than freshAge, and a freshShare of the retention.
const freshAge, freshShare = 2 * time.Second, 8

func (l *Ledger) takeJoined(m *mail.Whole) {
	rest := fragment.Batch(m.GetPacked())
	if count := len(m.GetSources()); l.cases == nil && l.delivery == nil {
		l.delivery = &messages.Delivery{Transactions: make([][]byte, 0, count), Peers: make([][]byte, 0, count)}
	}
	var a validation.Arrival // It escapes, so one serves for all.
	for i, source := range m.GetSources() {
		a = validation.Arrival{Link: source, Born: l.now}
		a.Transaction, rest = rest.NextTransaction(m.GetTransactions()[i])
		l.arrive(&a)
	}
	if len(l.delivery.GetTransactions()) == 0 {
		l.delivery = nil
	}
}

func (l *Ledger) takeFetched(a *validation.Arrival) {
	l.stats.FragmentsFetched.Add(uint64(a.Count))
	if l.now-a.Born <= l.policy.PeelingAge && !a.Again.Asked && a.Fragments != nil {
		// It is recent, so codewords may be stuck on it, and some of its fragments waiting.
		for record := range a.Fragments.All() {
			record.SetTag(a.Tag)
		}
		l.known = append(l.known, slices.Clone(a.Fragments))
	}
	a.Fragments = nil
	l.arrive(a)
}

func (l *Ledger) takeChunked(a *validation.Arrival) {
	if !l.rounds.Date(l.now, a) {
		return
	}
	if slices.ContainsFunc(l.links.All, func(k *link) bool { return k.chunks == nil }) {
		a.Fragments = fragment.Batch{}.AppendTransaction(a.Bytes, l.policy.FragmentSize) // Those peers may name them.
	}
	l.takeFetched(a)
}

// arrive takes a whole transaction from the network.
func (l *Ledger) arrive(a *validation.Arrival) {
	l.completed += uint32(a.Count)
	l.reviewSoon()
	from := l.links.Get(a.Link)
	if from == nil || !a.Again.Asked && l.archive.Seen(l.now, &a.Key) {
		return
	}
	if a.Peer = from.id[:]; a.Again.Asked {
		position, known := l.archive.Find(&a.Key)
		if a.Blameless = known; known && l.holds(position) {
			// Only its bytes were gone, which the peers behind us may need.
			a.Rank = l.archive.At(position).Rank
			l.archive.Restock(l.now, &a.Transaction, a.Born, position)
			l.rounds.OfferAgain(&a.Key, a.Again)
			return
		}
	}
	if l.cases != nil {
		if len(a.Fragments) > 0 && a.Fragments.First().Flags()&fragment.Pushed == 0 {
			a.Rank = l.ranks.Bar() // Only pushes carry a claim. Codewords bring what a route has missed, so they go early.
		}
		l.cases.Open(l.now, a)
		return
	}
	a.Rank = 0 // Nobody here has checked the peer's claim.
	l.accept(a)
}

// holds reports whether the host has accepted a transaction of the log, and
// not so long ago that it would count as new.
func (l *Ledger) holds(position uint64) bool {
	return !l.archive.At(position).Refused() && !l.archive.Lapsed(l.now, position)
}

// accept logs, delivers and passes on a transaction that is new.
func (l *Ledger) accept(a *validation.Arrival) {
	l.inherit(&a.Transaction, a.Link, a.Needs, a.Provides)
	if a.Again.ByOrigin && l.refusedBefore(&a.Key, a.Born) {
		// It was refused before this origin sent it, so it has been submitted again at a node that did not know.
		l.rounds.Resubmit(l.now, &a.Key)
	}
	if kept := l.enter(a.Transaction, a.Born); !l.outbox.Surface(l.now, &a.Key, l.archive.Find) {
		l.deliver(kept, a.Peer)
	}
	switch age := l.now - a.Born; {
	case a.Stemmed:
		l.relayFresh(&a.Transaction, 0)
	case l.rounds == nil:
		l.relayFresh(&a.Transaction, a.Link)
	case a.Again.Asked:
		l.rounds.OfferAgain(&a.Key, a.Again)
		l.reconcileAt = l.now
	case age > l.policy.Retention, len(l.links.All) == 1 && l.links.All[0].number == a.Link:
	case a.Fetched || age > min(freshAge, l.policy.Retention/freshShare):
		l.relayAged(&a.Transaction, a.Link)
	default:
		l.relayFresh(&a.Transaction, a.Link)
	}
}

func (l *Ledger) deliver(tx, peer []byte) {
	if l.delivery == nil {
		l.delivery = &messages.Delivery{}
	}
	l.delivery.Transactions, l.delivery.Peers = append(l.delivery.Transactions, tx), append(l.delivery.Peers, peer)
	l.stats.Delivered.Add(1)
	l.stats.DeliveredBytes.Add(uint64(len(tx)))
}

// enter puts a transaction in the log, and returns the bytes to keep for the host.
// The log has its own only if a peer could ask for them.
func (l *Ledger) enter(tx fragment.Transaction, born time.Duration) []byte {
	if l.ranks.Add(tx.Rank); l.rounds != nil {
		if l.rounds.Grew(l.now); l.policy.Chunked(len(tx.Bytes)) {
			l.chunks.Stock(&tx.Key)
		}
		return l.archive.Accept(l.now, &tx, born)
	}
	bytes := tx.Bytes
	tx.Bytes = nil
	l.archive.Accept(l.now, &tx, born)
	return bytes
}

// relayFresh gives the router a transaction's fragments for good.
func (l *Ledger) relayFresh(tx *fragment.Transaction, source uint64) {
	for record := range tx.Fragments.All() {
		record.SetRank(tx.Rank)
	}
	m := l.relaying()
	if m.GetFresh() == nil {
		m.Fresh = m.GetFresh().Grow(l.lastFresh)
	}
	m.Fresh = m.GetFresh().Add(tx.Fragments, source)
}

func (l *Ledger) relayAged(tx *fragment.Transaction, source uint64) {
	m := l.relaying()
	m.Aged = append(m.Aged, &mail.Aged{
		Key: slices.Clone(tx.Key[:]), Size: uint32(len(tx.Bytes)), Source: source, Label: uint32(tx.Tag.Label()), Rank: uint32(tx.Rank),
	})
}
