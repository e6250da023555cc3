package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// A private transaction that has not come back after one or two times stemPatience goes by
// another stem. After mostStems, the node broadcasts it itself.
const stemPatience, mostStems = 1500 * time.Millisecond, 6

// stem sends an own transaction off to be broadcast elsewhere. It stays out of
// the log, so that the node treats it like any other when it comes back.
func (l *Ledger) stem(tx *fragment.Transaction, failures int) (retry time.Duration) {
	if _, known := l.archive.Find(&tx.Key); known {
		return 0
	}
	if failures == mostStems || !slices.ContainsFunc(l.links.All, func(k *link) bool { return k.stems }) {
		if l.exposed++; l.exposed&(l.exposed-1) == 0 { // Only at each power of two, so that many do not fill the log.
			l.log.Warn("no peer passed a private transaction on, so this node broadcasts it itself", "so_far", l.exposed)
		}
		return 0
	}
	m := l.relaying()
	m.Hidden = append(m.Hidden, &mail.Hidden{Transaction: tx.Bytes, Rank: uint32(tx.Rank), Failures: uint32(failures)})
	return l.now + stemPatience + time.Duration(l.rng.Int64N(int64(stemPatience)))
}

// takeStem takes a transaction whose stem the router has ended here. Nobody on a stem has judged it.
func (l *Ledger) takeStem(from *link, m *messages.Stem) {
	l.arrive(&validation.Arrival{
		Transaction: fragment.Split(nil, m.GetTransaction(), l.policy.FragmentSize), Link: from.number, Born: l.now, Blameless: true, Stemmed: true,
	})
}
