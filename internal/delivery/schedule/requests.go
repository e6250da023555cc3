package schedule

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/messages"
)

// Bounds on what one link's peer may have waiting: bytes of repairs, and answers
// in largest messages, which is more than an honest peer asks for.
const maxRepairBytes, maxAnswers = 256 << 10, 10

// requests is what a link's peer has asked for.
type requests struct {
	repairs                  ring.Queue[repair]
	answers                  ring.Queue[answer]
	repairBytes, answerBytes int
	answerRank               fair.Rank // the best since there were none
}

type repair struct {
	data  []byte
	since time.Duration
}

type answer struct {
	control *messages.Control
	since   time.Duration
	size    int    // of what is left
	rest    []byte // set once it has begun to leave in parts
}

// Repair gives the link repairs. Those past its bound are dropped.
func (l *Link) Repair(now time.Duration, repairs [][]byte) {
	for _, data := range repairs {
		if l.repairBytes+len(data) <= maxRepairBytes {
			l.repairs.Push(repair{data, now})
			l.repairBytes += len(data)
		}
	}
	l.scheduler.waiting = true
}

// Answer gives the link a stream message that holds nothing above a rank. It reports false if too many wait, and
// the link must then be closed.
func (l *Link) Answer(now time.Duration, m *messages.Control, rank fair.Rank) bool {
	l.answerRank = max(l.answerRank, rank)
	size := proto.Size(m) + 32
	l.answers.Push(answer{control: m, since: now, size: size})
	l.answerBytes, l.scheduler.waiting = l.answerBytes+size, true
	return l.answerBytes <= maxAnswers*l.scheduler.policy.MaxMessage()
}

// Stem is Answer for a transaction on its stem. It reports false if the link has no room.
func (l *Link) Stem(now time.Duration, m *messages.Control, rank fair.Rank) bool {
	return l.answerBytes < 2*l.scheduler.policy.MaxMessage() && l.Answer(now, m, rank)
}

// Owes reports whether the peer is waiting for an answer that has not left.
func (l *Link) Owes() bool { return l.answers.Len() > 0 }

func (l *Link) mayAnswer(now time.Duration) bool {
	return l.answers.Len() > 0 || l.repairs.Len() > 0 && l.room(now) > 0
}

// answer takes a turn of about so many bytes, and returns how many it sent.
func (l *Link) answer(now time.Duration, size int) (bytes int) {
	if size := min(size, l.room(now)); l.repairs.Len() > 0 && size > 0 {
		for p := l.open(now); l.repairs.Len() > 0 && (bytes == 0 || bytes+len(l.repairs.At(0).data) <= size); {
			data := l.repairs.Pop().data
			p.Repairs, bytes = append(p.Repairs, data), bytes+len(data)
		}
		l.repairBytes -= bytes
		l.charge(now, bytes)
		return bytes
	}
	// The transport puts datagrams before the stream, so only a limited uplink needs parts.
	a := l.answers.At(0)
	m, bytes := a.control, a.size
	if a.rest != nil || l.parts && a.size > size && l.scheduler.uplink.Rate() != 0 {
		if a.rest == nil {
			a.rest, _ = proto.Marshal(a.control) // An answer has no text, so it cannot fail.
		}
		n := min(size-16, len(a.rest))
		part := &messages.Part{Data: a.rest[:n], Last: n == len(a.rest)}
		if m, a.rest = (&messages.Control{Kind: &messages.Control_Part{Part: part}}), a.rest[n:]; !part.GetLast() {
			bytes = n
		}
	}
	if a.size, l.answerBytes = a.size-bytes, l.answerBytes-bytes; a.size == 0 {
		if l.answers.Pop(); l.answers.Len() == 0 {
			l.answerRank = 0
		}
	}
	l.say(now, m, bytes)
	return bytes
}

// say sends a stream message of about so many bytes.
func (l *Link) say(now time.Duration, m *messages.Control, bytes int) {
	l.streamBytes += policy.OnWire(bytes)
	l.scheduler.uplink.spend(now, policy.OnWire(bytes))
	l.scheduler.tray.SendOn(l.Number, mail.Peer, m)
}
