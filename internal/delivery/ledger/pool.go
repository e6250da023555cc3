package ledger

import (
	"errors"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
)

// This file takes the host's word on what its pool holds.

// restoredAge is past every retention, so that a restored transaction is not given to a node that may have delivered and forgotten it.
const restoredAge = 2 * policy.MaxRetention

func (l *Ledger) restore(m *mail.Restored) {
	l.rounds.Restoring(l.now)
	names := m.GetNames()
	for i, bytes := range m.GetTransactions() {
		tx := fragment.Transaction{Key: fragment.Key(m.GetKeys()[i]), Rank: fair.Rank(m.GetRanks()[i]), Bytes: bytes}
		var named *mail.Names
		if len(names) > 0 && int(names[0].GetIndex()) == i {
			named = names[0]
			names = names[1:]
		}
		l.restoreOne(&tx, named)
	}
	l.pullSoon()
}

func (l *Ledger) restoreOne(tx *fragment.Transaction, names *mail.Names) {
	r := l.records[tx.Key]
	held, _ := l.log.Held(&tx.Key)
	l.noteHeld(&tx.Key)
	if r != nil && r.own != nil {
		r.own.Restored = true
	}
	// An own one enters the log from the outbox. If it is private, no peer may find it there before.
	if held != nil || r != nil && r.own != nil {
		l.rerank(&tx.Key, tx.Rank)
	} else {
		tx.Rank = max(tx.Rank, l.takeOwed(names.GetProvides()))
		l.logRestored(tx)
		if r != nil {
			l.concludeAccepted(r)
		}
	}
	l.inherit(provider{key: tx.Key, rank: tx.Rank, needs: names.GetWaitsFor(), recent: unnumbered}, names.GetProvides())
	l.provide(names.GetProvides())
}

// noteHeld is for a transaction that the host has just submitted or restored. If the
// validator is being asked whether the host holds it, the answer may be older than that.
func (l *Ledger) noteHeld(key *fragment.Key) {
	l.forgetStored(key)
	if r := l.records[*key]; r != nil {
		l.endDoubt(r)
	}
}

func (l *Ledger) logRestored(tx *fragment.Transaction) {
	age := restoredAge
	if !l.policy.KeepUntilEvicted {
		age = l.policy.Retention / renewedShare // Peers' rounds find it, and no copy is young enough to show a resubmission.
	}
	l.enter(*tx, l.now-age, txlog.Story{Way: host.Restored})
}

// keepUnpublished logs an own transaction that leaves the outbox unpublished, if the host is known to hold it still.
func (l *Ledger) keepUnpublished(r *record) {
	e := r.own
	inPool := l.policy.KeepUntilEvicted || e.Restored
	if !inPool || e.Published() || errors.Is(e.Abandoned(), outbox.ErrEvicted) || l.holds(l.log.Find(&e.Key)) {
		return
	}
	if l.policy.Private && e.Witnesses[0] == 0 && r.trial == nil && l.log.Find(&e.Key) == nil {
		l.endings.leaveOut(&e.Key) // A peer that found it in this pool alone would know its origin.
		return
	}
	l.logRestored(&fragment.Transaction{Key: e.Key, Rank: e.Rank, Bytes: e.Bytes})
	if r.state != unknown {
		l.concludeAccepted(r)
	}
}

// rerank gives a transaction the host's new rank. Where it already waits on a link, it can only rise.
func (l *Ledger) rerank(key *fragment.Key, rank fair.Rank) {
	r := l.records[*key]
	isNew := false // to the host, so that the log has not forgotten it
	switch {
	case r == nil:
	case r.own != nil:
		l.outbox.Lower(r.own, rank)
		l.outbox.Raise(r.own, rank)
		l.raiseStem(r.own)
		isNew = true
	case r.trial != nil:
		l.cases.Rerank(r.trial, rank)
		isNew = r.surelyNew == 0
	case r.want != nil && r.want.Resting():
		r.want.Dropped().Rank = rank
		isNew = r.surelyNew == 0
	}
	if s := l.unrestored.at(key, onTrial); s != nil {
		l.cases.Rerank(s.trial, rank)
	}
	if r != nil && r.before != nil {
		r.before.Rank = rank
	}
	l.reranked = true
	l.endings.rerank(key, rank)
	switch e := l.log.Find(key); {
	case e == nil || e.Story.End == txlog.Ignored:
		if !isNew {
			l.log.RerankForgotten(rank) // It may have been forgotten, and since be wanted, or ignored as too low to be surely new.
		}
	case e.Refused():
	case rank > e.Rank:
		l.raise(key, rank, 0)
	default:
		l.setRank(key, rank)
	}
}

// setRank changes the rank of a transaction that the log has accepted.
func (l *Ledger) setRank(key *fragment.Key, rank fair.Rank) {
	if position, found := l.log.Position(key); found {
		l.rounds.Reranking(l.now, position, rank)
	}
	l.log.Find(key).Rank = rank
}

func (l *Ledger) takeEviction(m *mail.Evicted) {
	key := (*fragment.Key)(m.GetKey())
	s := l.look(key)
	if m.GetIncluded() {
		l.include(key)
		l.endings.note(key, host.Included)
	} else {
		l.evict(key, txlog.Evicted)
		l.endings.note(key, host.Evicted)
	}
	l.tellFollowers(key)
	if s.record == nil && s.entry == nil {
		return // It may yet come, and the router must not hold it back then.
	}
	l.sendRelay() // It may hold the transaction, which the router must have before it hears of this.
	l.Send(mail.Router, m)
}

// include is evict for a transaction that is in a block. The node remembers that even if it has not had the transaction.
func (l *Ledger) include(key *fragment.Key) {
	story := txlog.Story{End: txlog.Included, Peers: l.endings.byKey[*key].witnesses}
	if l.endings.forget(key) {
		story.Way = host.Submitted
	}
	l.forgetStored(key)
	if r := l.records[*key]; r != nil && r.own != nil {
		story.Way = host.Submitted
		l.outbox.Include(r.own)
	}
	l.evict(key, txlog.Included)
	if l.log.Find(key) == nil {
		l.log.Refuse(l.now, key, l.now, story)
	}
	e := l.log.Find(key)
	e.Story.End = txlog.Included
	if story.Way == host.Submitted && e.Story.Way != host.Submitted {
		e.Story = story // The peer that brought a copy has not confirmed it.
	}
}

// evict takes a transaction from wherever it is. It is judged and delivered again when it is next submitted.
func (l *Ledger) evict(key *fragment.Key, end txlog.End) {
	l.forgetStored(key)
	wasOwn := l.isInOutbox(key)
	mayReturn := false // from its stem, or from a peer that had it before the restart
	if wasOwn {
		own := l.records[*key].own
		mayReturn = own.Hidden() || own.Stored
		l.outbox.Abandon(own, outbox.ErrEvicted)
	}
	switch s := l.look(key); s.state {
	case wanted, judging, postponed:
		wasAccepted := s.entry != nil && !s.entry.Refused() // It is wanted again for its bytes.
		l.concludeRefused(s.record, end)
		if wasAccepted {
			l.log.Evict(l.now, key, end)
		}
	case accepted:
		if position, found := l.log.Position(key); found && s.entry.Listed() {
			l.rounds.Evicting(l.now, position)
		}
		l.log.Evict(l.now, key, end)
	case unknown:
		if mayReturn {
			l.log.Refuse(l.now, key, l.now, txlog.Story{End: end})
		}
	case refused:
		if wasOwn {
			s.entry.Story.End = end // The host has held it since that refusal.
		}
	}
}
