package ledger

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/delivery/serving"
	"github.com/strokkur/strokkur/internal/delivery/wants"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

type link struct {
	number uint64
	id     transport.ID
	up     *messages.LinkUp
	clock  wire.Clock
	seat   uint16 // the roster's number for its peer

	outbox  *outbox.Link
	wants   *wants.Link
	rounds  *reconcile.Link
	serving *serving.Link

	answering
	lacking     []uint64 // the names for its next ParentRequest
	resubmitted when.Budget
	reviewed
}

func (l *Ledger) addLink(m *messages.LinkUp) {
	if l.links.Get(m.GetLink()) != nil {
		return
	}
	if m.GetAgain() {
		// The peer may be waiting for answers that were owed before the panic.
		l.SendOn(m.GetLink(), mail.Peer, &messages.Disconnected{Reason: "the link's state was lost in a restart"})
		return
	}
	l.log.Outlast(wire.Duration(m.GetRetentionMs()))
	added := &link{
		number:   m.GetLink(),
		id:       transport.ID(m.GetPeerId()),
		up:       m,
		outbox:   l.outbox.AddLink(l.now, m),
		wants:    l.wants.AddLink(m),
		rounds:   l.rounds.AddLink(l.now, m),
		serving:  serving.NewLink(m),
		reviewed: reviewed{completed: l.completed},
	}
	added.seat = l.roster.number(l.now, l.policy.Bounds, added.id, l.linked)
	added.outbox.Seat = added.seat
	l.links.Add(m.GetLink(), added)
	l.stamp(m) // Nothing waits on the link yet, so this shows how long a stamp takes at best.
	l.pullSoon()
}

func (l *Ledger) linked(id transport.ID) bool {
	return slices.ContainsFunc(l.links.All, func(k *link) bool { return k.id == id })
}

// stamp tells a peer the node's time. It is the peer's measure of how long later offers have waited on their way.
func (l *Ledger) stamp(to *messages.LinkUp) {
	if !to.GetAcknowledging() {
		return
	}
	l.Say(to.GetLink(), &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{ClockMs: wire.Stamp(l.now)}}})
	l.stampAt = cmp.Or(l.stampAt, l.now+wire.StampInterval)
}

// restamp is called for each transaction that is logged, so that an idle node sends nothing.
func (l *Ledger) restamp() {
	if l.stampAt == 0 || l.now < l.stampAt {
		return
	}
	l.stampAt = 0
	for _, k := range l.links.All {
		l.stamp(k.up)
	}
}

func (l *Ledger) removeLink(number uint64) {
	gone := l.links.Remove(number)
	if gone == nil {
		return
	}
	l.rounds.RemoveLink(gone.rounds)
	l.wants.RemoveLink(l.now, gone.wants)
	l.cases.RemoveLink(l.now, number)
	l.outbox.RemoveLink(l.now, gone.outbox)
	l.pullSoon()
}

// stillOpen removes the links that have closed from a list.
func (l *Ledger) stillOpen(links []*link) []*link {
	return slices.DeleteFunc(links, func(k *link) bool { return l.links.Get(k.number) == nil })
}

func (l *Ledger) pullSoon() {
	if l.policy.Reconcile {
		l.roundsAt = l.now
		l.wantsAt = l.now
	}
}

func (l *Ledger) stepLink(from *link, message proto.Message) {
	switch m := message.(type) {
	case *mail.Full:
		from.rounds.Full = m.GetFull()
	case *mail.RoundTrip:
		roundTrip := time.Duration(m.GetNanoseconds())
		from.wants.RoundTrip = roundTrip
		from.rounds.RoundTrip = roundTrip
		from.outbox.RoundTrip = roundTrip
	case *messages.Heard:
		l.pullSoon()
		if offence := l.hear(from, m.GetControl()); offence != nil {
			l.punish(from.number, offence)
		}
	}
}

func (l *Ledger) hear(from *link, m *messages.Control) *conduct.Offence {
	switch kind := m.GetKind().(type) {
	case *messages.Control_Stem:
		l.takeStem(from, kind.Stem)
		return nil
	case *messages.Control_Offer:
		return l.takeOffer(from, kind.Offer)
	case *messages.Control_Have:
		return l.takeHave(from, kind.Have)
	case *messages.Control_ParentRequest:
		return l.offerParents(from, kind.ParentRequest)
	case *messages.Control_Fetched:
		return l.wants.Fetched(l.now, from.wants, kind.Fetched)
	case *messages.Control_Chunk:
		return l.wants.Chunk(l.now, from.wants, kind.Chunk)
	case *messages.Control_Fetch:
		return l.server.Fetch(l.now, from.serving, kind.Fetch)
	case *messages.Control_ChunkRequest:
		return l.server.Chunks(l.now, from.serving, kind.ChunkRequest)
	case *messages.Control_Acknowledgement:
		return l.outbox.Acknowledged(l.now, from.outbox, kind.Acknowledgement)
	}
	return l.rounds.Handle(l.now, from.rounds, m)
}

func (l *Ledger) punish(link uint64, offence *conduct.Offence) {
	l.SendOn(link, mail.Peer, &messages.Disconnected{Reason: offence.Reason, Offence: offence.Kind})
	l.removeLink(link)
}
