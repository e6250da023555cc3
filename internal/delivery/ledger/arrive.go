package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

func (l *Ledger) takeJoined(m *mail.Whole) {
	rest := fragment.Batch(m.GetPacked())
	var a validation.Arrival // It escapes, so one serves for all.
	for i, source := range m.GetSources() {
		a = validation.Arrival{Link: source, Born: l.now, Way: host.Pushed}
		a.Transaction, rest = rest.NextTransaction(m.GetTransactions()[i])
		if !pushed(&a) {
			// Only pushes carry a claim. Codewords bring what a route has missed, so they go before all but the best.
			a.Rank = max(l.ranks.Highest(), 1) - 1
			a.Guessed = true
			a.Way = host.Decoded
		}
		l.arrive(&a)
	}
}

// pushed reports whether a transaction's link has pushed it. Only the last fragment is sure to have come by that link.
func pushed(a *validation.Arrival) bool { return a.Fragments.Last().Flags()&fragment.Pushed != 0 }

// arrive takes a whole transaction from the network, however it has come.
func (l *Ledger) arrive(a *validation.Arrival) {
	l.completed += uint32(a.Count)
	l.reviewSoon()
	from := l.links.Get(a.Link)
	if from == nil {
		return
	}
	a.Peer = from.id[:]
	a.Via = from.seat
	s := l.look(&a.Key)
	needed := l.inferResubmission(from, &a.Key, s, a.Born)
	if needed && s.decided() {
		s.record = l.records[a.Key]
		s.state = wanted
		l.noteAcceptedBefore(s.record)
	}
	switch {
	case s.decided():
		l.redate(from, &a.Key, a.Born)
	case s.state == judging || s.state == postponed:
		s.record.born = max(s.record.born, a.Born)
		l.cases.Second(l.now, s.record.trial, a.Link, a.Rank)
	case s.record != nil && s.record.before != nil && !s.record.again.anew:
		// Only its bytes were wanted, for the peers behind us.
		a.Rank = s.record.before.Rank
		a.Born = s.record.latestBirth(a.Born)
		l.restock(&a.Transaction, a.Born)
		l.passOn(s.record, a)
	case l.unrestored.has(&a.Key) && l.isInOutbox(&a.Key):
		a.Rank = 0
		l.accept(s.record, a) // It has a trial of its own.
	case l.unrestored.has(&a.Key), s.entry == nil && l.endings.byKey[a.Key].leftOut:
		// It was an own one. The host is to be given it by stored.go, or holds it.
		a.Rank = l.endings.byKey[a.Key].rank
		a.Born = s.record.latestBirth(a.Born)
		l.enter(a.Transaction, a.Born, storyOf(a))
		l.passOn(s.record, a)
	case l.validated:
		a.Blameless = a.Blameless || s.entry != nil
		r := l.record(&a.Key)
		l.beginTrial(r, l.cases.Open(l.now, a, r.want.Holders()...))
	default:
		a.Rank = 0 // Nobody here has checked the peer's claim.
		l.accept(s.record, a)
	}
}

// accept logs, delivers and passes on a transaction that is new. It may have no record.
func (l *Ledger) accept(r *record, a *validation.Arrival) {
	own := r != nil && r.own != nil
	a.Born = r.latestBirth(a.Born)
	if !own && r != nil && a.Rank < r.surelyNew && l.now-a.Born > policy.PassedOnUntil(r.horizon) {
		l.concludeRefused(r, txlog.Ignored)
		return
	}
	if own {
		a.Rank = max(a.Rank, r.own.Rank)
	}
	a.Rank = max(a.Rank, l.takeOwed(a.Provides))
	l.inherit(provider{key: a.Key, rank: a.Rank, needs: a.Needs, source: a.Link, recent: l.ranks.Next()}, a.Provides)
	l.ranks.Add(a.Rank)
	if !own {
		l.noteAcceptance(a)
	}
	// Nothing may come between these two, or a panic could lose the transaction or deliver it twice.
	kept := l.enter(a.Transaction, a.Born, storyOf(a))
	if !own {
		l.deliver(kept, a.Peer)
		l.endings.note(&a.Key, host.Accepted)
	}
	l.passOn(r, a)
	if !own {
		return
	}
	e := r.own
	// An old copy shows that ours is a resubmission. But a peer that has seen its stem could
	// state a false age, to learn whether we announce it.
	if e.Untold() {
		l.republish(e, submissionOf(e))
	}
	if e.Leaving() {
		l.recallStem(e)
	}
	l.outbox.Surface(l.now, e)
	if from := l.links.Get(a.Link); from != nil && !a.Stemmed {
		l.outbox.Accepted(l.now, e, from.outbox)
	}
}

