// Package baseline models the schemes that ours is compared with: flooding,
// Bitcoin's announce-and-request, Shrec, go-ethereum's and CometBFT's DOG. They
// run on the same network as real nodes. A transaction travels as its number
// and is charged its bytes.
package baseline

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/delivery/host"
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
	// Geth pushes to the square root of its peers, and announces to the rest.
	Geth = "geth"
	// DOG floods, and cuts the routes that bring duplicates.
	DOG = "dog"
)

// Schemes lists them all.
func Schemes() []string { return []string{Flood, Bitcoin, Shrec, Geth, DOG} }

const (
	// maxMessage is roomy enough that a baseline never drops for want of it.
	maxMessage = 1 << 28
	redialWait = time.Second
)

// Config is what all of a run's nodes share.
type Config struct {
	Scheme string
	Rand   *rand.Rand
	// A node sends each peer at most one message in each BatchInterval. Geth,
	// which has no such timer, does not heed it.
	BatchInterval time.Duration
	// MaxJitter is Bitcoin's longest wait, and RequestTimeout is Shrec's.
	MaxJitter, RequestTimeout time.Duration
	// Redundancy is the duplicates per first arrival at which DOG aims.
	Redundancy float64
	// A node runs up to Concurrency calls of its validator, of ValidationTime each.
	ValidationTime time.Duration
	Concurrency    int
	Transactions   []Transaction
}

// Transaction is what a model knows of one.
type Transaction struct {
	Size int32
	// Account is the same for the transactions of one chain.
	Account int32
	// Next is the one that is valid only after this one, or zero.
	Next int32
}

// rules are what sets one scheme apart.
type rules interface {
	// relay passes on an accepted transaction. The node's own come from nil.
	relay(tx int, from *peer)
	// hear takes each item from a peer, before the node judges a new body.
	hear(from *peer, what kind, tx int)
	// size is the bytes charged for an item other than a body.
	size(what kind) int
}

// Node is one participant.
type Node struct {
	// Deliver takes each accepted transaction from the network once.
	Deliver func(tx int)
	// Validate, if set, judges each transaction from the network.
	Validate func(tx int) host.Verdict
	// Overhear, if set, is told of each transaction that a peer sends or announces.
	Overhear func(from netip.AddrPort, tx int)
	// Silent makes the node send no transaction. Under Bitcoin and Shrec it
	// still announces them, as the paper's adversary does.
	Silent bool

	config   *Config
	rules    rules
	clock    *virtual.Lane
	endpoint *memnet.Endpoint
	peers    []*peer
	linked   int    // links so far
	has      bitset // whatever the verdict
	stopped  bool
	judge

	batchInterval time.Duration
	flushTimer    env.Timer
	flushing      bool
	lastFlush     time.Duration
	slab          []byte // from which messages are cut
}

// Start starts a node that keeps links to the given addresses.
func (n *Node) Start(c *Config, machine *memnet.Host, addresses []string) {
	n.config, n.clock, n.endpoint = c, machine.Lane, machine.Listen(transport.ID{}, maxMessage)
	n.flushTimer, n.verdictTimer, n.batchInterval = n.clock.NewTimer(n.flush), n.clock.NewTimer(n.finishCalls), c.BatchInterval
	switch c.Scheme {
	case Flood:
		n.rules = flood{n}
	case Bitcoin:
		n.rules = newBitcoin(n)
	case Shrec:
		n.rules = shrec{newFetcher(n, c.RequestTimeout)}
	case Geth:
		n.rules, n.batchInterval = newGeth(n), 0
	case DOG:
		n.rules = newDOG(n)
	}
	n.endpoint.Accept(func(link transport.Link) { n.add(link, "") })
	for _, address := range addresses {
		n.dial(address)
	}
}

// Crash stops the node for good. Its peers are told nothing.
func (n *Node) Crash() {
	n.endpoint.Crash()
	n.verdictTimer.Stop()
	n.peers, n.stopped = nil, true
}

// Links counts the node's live links.
func (n *Node) Links() int { return len(n.peers) }

// Submit broadcasts one of the node's own transactions, unless it has come already.
func (n *Node) Submit(tx int) {
	if !n.has.get(tx) {
		n.has.set(tx)
		n.rules.relay(tx, nil)
	}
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
	p := &peer{node: n, link: link.(*memnet.Link), address: address, serial: n.linked}
	n.peers, n.linked = append(n.peers, p), n.linked+1
	link.Start(p)
}

func (n *Node) hear(from *peer, what kind, tx int) {
	if n.rules.hear(from, what, tx); n.Overhear != nil && what <= announcement {
		n.Overhear(from.link.RemoteAddr(), tx)
	}
	switch {
	case what == body && !n.has.get(tx):
		n.has.set(tx)
		n.admit(arrival{tx, from})
	case what == request && !n.Silent:
		from.queue(body, tx)
	}
}

func (n *Node) flushSoon() {
	if !n.flushing {
		n.flushing = true
		n.flushTimer.Reset(max(0, n.lastFlush+n.batchInterval-n.clock.Now()))
	}
}

func (n *Node) flush() {
	n.flushing, n.lastFlush = false, n.clock.Now()
	for _, p := range n.peers {
		p.flush()
	}
}

// flood is the simplest of the schemes.
type flood struct{ *Node }

func (flood) hear(*peer, kind, int) {}
func (flood) size(kind) int         { return 0 }

func (f flood) relay(tx int, from *peer) {
	for _, p := range f.peers {
		if p != from && !f.Silent {
			p.queue(body, tx)
		}
	}
}
