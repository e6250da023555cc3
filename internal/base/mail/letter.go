package mail

import (
	"slices"

	"google.golang.org/protobuf/proto"
)

// Addressee is one of a node's actors.
type Addressee uint8

// The addressees. A node has a Peer and an Encoder for each link.
const (
	Peer Addressee = iota
	Encoder
	Decoder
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
