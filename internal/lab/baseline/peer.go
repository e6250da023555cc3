package baseline

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur/internal/lab/memnet"
)

// peer is a node's end of one link, and that link's handler.
type peer struct {
	node    *Node
	link    *memnet.Link
	address string // empty if the peer dialled
	items   []byte // for the next message
	// The transactions that the peer has announced, and been asked for.
	holds, asked bitset
}

func (p *peer) queue(what kind, tx int) {
	if what != announcement || !p.holds.get(tx) {
		p.items = appendItem(p.items, what, tx)
		p.node.flushSoon()
	}
}

// flush leaves out announcements of what the peer has announced meanwhile, and
// requests for what has come.
func (p *peer) flush() {
	if len(p.items) == 0 {
		return
	}
	message, size := make([]byte, 0, len(p.items)), 0
	for items := p.items; len(items) > 0; items = items[itemSize:] {
		switch what, tx := readItem(items); {
		case what == body:
			length := p.node.config.Sizes[tx]
			size += length + protowire.SizeVarint(uint64(length))
		case what == announcement && p.holds.get(tx), what == request && p.node.has.get(tx):
			continue
		default:
			size += hashSize
		}
		message = append(message, items[:itemSize]...)
	}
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
