package peer

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/actors/encoder"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/control"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const (
	// Feedback rides with the link's next codewords if they come soon enough:
	// within a batch interval for repair, and within lossWait for a loss report.
	lossWait = 100 * time.Millisecond
	// Bounds on the repair requests and answers that wait on a congested link.
	// Later ones are dropped.
	maxWanted      = 1 << 14
	maxRepairBytes = 1 << 18
	// reportInterval is how many codewords may go by between two LossReports.
	reportInterval = 16
	// fieldHeader is the most that a datagram's field takes beside its content.
	fieldHeader = 3
	// routedFields is how many of routing's fields an encoder may fill.
	routedFields = 4
	// While the link's queue is long, the peer is asked once in shedInterval to move routes off it.
	shedInterval = 700 * time.Millisecond
)

// sender is the peer actor's state for output.
type sender struct {
	spent      uint32 // datagrams that the encoder has not been credited
	unreported uint32 // paced codewords that the rate controller has not heard of

	queue  control.Queue
	strain float64 // as the encoder last heard it
	shedAt time.Duration

	feedbackDue     time.Duration
	lost, lostSent  uint64
	wanted          []uint32
	need            uint32
	repairs, tagged []byte
	datagram        messages.Datagram // reused for marshalling
}

func (p *peer) sendCodewords(m *messages.Outbound) {
	for _, routed := range m.GetRouted() {
		p.sendDatagram(nil, routed)
	}
	for _, codewords := range m.GetDatagrams() {
		p.sendDatagram(codewords, nil)
	}
	p.countSent(m.GetCodewords())
	p.ledger.Sent(p.env.Clock.Now(), m.GetCoded(), m.GetIdentifiers())
	if p.unreported += m.GetPaced(); p.unreported >= reportInterval {
		p.report(0)
	}
	p.spent += uint32(len(m.GetDatagrams()) + len(m.GetRouted()))
	p.resume()
}

func (p *peer) countSent(codewords uint32) {
	p.env.Stats.CodewordsSent.Add(uint64(codewords))
	p.Stats.CodewordsSent.Add(uint64(codewords))
}

func (p *peer) report(lost uint32) {
	p.controller.Send(&messages.LossReport{Sent: p.unreported, Lost: lost})
	p.unreported = 0
}

// resume sends what congestion held back, and renews the encoder's credit.
// This is how back-pressure from the transport reaches the encoder.
func (p *peer) resume() {
	p.sendFeedback()
	if strain := p.strainNow(); strain != p.strain {
		p.strain = strain
		p.encoder.Send(&messages.Strain{Level: strain})
	}
	if p.routing {
		p.shed(p.env.Clock.Now())
	}
	if p.spent >= encoder.Window/2 && !p.Link.Congested() {
		p.encoder.Send(&messages.Credit{Datagrams: p.spent})
		p.spent = 0
	}
}

// shed takes routes off a link that has a standing queue.
func (p *peer) shed(now time.Duration) {
	backlog := p.queue.Backlog(now)
	if backlog == 0 {
		return
	}
	p.encoder.Send(&mail.Backlog{Until: int64(now + backlog)})
	if now >= p.shedAt {
		p.shedAt = now + shedInterval
		p.stages.Router.Send(&mail.Strained{Link: p.Number})
	}
}

func (p *peer) queueFeedback(m *messages.Feedback) {
	p.lost += uint64(m.GetLost())
	wanted := m.GetWanted()
	p.wanted = append(p.wanted, wanted[:min(len(wanted), maxWanted-len(p.wanted))]...)
	if p.need = cmp.Or(m.GetNeed(), p.need); len(wanted) > 0 || m.GetNeed() > 0 {
		p.feedbackIn(p.env.Policy.BatchInterval)
	} else {
		p.feedbackIn(lossWait)
	}
}

func (p *peer) strainNow() float64 { return p.queue.Strain(p.env.Clock.Now(), p.senders.GetCount()) }

// queueRepairs drops them on a fully strained link: they would come after another link's.
func (p *peer) queueRepairs(m *messages.Repairs) {
	if len(p.repairs)+len(p.tagged)+len(m.GetCodewords())+len(m.GetTagged()) <= maxRepairBytes && p.strainNow() < 1 {
		p.repairs, p.tagged = append(p.repairs, m.GetCodewords()...), append(p.tagged, m.GetTagged()...)
		p.countSent(m.GetCount())
		p.feedbackIn(p.env.Policy.BatchInterval)
	}
}

func (p *peer) feedbackIn(wait time.Duration) {
	if due := p.env.Clock.Now() + wait; p.feedbackDue == 0 || due < p.feedbackDue {
		p.feedbackDue = due
		p.alarm.By(due)
	}
}

// sendFeedback sends what found no room beside codewords.
func (p *peer) sendFeedback() {
	p.feedbackDue = 0
	for (p.lost != p.lostSent || p.need > 0 || len(p.wanted)+len(p.repairs)+len(p.tagged) > 0) && !p.Link.Congested() {
		p.sendDatagram(nil, nil)
	}
}

// sendDatagram sends codewords or routing's fields, if any, with as much feedback as fits.
func (p *peer) sendDatagram(codewords []byte, routed *messages.Datagram) {
	d := &p.datagram
	d.Codewords, d.Lost, d.Wanted, d.Repairs, d.TaggedRepairs = codewords, 0, nil, nil, nil
	d.Pushed, d.Net, d.Named, d.Beacons = routed.GetPushed(), routed.GetNet(), routed.GetNamed(), routed.GetBeacons()
	room := wire.DatagramRoom - len(codewords) - len(d.GetPushed()) - len(d.GetNet()) - 4*len(d.GetNamed()) - len(d.GetBeacons())
	if routed != nil {
		room -= routedFields * fieldHeader
	}
	d.Need, p.need = p.need, 0
	if p.lost != p.lostSent {
		d.Lost, p.lostSent = p.lost, p.lost
	}
	if n := min(len(p.wanted), (room-fieldHeader)/4); n > 0 {
		d.Wanted, p.wanted = p.wanted[:n], p.wanted[n:]
		room -= fieldHeader + 4*n
		p.ledger.Wanted(n)
	}
	if len(p.repairs) > 0 {
		if head, rest := wire.Cut(p.repairs, room-fieldHeader); len(head) > 0 {
			d.Repairs, p.repairs = head, rest
		}
	} else if len(p.tagged) > 0 {
		d.TaggedRepairs, p.tagged = wire.CutTagged(p.tagged, room-fieldHeader)
	}
	p.Link.SendDatagram(p.marshal(d))
}

func (p *peer) sendControl(m *messages.Control) {
	if !p.Link.SendMessage(p.marshal(m)) {
		p.end(&messages.LinkEnded{Reason: "the peer has left too much of its stream unread"})
	}
}

// marshal encodes a message that is about to be sent, and counts its bytes.
func (p *peer) marshal(m proto.Message) []byte {
	data, err := proto.Marshal(m)
	if err != nil {
		panic(err) // Only invalid UTF-8 fails, and the policy's check has refused that.
	}
	p.env.Stats.BytesSent.Add(uint64(len(data)))
	p.Stats.BytesSent.Add(uint64(len(data)))
	p.queue.Add(p.env.Clock.Now(), len(data), p.Link.Capacity())
	return data
}