func storyOf(a *validation.Arrival) txlog.Story {
	return txlog.Story{Way: a.Way, Peers: [2]uint16{a.Via}}
}

// passOn relays a transaction that has just been logged, and concludes its record if it has one.
func (l *Ledger) passOn(r *record, a *validation.Arrival) {
	var again again
	if r != nil {
		again = r.again
		l.concludeAccepted(r)
	}
	source := a.Link
	if a.Stemmed {
		source += mail.StemEnd // The peer has not kept it, and needs it like any other.
	}
	age := l.now - a.Born
	nobodyElse := len(l.links.All) == 1 && l.links.All[0].number == source
	switch {
	case !l.policy.Reconcile:
		l.relayFresh(&a.Transaction, source)
	case again.number != 0: // It has been offered under that number.
	case nobodyElse || age > policy.PassedOnUntil(l.policy.Retention):
	case a.Fragments == nil || age > l.policy.YoungUntil():
		l.relayAged(&a.Key, source)
	default:
		l.relayFresh(&a.Transaction, source)
	}
}

// concludeAccepted is for a transaction that has just been logged.
func (l *Ledger) concludeAccepted(r *record) {
	// Ordinary rounds leave out one that is older.
	if r.want != nil && l.log.Find(&r.key).Age(l.now) <= l.policy.Retention {
		for number := range r.want.Listers {
			l.links.Get(number).rounds.Had(l.log.Head() - 1)
		}
	}
	if r.again.number != 0 {
		l.passResubmission(&r.key, r.again.from, r.again.submission, r.born)
	}
	if r.again.discovered.at != 0 {
		l.resubmit(&r.key, r.again.discovered, discoveredDelay)
	}
	l.correctRefusals(r)
	l.conclude(r, answerAccepted)
}

func (l *Ledger) deliver(tx, peer []byte) {
	if l.delivery == nil {
		l.delivery = &messages.Delivery{Transactions: make([][]byte, 0, l.usualBatch), Peers: make([][]byte, 0, l.usualBatch)}
	}
	l.delivery.Transactions = append(l.delivery.Transactions, tx)
	l.delivery.Peers = append(l.delivery.Peers, peer)
	l.stats.Delivered.Add(1)
	l.stats.DeliveredBytes.Add(uint64(len(tx)))
}

// enter puts a transaction in the log, and returns the bytes to keep for the host.
// The log has its own only if a peer could ask for them.
func (l *Ledger) enter(tx fragment.Transaction, born time.Duration, story txlog.Story) []byte {
	l.restamp()
	if e := l.log.Find(&tx.Key); e != nil && (e.Story.End == txlog.Evicted || e.Story.End == txlog.Included) {
		// The router holds an evicted one back for a moment. A peer that was refused it then would not ask again.
		l.Send(mail.Router, &mail.Restored{Keys: [][]byte{slices.Clone(e.Key[:])}})
	}
	if l.policy.Reconcile {
		l.rounds.Grew(l.now)
		return l.log.Accept(l.now, &tx, born, story)
	}
	bytes := tx.Bytes
	tx.Bytes = nil
	l.log.Accept(l.now, &tx, born, story)
	return bytes
}

// restock logs a transaction again that the host has accepted before, so that it is retained from a new time.
func (l *Ledger) restock(tx *fragment.Transaction, born time.Duration) {
	l.rounds.Grew(l.now)
	if before := l.log.Find(&tx.Key); before != nil {
		l.log.Restock(l.now, tx, born, before)
	} else {
		l.log.Accept(l.now, tx, born, txlog.Story{})
	}
}

// teachDecoder gives the decoder a pulled transaction that is so recent that codewords may be stuck on it.
func (l *Ledger) teachDecoder(tx *fragment.Transaction) {
	fragments := tx.Fragments
	if fragments == nil {
		// It came in chunks. Only a peer that has none names such fragments.
		if !slices.ContainsFunc(l.links.All, func(k *link) bool { return !k.up.GetChunks() }) {
			return
		}
		fragments = fragments.AppendTransaction(tx.Bytes, l.policy.FragmentSize)
	}
	l.known = append(l.known, tagged(fragments, tx.Tag))
}

// tagged returns a copy of some fragments with a tag.
func tagged(fragments fragment.Batch, tag fragment.Tag) fragment.Batch {
	fragments = slices.Clone(fragments)
	for record := range fragments.All() {
		record.SetTag(tag)
	}
	return fragments
}
