package peer

import (
	"time"

	"google.golang.org/protobuf/proto"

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

// sender is the peer actor's state for output. It has no queue.
type sender struct {
	unreported uint32 // paced codewords that the rate controller has not heard of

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
	if p.unreported += m.GetPaced(); p.unreported >= reportInterval {
		p.report(0)
	}
	p.datagramBytes += uint64(bytes + len(m.GetDatagrams())*policy.PacketOverhead)
	p.handed = max(p.handed, m.GetHanded())
	p.acknowledge()
}

func (p *peer) sendControl(m *messages.Control) {
	data, err := proto.Marshal(m)
	if err != nil {
		panic(err) // Only invalid UTF-8 fails, and the policy's check has refused that.
	}
	if !p.Link.SendMessage(data) {
		p.end(&messages.LinkEnded{Reason: "the peer has left too much of its stream unread"})
		return
	}
	p.countSent(len(data))
	p.streamBytes += uint64(policy.OnWire(len(data)))
	p.acknowledge()
}

func (p *peer) countSent(bytes int) {
	p.env.Stats.BytesSent.Add(uint64(bytes))
	p.Stats.BytesSent.Add(uint64(bytes))
}

func (p *peer) report(lost uint32) {
	p.controller.Send(&messages.LossReport{Sent: p.unreported, Lost: lost})
	p.unreported = 0
}

// acknowledge tells the router what the link has sent. A congested link takes
// nothing more, which is how back-pressure reaches its scheduler.
func (p *peer) acknowledge() {
	now := p.env.Clock.Now()
	if p.phase != working || now < p.sentAt+sentInterval && p.handed-p.taken < policy.LinkWindow/4 {
		return
	}
	if !p.Link.Congested() {
		p.taken = p.handed
	} else if now < p.sentAt+sentInterval {
		return
	}
	roundTrip := p.Link.RoundTrip()
	m := &mail.Sent{
		Link: p.Number, DatagramBytes: p.datagramBytes, StreamBytes: p.streamBytes, Taken: p.taken,
		Capacity: p.Link.Capacity(), RoundTrip: int64(roundTrip),
	}
	if p.env.SocketBytes != nil {
		m.SocketBytes = p.env.SocketBytes()
	}
	p.stages.Router.Send(m)
	p.datagramBytes, p.streamBytes, p.sentAt = 0, 0, now
	if (roundTrip - p.roundTrip).Abs() > p.roundTrip/4+time.Millisecond {
		p.roundTrip = roundTrip
		changed := &mail.RoundTrip{Link: p.Number, Nanoseconds: int64(roundTrip)}
		p.stages.Decoder.Send(changed)
		p.stages.Reconciler.Send(changed)
	}
}
