package peer

import (
	"errors"
	"sync/atomic"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	// inputOverhead is charged for each datagram and message beside its length.
	inputOverhead = 256
	// With inputLimit of a link's input in the node's mailboxes, its datagrams
	// are dropped. Stream messages cannot be: with streamSlack of the largest
	// more, which is more than we ever ask for, the link is closed.
	inputLimit  = 4 << 20
	streamSlack = 8
	// receiptInterval is how much input passes between two Receipts.
	receiptInterval = 64 << 10
)

// inlet turns a link's events into messages, within the link's share of the
// node's mailboxes. It runs on the transport's goroutines.
type inlet struct {
	env  *env.Env
	peer env.Address
	// taken counts the input posted, and done that which the node is through with.
	taken, done atomic.Uint64
}

func weight(data []byte) uint64 { return uint64(len(data) + inputOverhead) }

func (in *inlet) post(data []byte, stream bool, limit int) bool {
	if done := in.done.Load(); in.taken.Load()-done > uint64(limit) {
		return false
	}
	in.taken.Add(weight(data))
	in.peer.Send(&messages.Received{Data: data, Stream: stream})
	return true
}

func (in *inlet) Datagram(data []byte) {
	if !in.post(data, false, inputLimit) {
		in.env.Stats.DatagramsDropped.Add(1)
	}
}

func (in *inlet) Message(data []byte) {
	if !in.post(data, true, inputLimit+streamSlack*in.env.Policy.MaxMessage()) {
		in.Closed(errors.New("the peer sends stream messages faster than we can take them"))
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
