package membership

import (
	"net/netip"

	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// Action is something that a Table wants done: one of the types in this file.
type Action interface{ action() }

// Dial asks for a dial, whose result goes to Table.Dialled with its Number.
type Dial struct {
	Number  uint64
	Address string
}

// Open asks for a link to be started, and the hellos exchanged.
type Open struct {
	Number uint64
	Link   transport.Link
	Stats  *stats.Link
}

// Admit sets an open link to work.
type Admit struct{ Number uint64 }

// Send puts a message on an open link's stream.
type Send struct {
	Number  uint64
	Control *messages.Control
}

// Close ends a link, which may never have been opened.
type Close struct {
	Number uint64
	Link   transport.Link
	Reason string
}

// Report tells the host that a link has begun to work, or that one that worked has ended.
type Report struct {
	Up       bool
	ID       transport.ID
	Address  netip.AddrPort
	Outbound bool
	// Reason is why it ended.
	Reason string
}

// Expect announces how many peers the node should have: those configured, or
// two if it has lately had several.
type Expect struct{ Peers int }

// Save asks for the state to be stored.
type Save struct{ Saved Saved }

// Answer tells one who waits for a peer's link that it works, or why it does not.
type Answer struct {
	Waiter uint64
	Err    error
}

func (Dial) action()   {}
func (Open) action()   {}
func (Admit) action()  {}
func (Send) action()   {}
func (Close) action()  {}
func (Report) action() {}
func (Expect) action() {}
func (Save) action()   {}
func (Answer) action() {}
