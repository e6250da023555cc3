// Package transport is the small interface between a node and its network.
// Package quic implements it on real sockets and the test kit in memory.
//
// No method blocks on the network, so that one thread can drive many nodes.
package transport

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"time"
)

// MaxDatagram is the largest datagram a link carries. It leaves room in a
// minimal QUIC packet for acknowledgements.
const MaxDatagram = 1100

// ID is a node's identity: its Ed25519 public key.
type ID [32]byte

// String returns the identity as 64 hex digits.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// ParseID reads an identity written as 64 hex digits.
func ParseID(text string) (ID, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != len(ID{}) {
		return ID{}, fmt.Errorf("identity %q is not 64 hex digits", text)
	}
	return ID(raw), nil
}

// Transport makes authenticated links to other nodes.
type Transport interface {
	// ID is the identity that this end proves.
	ID() ID
	// Addr is the address on which it accepts links.
	Addr() netip.AddrPort
	// Accept names the function that takes each inbound link. It is called
	// once, and the function must not block.
	Accept(func(Link))
	// Dial resolves a HOST:PORT afresh and connects to it. It calls done
	// once, within a few seconds, and never before it has returned.
	Dial(address string, done func(Link, error))
	// Close ends every link and dial. No callback runs after it returns.
	Close() error
}

// Link is one connection: unreliable datagrams beside one reliable, ordered
// stream of messages. A slice given to a link, or by it, is never written again.
type Link interface {
	// Peer is the identity that the other end proved.
	Peer() ID
	// RemoteAddr is where the other end's packets now come from.
	RemoteAddr() netip.AddrPort
	// Outbound reports whether this end dialled.
	Outbound() bool
	// Secret is fresh for each link and known only to its two ends.
	Secret() [32]byte
	// RoundTrip is the smoothed round-trip time.
	RoundTrip() time.Duration
	// Capacity is the bytes a second that congestion control now allows, or
	// zero if there is no limit.
	Capacity() float64
	// Start begins the calls to the handler. It is called at most once.
	Start(Handler)
	// SendDatagram queues at most MaxDatagram bytes. A full queue drops them;
	// a sender that heeds Congested never fills it.
	SendDatagram([]byte)
	// Congested reports whether datagrams are waiting for the network. After
	// it has returned true, the handler gets a Drained call once they have left.
	Congested() bool
	// SendMessage queues a message on the stream. It returns false, and
	// queues nothing, when too much is waiting. The node then tries again.
	SendMessage([]byte) bool
	// Close ends the link and tells the peer why. Later calls do nothing.
	Close(reason string)
}

// Carried is a Link that can say what it runs on.
type Carried interface {
	// Carrier is a short name for a node's status, such as "quic" or "tcp".
	Carrier() string
}

// Buffered is a Link that can say how much of its stream waits. A node then keeps
// that short, so that what is urgent does not queue behind it.
type Buffered interface {
	// Unsent is the size of the queued messages, less what has been sent of them.
	Unsent() int
}

// Handler receives what happens on a link. Its methods do not block, and may
// be called from several goroutines.
type Handler interface {
	// Datagram hands over one datagram.
	Datagram([]byte)
	// Message hands over the stream's next message.
	Message([]byte)
	// Drained follows a Congested that returned true.
	Drained()
	// Closed reports, once, that the link has ended. A *FramingError means
	// that the peer broke the stream's framing.
	Closed(error)
}

// FramingError reports a stream message whose stated length is over the limit.
type FramingError struct {
	Size, Limit uint64
}

func (e *FramingError) Error() string {
	return fmt.Sprintf("message of %d bytes is over the limit of %d", e.Size, e.Limit)
}
