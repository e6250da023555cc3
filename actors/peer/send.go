package peer

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/actors/encoder"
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
)

// sender is the peer actor's state for output.
type sender struct {
	spent      uint32 // datagrams that the encoder has not been credited
	unreported uint32 // paced codewords that the rate controller has not heard of

	queue  control.Queue
	strain float64 // as the encoder last heard it

	feedbackDue    time.Duration
	lost, lostSent uint64
	wanted         []uint32
	repairs        []byte
	datagram       messages.Datagram // reused for marshalling
}

func (p *peer) sendCodewords(m *messages.Outbound) {
	for _, codewords := range m.GetDatagrams() {
		p.sendDatagram(codewords)
	}
	p.countSent(m.GetCodewords())
	p.ledger.Sent(p.env.Clock.Now(), m.GetCoded(), m.GetIdentifiers())
	if p.unreported += m.GetPaced(); p.unreported >= reportInterval {
		p.report(0)
	}
	p.spent += uint32(len(m.GetDatagrams()))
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
	if p.spent >= encoder.Window/2 && !p.Link.Congested() {
		p.encoder.Send(&messages.Credit{Datagrams: p.spent})
		p.spent = 0
	}
}

func (p *peer) queueFeedback(m *messages.Feedback) {
	p.lost += uint64(m.GetLost())
	wanted := m.GetWanted()
	p.wanted = append(p.wanted, wanted[:min(len(wanted), maxWanted-len(p.wanted))]...)
	if len(wanted) > 0 {
		p.feedbackIn(p.env.Policy.BatchInterval)
	} else {
		p.feedbackIn(lossWait)
	}
}

func (p *peer) strainNow() float64 { return p.queue.Strain(p.env.Clock.Now(), p.senders.GetCount()) }

// queueRepairs drops them on a fully strained link: they would come after another link's.
func (p *peer) queueRepairs(m *messages.Repairs) {
	if len(p.repairs)+len(m.GetCodewords()) <= maxRepairBytes && p.strainNow() < 1 {
		p.repairs = append(p.repairs, m.GetCodewords()...)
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
	for (p.lost != p.lostSent || len(p.wanted) > 0 || len(p.repairs) > 0) && !p.Link.Congested() {
		p.sendDatagram(nil)
	}
}

// sendDatagram sends codewords, if any, with as much feedback as fits.
func (p *peer) sendDatagram(codewords []byte) {
	d, room := &p.datagram, wire.DatagramRoom-len(codewords)
	d.Codewords, d.Lost, d.Wanted, d.Repairs = codewords, 0, nil, nil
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
