package ledger

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
)

// relaying returns the message that is gathering for the router.
func (l *Ledger) relaying() *mail.Relay {
	if l.relay == nil {
		l.relay = &mail.Relay{}
	}
	return l.relay
}

func (l *Ledger) sendRelay() {
	m := l.relay
	if m == nil {
		return
	}
	m.Bar = uint32(l.ranks.Bar())
	m.Released = l.released
	m.Refusing = l.refusing
	l.Send(mail.Router, m)
	l.relay = nil
}

// relayFresh gives the router a transaction's fragments for good.
func (l *Ledger) relayFresh(tx *fragment.Transaction, source uint64) {
	tx.Fragments.SetRank(tx.Rank)
	m := l.relaying()
	if m.GetFresh() == nil {
		m.Fresh = m.GetFresh().Grow(l.usualBatch)
	}
	m.Fresh = m.GetFresh().Add(tx.Fragments, source)
}

// relayAged has a transaction of the log offered, so that its age travels with it. It returns what the router will be told, or nil.
func (l *Ledger) relayAged(key *fragment.Key, source uint64) *mail.Aged {
	aged := l.aged(key, source)
	if aged != nil {
		m := l.relaying()
		m.Aged = append(m.Aged, aged)
	}
	return aged
}

// aged describes a transaction for the router, or is nil if the log does not have its bytes.
func (l *Ledger) aged(key *fragment.Key, source uint64) *mail.Aged {
	bytes, tag := l.log.Held(key)
	if bytes == nil {
		return nil
	}
	e := l.log.Find(key)
	return &mail.Aged{
		Key:    slices.Clone(key[:]),
		Size:   uint32(len(bytes)),
		Source: source,
		Label:  uint32(tag.Label()),
		Place:  fragment.PlaceOf(bytes, l.policy.FragmentSize),
		Rank:   uint32(e.Rank),
		Born:   int64(l.now - e.Age(l.now)),
	}
}

// reportUnrelayed tells the router how a transaction came that it will not be given, so
// that a node which accepts nothing still learns which of its routes work.
func (l *Ledger) reportUnrelayed(a *validation.Arrival) {
	if a.Tag != 0 && !a.Pulled {
		m := l.relaying()
		m.Unrelayed = append(m.Unrelayed, &mail.Unrelayed{Tag: uint64(a.Tag), Source: a.Link, Pushed: pushed(a)})
	}
}
