package baseline

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur/internal/lab/memnet"
)

// slabSize is how many bytes of messages are allocated at once.
const slabSize = 4096

// peer is a node's end of one link, and that link's handler.
type peer struct {
	node    *Node
	link    *memnet.Link
	address string // empty if the peer dialled
	serial  int    // among the node's links
	items   []byte // for the next message
	// The transactions that the peer is known to have, and has been asked for.
	holds, asked bitset
	// cut is DOG's: the serials of the links that do not get what this one brings.
	cut bitset
}

func (p *peer) queue(what kind, tx int) {
	if !p.needless(what, tx) {
		p.items = appendItem(p.items, what, tx)
		p.node.flushSoon()
	}
}

// needless is true of news that the peer has, and of a request for what has come.
func (p *peer) needless(what kind, tx int) bool {
	return what <= announcement && p.holds.get(tx) || what == request && p.node.has.get(tx)
}

// flush leaves out what has become needless while it waited.
func (p *peer) flush() {
	if len(p.items) == 0 {
		return
	}
	n := p.node
	if cap(n.slab) < len(p.items) {
		n.slab = make([]byte, 0, max(slabSize, len(p.items)))
	}
	message, size := n.slab, 0
	for items := p.items; len(items) > 0; items = items[itemSize:] {
		switch what, tx := readItem(items); {
		case p.needless(what, tx):
			continue
		case what == body:
			length := n.config.Transactions[tx].Size
			size += int(length) + protowire.SizeVarint(uint64(length))
		default:
			size += n.rules.size(what)
		}
		message = append(message, items[:itemSize]...)
	}
	n.slab = message[len(message):]
	if p.items = p.items[:0]; size > 0 && !p.link.SendStandIn(message, size) {
		p.link.Close("the peer has left too much of its stream unread")
	}
}

func (p *peer) Message(items []byte) {
	for ; len(items) > 0; items = items[itemSize:] {
		what, tx := readItem(items)
		p.node.hear(p, what, tx)
	}
}

func (p *peer) Datagram([]byte) {}
func (p *peer) Drained()        {}

func (p *peer) Closed(error) {
	n := p.node
	n.peers = slices.DeleteFunc(n.peers, func(other *peer) bool { return other == p })
	if p.address != "" {
		n.clock.After(redialWait, func() { n.dial(p.address) })
	}
}
