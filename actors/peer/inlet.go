package peer

import (
	"errors"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	// With inputLimit of a link's input in the peer actor's mailbox, or in those
	// of the stages, its datagrams are dropped. Stream messages cannot be: with
	// streamSlack of the largest more, which is more than we ever ask for, the
	// link is closed.
	inputLimit  = 4 << 20
	streamSlack = 8
	// receiptInterval is how much input passes between two Receipts.
	receiptInterval = 64 << 10

	streamTooFast = "the peer sends stream messages faster than we can take them"
)

func inputRoom(p *policy.Policy, stream bool) int64 {
	if stream {
		return inputLimit + streamSlack*int64(p.MaxMessage())
	}
	return inputLimit
}

// inlet turns a link's events into messages. It runs on the transport's
// goroutines, and has no state.
type inlet struct {
	env  *env.Env
	gate *env.Gate
	peer env.Address
}

func (in *inlet) Datagram(data []byte) {
	if !in.gate.Post(&messages.Received{Data: data}, inputRoom(&in.env.Policy, false)) {
		in.env.Stats.DatagramsDropped.Add(1)
	}
}

func (in *inlet) Message(data []byte) {
	if !in.gate.Post(&messages.Received{Data: data, Stream: true}, inputRoom(&in.env.Policy, true)) {
		in.Closed(errors.New(streamTooFast))
	}
}

func (in *inlet) Drained() { in.peer.Send(&messages.Drained{}) }

func (in *inlet) Closed(err error) {
	m := &messages.Disconnected{Reason: "the link was closed"}
	if err != nil {
		m.Reason = err.Error()
	}
	if _, framing := errors.AsType[*transport.FramingError](err); framing {
		m.Offence = messages.Offence_OFFENCE_MALFORMED
	}
	in.peer.Send(m)
}
