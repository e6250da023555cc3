package mail

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/messages"
)

// Addressee is one of a node's actors.
type Addressee uint8

// The addressees. A node has a Peer and an Encoder for each link.
const (
	Peer Addressee = iota
	Encoder
	Decoder
	Fragmenter
	Ledger
	Validator
	Router
)

// Letter is a message that a state machine wants sent.
type Letter struct {
	To      Addressee
	Link    uint64
	Message proto.Message
}

// Tray gathers letters until its owner's actor posts them.
type Tray struct{ Letters []Letter }

// Send adds a letter for one of the stages.
func (t *Tray) Send(to Addressee, m proto.Message) { t.SendOn(0, to, m) }

// SendOn adds a letter for one of a link's actors.
func (t *Tray) SendOn(link uint64, to Addressee, m proto.Message) {
	t.Letters = append(t.Letters, Letter{to, link, m})
}

// StemEnd is added to the source of a transaction whose stem has ended at this node. The node
// broadcasts that as if it were its own, but in the turn of the link that it came by.
const StemEnd = 1 << 63

// Own reports whether the node is the first to broadcast a transaction with this source.
func Own(source uint64) bool { return source == 0 || source >= StemEnd }

// Bringer returns the link that a transaction with this source came by, or zero.
func Bringer(source uint64) uint64 { return source &^ StemEnd }

// Say adds a stream message for a link. Like all that the link sends, it passes the router's scheduler.
func (t *Tray) Say(link uint64, m *messages.Control) {
	t.Send(Router, &Outgoing{Link: link, Control: m})
}

// Add adds a run, and returns the runs, which may have been nil.
func (x *Runs) Add(run []byte, source uint64) *Runs {
	if x == nil {
		x = &Runs{}
	}
	x.Runs, x.Sources = append(x.Runs, run), append(x.Sources, source)
	return x
}

// Grow makes room for so many more runs, and returns the runs, which may have been nil.
func (x *Runs) Grow(count int) *Runs {
	if x == nil {
		x = &Runs{}
	}
	x.Runs, x.Sources = slices.Grow(x.Runs, count), slices.Grow(x.Sources, count)
	return x
}

// Irreplaceable reports whether nothing would make up for a message's loss, so that it must be taken again after a panic.
func Irreplaceable(message any) bool {
	switch message.(type) {
	case *Submission, *Whole, *Calls, *Returns, *Changed, *Evicted, *Ranked, *Restored, *Inquiry, *Cap:
		return true
	}
	return false
}
