package ledger

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// After mostStems have failed, the node broadcasts a private transaction itself.
const mostStems = 6

// Stem implements outbox.Node. The transaction stays out of the log, so that the
// node treats it like any other when it comes back.
func (p *publishing) Stem(e *outbox.Entry, failures int) bool {
	if (*Ledger)(p).hadBefore(e) {
		return false // Every node would drop its stem as known.
	}
	takes := func(k *link) bool { return k.up.GetStems() && len(e.Bytes) <= int(k.up.GetMaxTransactionSize()) }
	if failures == mostStems || !slices.ContainsFunc(p.links.All, takes) {
		p.exposed++
		if passesPowerOfTwo(p.exposed-1, p.exposed) {
			p.logger.Warn("no peer passed a private transaction on, so this node broadcasts it itself", "so_far", p.exposed)
		}
		return false
	}
	p.releases.take(p.now)
	m := (*Ledger)(p).relaying()
	m.Hidden = append(m.Hidden, &mail.Hidden{Key: slices.Clone(e.Key[:]), Transaction: e.Bytes, Rank: uint32(e.Rank), Failures: uint32(failures)})
	return true
}

func (l *Ledger) recallStem(e *outbox.Entry) {
	m := l.relaying()
	m.Recalled = append(m.Recalled, slices.Clone(e.Key[:]))
}

// raiseStem gives an entry's rank to its stem, if that waits on a link.
func (l *Ledger) raiseStem(e *outbox.Entry) {
	if e.Leaving() {
		m := l.relaying()
		m.RaisedStems = append(m.RaisedStems, &mail.Hidden{Key: slices.Clone(e.Key[:]), Rank: uint32(e.Rank)})
	}
}

// Returning implements outbox.Node.
func (p *publishing) Returning(e *outbox.Entry) bool {
	r := p.records[e.Key]
	return r.state == judging || r.state == postponed && !r.trial.Idle()
}

func (l *Ledger) stemsLeft(m *mail.StemsLeft) {
	if m.GetAll() {
		l.outbox.AllLeft(l.now)
	}
	for _, key := range m.GetKeys() {
		if r := l.records[fragment.Key(key)]; r != nil && r.own != nil {
			l.outbox.Left(l.now, r.own)
		}
	}
}

// takeStem takes a transaction whose stem the router has ended here. Nobody on a stem
// has judged it, so it has no rank, and its peer is not to blame for it.
func (l *Ledger) takeStem(from *link, m *messages.Stem) {
	tx := fragment.Split(nil, m.GetTransaction(), l.policy.FragmentSize)
	l.arrive(&validation.Arrival{Transaction: tx, Link: from.number, Born: l.now, Blameless: true, Stemmed: true, Way: host.Stemmed})
}
