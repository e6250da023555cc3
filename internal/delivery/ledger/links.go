package ledger

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/delivery/chunks"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// reviewInterval is how often a busy ledger reports on its links.
const reviewInterval = 250 * time.Millisecond

type link struct {
	number        uint64
	id            transport.ID
	rounds        *reconcile.Link // nil if the profile has none
	chunks        *chunks.Link    // nil if the link has none
	pacing, stems bool
	floor         fair.Rank // as the peer last heard it
	rejected      uint32    // since the last Evidence
	reviewed      uint32    // reviewer.completed at the last Evidence
}

// reviewer is the state of the ledger's periodic look at its links.
type reviewer struct {
	reviewAt  time.Duration // zero while nothing has happened
	reviews   int
	completed uint32 // fragments of whole transactions so far, wrapping
}

// ForgetLinks drops all that a panic may have left half done. The links must then be opened again.
func (l *Ledger) ForgetLinks() {
	l.chunks = chunks.New(l.policy, chunks.Node{Archive: l.archive, Cases: l.cases, Tray: &l.Tray, Take: l.takeChunked})
	if l.links, l.interrupted = (table.Links[link]{}), max(l.interrupted, l.taking); l.policy.Reconcile {
		node := reconcile.Node{Archive: l.archive, Outbox: l.outbox, Cases: l.cases, Ranks: &l.ranks, Tray: &l.Tray, Coming: l.chunks.Coming, Take: l.takeFetched}
		l.rounds = reconcile.New(*l.policy, node, l.rng)
	}
}

func (l *Ledger) addLink(m *messages.LinkUp) {
	switch number := m.GetLink(); {
	case l.links.Get(number) != nil:
	case m.GetAgain():
		// The peer may be waiting for answers that were owed before the panic.
		l.SendOn(number, mail.Peer, &messages.Disconnected{Reason: "the link's state was lost in a restart"})
	default:
		added := &link{number: number, id: transport.ID(m.GetPeerId()), pacing: m.GetPacing(), stems: m.GetStems(), reviewed: l.completed}
		if m.GetChunks() {
			added.chunks = l.chunks.AddLink(m)
		}
		l.archive.Outlast(time.Duration(m.GetRetentionMs()) * time.Millisecond)
		if len(l.links.All) == 0 {
			l.linkedAt = l.now
		}
		if l.links.Add(number, added); l.rounds != nil {
			added.rounds, l.reconcileAt = l.rounds.AddLink(l.now, m), l.now
		}
		l.outbox.SetOnly(l.onlyPeer(), false)
	}
}

func (l *Ledger) removeLink(number uint64) {
	if gone := l.links.Remove(number); gone != nil && l.rounds != nil {
		l.rounds.RemoveLink(gone.rounds)
		if l.reconcileAt, l.chunksAt = l.now, l.now; gone.chunks != nil {
			l.chunks.RemoveLink(gone.chunks)
		}
	}
	if l.outbox.SetOnly(l.onlyPeer(), false); l.cases != nil {
		l.cases.RemoveLink(number)
	}
}

func (l *Ledger) onlyPeer() outbox.Peer {
	if len(l.links.All) == 1 && l.expected <= 1 {
		return outbox.PeerOf(l.links.All[0].id)
	}
	return 0
}

func (l *Ledger) stepLink(from *link, message proto.Message) {
	switch m := message.(type) {
	case *mail.Full:
		from.rounds.Full = m.GetFull()
	case *mail.RoundTrip:
		if from.rounds.RoundTrip = time.Duration(m.GetNanoseconds()); from.chunks != nil {
			from.chunks.RoundTrip = from.rounds.RoundTrip
		}
	case *messages.Heard:
		l.hear(from, m.GetControl())
	}
}

func (l *Ledger) hear(from *link, m *messages.Control) {
	switch {
	case m.GetStem() != nil:
		l.takeStem(from, m.GetStem())
	case from.chunks != nil && l.chunks.Handle(l.now, from.chunks, m):
		for _, o := range l.chunks.Offences {
			l.punish(o.Link, o.Offence)
		}
		l.chunks.Offences, l.chunksAt = nil, l.now
	default:
		l.reconcileAt = l.now
		if offence := l.rounds.Handle(l.now, from.rounds, m); offence != nil {
			l.punish(from.number, offence)
		}
	}
}

func (l *Ledger) punish(link uint64, offence *conduct.Offence) {
	l.SendOn(link, mail.Peer, &messages.Disconnected{Reason: offence.Reason, Offence: offence.Kind})
	l.removeLink(link)
}

func (l *Ledger) reviewSoon() {
	if l.reviewAt == 0 {
		l.reviewAt = l.now + reviewInterval
	}
}

// review returns when to call it again, or zero.
func (l *Ledger) review() time.Duration {
	l.stats.RetainedBytes.Store(int64(l.archive.Bytes()))
	if l.reviewAt == 0 || l.now < l.reviewAt {
		return l.reviewAt
	}
	if l.reviewAt = 0; l.cases != nil {
		l.setFloors()
	}
	l.reviews++
	for _, k := range l.links.All {
		if k.rejected > 0 || l.reviews%2 == 0 {
			l.testify(k, false)
		}
	}
	return l.reviewAt
}

// setFloors asks each peer to keep back what the validator would not get to. A
// link's floor comes from that peer's own claims, so no peer can move another's.
func (l *Ledger) setFloors() {
	queued, waiting := l.cases.Bytes()
	floors, best := l.cases.Floors(l.now), fair.Rank(0)
	for _, k := range l.links.All {
		floor, swamped := floors[k.number]
		if best = max(best, floor); k.rounds != nil {
			k.rounds.Swamped = swamped
		}
		if k.pacing && floor != k.floor {
			k.floor = floor
			l.SendOn(k.number, mail.Peer, &messages.Control{Kind: &messages.Control_Floor{Floor: &messages.Floor{Rank: uint32(floor)}}})
		}
	}
	if queued > 0 {
		l.reviewSoon()
	}
	l.stats.ValidationBytes.Store(int64(queued))
	l.stats.WaitingBytes.Store(int64(waiting))
	l.stats.FullLanes.Store(int64(len(floors)))
	l.stats.ValidatorFloor.Store(best.Priority())
}

func (l *Ledger) testifyReconciled() {
	for _, k := range l.links.All {
		if k.rounds.Reconciled {
			k.rounds.Reconciled = false
			l.testify(k, true)
		}
	}
}

func (l *Ledger) testify(k *link, reconciled bool) {
	l.SendOn(k.number, mail.Peer, &messages.Evidence{Rejected: k.rejected, Completed: l.completed - k.reviewed, Reconciled: reconciled})
	k.rejected, k.reviewed = 0, l.completed
}
