package peer

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
)

const (
	// reportInterval is how many codewords may go by between two LossReports.
	reportInterval = 16
	// sentInterval is how often a busy link tells the router how it is doing.
	sentInterval = 100 * time.Millisecond
)

// sender is the peer actor's state for output.
type sender struct {
	streamer
	// The paced codewords and the routed fragments that the rate controller has not heard of, and when it last heard.
	unreported, routed uint32
	reportedAt         time.Duration

	// What the router has not heard of.
	datagramBytes, streamBytes uint64
	handed, taken              uint64
	sentAt                     time.Duration
	roundTrip                  time.Duration // as the stages last heard it
}

func (p *peer) sendDatagrams(m *mail.Packed) {
	bytes := 0
	for _, datagram := range m.GetDatagrams() {
		p.Link.SendDatagram(datagram)
		bytes += len(datagram)
	}
	p.countSent(bytes)
	p.env.Stats.CodewordsSent.Add(uint64(m.GetCodewords()))
	p.Stats.CodewordsSent.Add(uint64(m.GetCodewords()))
	p.ledger.Sent(p.env.Clock.Now(), m.GetCoded(), m.GetNamed())
	p.ledger.Wanted(int(m.GetWanted()))
	p.unreported += m.GetPaced()
	p.routed += m.GetRouted()
	if p.unreported >= reportInterval || p.routed >= reportInterval && p.env.Clock.Now()-p.reportedAt >= sentInterval {
		p.report(&messages.LossReport{})
	}
	p.datagramBytes += uint64(bytes + len(m.GetDatagrams())*policy.PacketOverhead)
	p.handed = max(p.handed, m.GetHanded())
	p.acknowledge()
}

func (p *peer) countSent(bytes int) {
	p.env.Stats.BytesSent.Add(uint64(bytes))
	p.Stats.BytesSent.Add(uint64(bytes))
}

// report gives the rate controller what the peer has said, if anything, with what the link has sent.
func (p *peer) report(m *messages.LossReport) {
	m.Sent = p.unreported
	m.Routed = p.routed
	p.controller.Send(m)
	p.unreported = 0
	p.routed = 0
	p.reportedAt = p.env.Clock.Now()
}

// acknowledge tells the router what the link has sent, and what room it has. A congested
// link takes nothing more, which is how back-pressure reaches its scheduler.
func (p *peer) acknowledge() {
	if p.phase != working {
		return
	}
	now := p.env.Clock.Now()
	due := now >= p.sentAt+sentInterval
	if (due || p.handed-p.taken >= policy.LinkWindow/4) && !p.Link.Congested() {
		p.taken = p.handed
		due = true
	}
	if due || p.streamTight() {
		due = p.moveStreamLimit() || due
	}
	if p.checkOverdue(now) || due {
		p.reportSent(now)
	}
	p.watchStream(now)
}

func (p *peer) reportSent(now time.Duration) {
	roundTrip := p.Link.RoundTrip()
	m := &mail.Sent{
		Link: p.Number, DatagramBytes: p.datagramBytes, StreamBytes: p.streamBytes, Taken: p.taken,
		Capacity: p.Link.Capacity(), RoundTrip: int64(roundTrip), StreamLimit: p.streamLimit, StreamOverdue: p.overdue,
	}
	if p.env.SocketBytes != nil {
		m.SocketBytes = p.env.SocketBytes()
	}
	p.stages.Router.Send(m)
	p.datagramBytes = 0
	p.streamBytes = 0
	p.sentAt = now
	if (roundTrip - p.roundTrip).Abs() > p.roundTrip/4+time.Millisecond {
		p.roundTrip = roundTrip
		changed := &mail.RoundTrip{Link: p.Number, Nanoseconds: int64(roundTrip)}
		p.stages.Decoder.Send(changed)
		p.stages.Reconciler.Send(changed)
	}
}
