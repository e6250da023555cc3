// Package baseline models the schemes that the paper compares with: flooding,
// Bitcoin's announce-and-request, and Shrec. They run on the same network as
// real nodes. A transaction travels as its number and is charged its bytes.
package baseline

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/transport"
)

// The schemes.
const (
	// Flood sends each new transaction to every peer but its sender.
	Flood = "flood"
	// Bitcoin announces after a random wait, and requests from every peer that
	// announces what the node still lacks.
	Bitcoin = "bitcoin"
	// Shrec announces at once, and has one request at a time for a transaction.
	Shrec = "shrec"
)

const (
	// hashSize is that of a keyed short hash. Collisions are not modelled.
	hashSize = 4
	// maxMessage is roomy enough that a baseline never drops for want of it.
	maxMessage = 1 << 28
	redialWait = time.Second
)

// Config is what all of a run's nodes share.
type Config struct {
	Scheme string
	Rand   *rand.Rand
	// A node sends each peer at most one message in each BatchInterval.
	BatchInterval time.Duration
	// MaxJitter is Bitcoin's longest wait, and RequestTimeout is Shrec's.
	MaxJitter, RequestTimeout time.Duration
	// Sizes lists the transactions' lengths.
	Sizes []int
}

// Node is one participant.
type Node struct {
	// Deliver takes each transaction from the network once.
	Deliver func(tx int)
	// Silent makes the node send no transaction. It still announces them, as
	// the paper's adversary does.
	Silent bool
	// Withholds, if set, picks transactions that the node never mentions.
	Withholds func(tx int) bool

	config   *Config
	clock    *virtual.Lane
	endpoint *memnet.Endpoint
	peers    []*peer
	has      bitset

	flushTimer env.Timer
	flushing   bool
	lastFlush  time.Duration
	jitter
	requests
}

// Start starts a node that keeps links to the given addresses.
func (n *Node) Start(c *Config, host *memnet.Host, addresses []string) {
	n.config, n.clock, n.endpoint = c, host.Lane, host.Listen(transport.ID{}, maxMessage)
	n.flushTimer, n.jitterTimer, n.requestTimer = n.clock.NewTimer(n.flush), n.clock.NewTimer(n.announceDue), n.clock.NewTimer(n.retry)
	n.endpoint.Accept(func(link transport.Link) { n.add(link, "") })
	for _, address := range addresses {
		n.dial(address)
	}
}

// Links counts the node's live links.
func (n *Node) Links() int { return len(n.peers) }

// Submit broadcasts one of the node's own transactions.
func (n *Node) Submit(tx int) {
	n.has.set(tx)
	n.relay(tx, nil)
}

func (n *Node) dial(address string) {
	n.endpoint.Dial(address, func(link transport.Link, err error) {
		if err != nil {
			n.dial(address)
			return
		}
		n.add(link, address)
	})
}

func (n *Node) add(link transport.Link, address string) {
	p := &peer{node: n, link: link.(*memnet.Link), address: address}
	n.peers = append(n.peers, p)
	link.Start(p)
}

func (n *Node) withholds(tx int) bool { return n.Withholds != nil && n.Withholds(tx) }

func (n *Node) hear(from *peer, what kind, tx int) {
	switch what {
	case body:
		if !n.has.get(tx) {
			n.has.set(tx)
			n.Deliver(tx)
			n.relay(tx, from)
		}
	case announcement:
		from.holds.set(tx)
		if !n.has.get(tx) && !n.requested.get(tx) {
			n.request(from, tx)
		}
	case request:
		if !n.Silent {
			from.queue(body, tx)
		}
	}
}

func (n *Node) relay(tx int, from *peer) {
	scheme := n.config.Scheme
	if n.withholds(tx) || scheme == Flood && n.Silent {
		return
	}
	for _, p := range n.peers {
		switch {
		case p == from:
		case scheme == Flood:
			p.queue(body, tx)
		case scheme == Bitcoin && n.config.MaxJitter > 0:
			n.announceLater(p, tx)
		default:
			p.queue(announcement, tx)
		}
	}
}

func (n *Node) flushSoon() {
	if !n.flushing {
		n.flushing = true
		n.flushTimer.Reset(max(0, n.lastFlush+n.config.BatchInterval-n.clock.Now()))
	}
}

func (n *Node) flush() {
	n.flushing, n.lastFlush = false, n.clock.Now()
	for _, p := range n.peers {
		p.flush()
	}
}

// kind is what a message's item says of a transaction.
type kind uint32

const (
	body kind = iota
	announcement
	request
)

const itemSize = 4

func appendItem(items []byte, what kind, tx int) []byte {
	return binary.LittleEndian.AppendUint32(items, uint32(tx)<<2|uint32(what))
}

func readItem(items []byte) (what kind, tx int) {
	item := binary.LittleEndian.Uint32(items)
	return kind(item & 3), int(item >> 2)
}

// bitset grows as it is set.
type bitset []uint64

func (b bitset) get(i int) bool { return i>>6 < len(b) && b[i>>6]>>(i&63)&1 != 0 }
func (b bitset) clear(i int)    { b[i>>6] &^= 1 << (i & 63) }

func (b *bitset) set(i int) {
	for i>>6 >= len(*b) {
		*b = append(*b, 0)
	}
	(*b)[i>>6] |= 1 << (i & 63)
}
