package peer

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	// maxEarly bounds the messages held, and the datagrams, while a link
	// waits to be admitted. Later datagrams are dropped.
	maxEarly = 256
	// maxHello bounds the first message, which comes from anyone at all.
	maxHello = 1024
	// addressMessages in addressSpan are passed on, and the rest dropped.
	addressMessages = 16
	addressSpan     = time.Minute
)

// receiver is the peer actor's state for input.
type receiver struct {
	inlet *inlet
	// The weight of input that has been passed on, that a Receipt has followed,
	// and that the stages are through with.
	seen, receipted, done int64
	earlyDatagrams        [][]byte
	earlyControls         []*messages.Control
	senders               *messages.Senders // the peer's last, for a restarted child
	parts                 wire.Parts
	addresses             int
	addressesSince        time.Duration
}

func (p *peer) receive(m *messages.Received) {
	data := m.GetData()
	p.env.Stats.BytesReceived.Add(uint64(len(data)))
	p.Stats.BytesReceived.Add(uint64(len(data)))
	full := p.seen-p.done > inputRoom(&p.env.Policy, m.GetStream())
	switch {
	case full && m.GetStream():
		p.end(&messages.LinkEnded{Reason: streamTooFast})
	case full:
		p.env.Stats.DatagramsDropped.Add(1)
		return
	case m.GetStream():
		p.receiveMessage(data)
	case p.phase == working:
		p.receiveDatagram(data)
	case len(p.earlyDatagrams) < maxEarly:
		p.earlyDatagrams = append(p.earlyDatagrams, data)
	}
	if p.seen += env.Weight(data); p.seen-p.receipted >= receiptInterval && p.phase == working {
		p.sendReceipt()
	}
}

func (p *peer) sendReceipt() {
	p.receipted = p.seen
	p.stages.Decoder.Send(&messages.Receipt{Link: p.Number, Taken: uint64(p.seen)})
}

func (p *peer) replayEarly() {
	for _, control := range p.earlyControls {
		p.route(control)
	}
	for _, data := range p.earlyDatagrams {
		p.receiveDatagram(data)
	}
	p.earlyControls, p.earlyDatagrams = nil, nil
}

func (p *peer) receiveDatagram(data []byte) {
	datagram, codewords, ok := wire.ParseDatagram(data, p.env.Policy.FragmentSize)
	if !ok {
		p.env.Stats.DatagramsMalformed.Add(1)
		p.punish(p.ledger.Malformed(p.env.Clock.Now()))
		return
	}
	p.env.Stats.CodewordsReceived.Add(uint64(codewords))
	p.Stats.CodewordsReceived.Add(uint64(codewords))
	p.ledger.Received(codewords)
	lost, offence := p.ledger.Lost(datagram.GetLost())
	if p.punish(offence) {
		return
	}
	if lost > 0 {
		p.Stats.CodewordsLost.Add(uint64(lost))
		p.report(&messages.LossReport{Lost: lost})
	}
	if asked := len(datagram.GetWanted()); asked > 0 {
		granted, offence := p.ledger.Asked(p.env.Clock.Now(), asked)
		if p.punish(offence) {
			return
		}
		datagram.Wanted = datagram.Wanted[:granted]
	}
	if p.receiveRouting(datagram); codewords > 0 || len(datagram.GetWanted()) > 0 || len(datagram.GetNamed()) > 0 {
		p.stages.Decoder.Send(&messages.Inbound{Link: p.Number, Datagram: datagram})
	}
}

func (p *peer) receiveRouting(datagram *messages.Datagram) {
	if !p.agreed.GetRouting() {
		wire.DropRouting(datagram)
	}
	if beacons := datagram.GetBeacons(); len(beacons) > 0 {
		p.stages.Router.Send(&mail.Beacons{Link: p.Number, Packed: beacons, Distances: datagram.GetDistances()})
	}
	if datagram.GetMissed() > 0 || datagram.GetNeed() > 0 {
		p.report(&messages.LossReport{Missed: datagram.GetMissed(), Need: datagram.GetNeed()})
	}
}

func (p *peer) receiveMessage(data []byte) {
	control, ok := wire.ParseControl(data)
	hello, first := control.GetHello(), p.phase == awaitingHello
	switch {
	case !ok || first && len(data) > maxHello:
		p.punish(conduct.Offend(messages.Offence_OFFENCE_MALFORMED, "a stream message of %d bytes does not parse", len(data)))
	case first != (hello != nil):
		p.punish(conduct.Offend(messages.Offence_OFFENCE_MALFORMED, "a hello must be the first stream message, and only that"))
	case first:
		p.greet(hello)
	case control.GetPart() != nil:
		p.receivePart(control.GetPart())
	case control.GetAddressRequest() != nil || control.GetAddresses() != nil:
		p.passAddresses(control)
	default:
		p.routeOrKeep(control)
	}
}

func (p *peer) routeOrKeep(control *messages.Control) {
	switch {
	case p.phase == working:
		p.route(control)
	case len(p.earlyControls) < maxEarly:
		p.earlyControls = append(p.earlyControls, control)
	default:
		p.end(&messages.LinkEnded{Reason: "too many messages before the link was admitted"})
	}
}

func (p *peer) receivePart(part *messages.Part) {
	whole, ok := p.parts.Add(part, p.env.Policy.MaxMessage())
	switch {
	case !ok:
		p.punish(conduct.Offend(messages.Offence_OFFENCE_MALFORMED, "the parts of a stream message are too long, or are of the wrong kind or lane"))
	case whole != nil:
		p.routeOrKeep(whole)
	}
}

func (p *peer) greet(hello *messages.Hello) {
	if reason := mismatch(p.hello(), hello); reason != "" {
		p.end(&messages.LinkEnded{Reason: reason, Mismatch: true})
		return
	}
	p.agree(hello)
	p.phase = awaitingAdmission
	p.alarm.Cancel()
	p.parent.Send(&messages.LinkGreeted{Link: p.Number, Hello: hello})
}

func (p *peer) passAddresses(control *messages.Control) {
	if now := p.env.Clock.Now(); now-p.addressesSince > addressSpan {
		p.addresses, p.addressesSince = 0, now
	}
	if p.addresses++; p.addresses <= addressMessages {
		p.parent.Send(&messages.Heard{Link: p.Number, Control: control})
	}
}

func (p *peer) route(control *messages.Control) {
	if senders := control.GetSenders(); senders != nil {
		p.senders = senders
		p.briefChildren()
		p.stages.Router.Send(&messages.Heard{Link: p.Number, Control: control})
	} else if control.GetRoutes() != nil || control.GetFloor() != nil || control.GetStem() != nil {
		p.stages.Router.Send(&messages.Heard{Link: p.Number, Control: control})
	} else if p.env.Policy.Reconcile && control.GetKind() != nil {
		p.stages.Reconciler.Send(&messages.Heard{Link: p.Number, Control: control})
	}
}

func (p *peer) briefChildren() {
	if p.senders != nil {
		p.encoder.Send(p.senders)
		p.controller.Send(p.senders)
	}
}
