package reconcile

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	step   = 10 * time.Millisecond
	delay  = 50 * time.Millisecond
	txSize = 128
)

// world is some reconcilers with no codewords between them. A node's number
// is also the number of every link to it.
type world struct {
	t       testing.TB
	now     time.Duration
	policy  policy.Policy
	nodes   []*node
	letters ring.Queue[letter]
}

type letter struct {
	due      time.Duration
	from, to uint64
	message  *messages.Control
}

type node struct {
	*Reconciler
	world  *world
	number uint64
	links  map[uint64]*Link
	mute   bool
	due    time.Duration
	tray   mail.Tray
	offers []byte // keys that it has taken and not yet offered

	received, taken int // bytes, and fetched transactions
	confirmed       uint64
	offence         *conduct.Offence
}

func newWorld(t testing.TB, p policy.Policy, nodes int) *world {
	w := &world{t: t, now: 1000 * time.Hour, policy: p}
	for i := range uint64(nodes) {
		n := &node{world: w, number: i + 1, links: map[uint64]*Link{}}
		own := outbox.New(&p) // Its one transaction is never confirmed, so peers always settle.
		tx := transaction(-1)
		own.Add(w.now, &mail.Submission{Transactions: [][]byte{tx.Bytes}, Packed: tx.Fragments}, func(int, *fragment.Transaction) {})
		own.Release(w.now, farAhead{})
		n.Reconciler = New(p, Node{
			Archive: archive.New(p.Retention, p.RetentionBytes, rand.New(rand.NewPCG(i, 1))), Outbox: own, Ranks: &fair.Recent{}, Tray: &n.tray, Take: n.take,
			Coming: func(time.Duration, *fragment.Key) bool { return false },
		}, rand.New(rand.NewPCG(i, 2)))
		w.nodes = append(w.nodes, n)
	}
	return w
}

func (w *world) join(a, b *node) {
	var secret [32]byte
	_, _ = rand.NewChaCha8([32]byte{byte(a.number), byte(b.number)}).Read(secret[:])
	for from, to := range map[*node]*node{a: b, b: a} {
		up := &messages.LinkUp{Link: to.number, PeerId: make([]byte, 32), Secret: secret[:], MaxTransactionSize: 1 << 20, Pacing: true}
		from.links[to.number] = from.AddLink(w.now, up)
		from.links[to.number].RoundTrip = 2 * delay
	}
	a.due, b.due = w.now, w.now
}

// run lets time pass, and fails on any offence.
func (w *world) run(d time.Duration) {
	w.t.Helper()
	for end := w.now + d; w.now < end; w.now += step {
		for w.letters.Len() > 0 && w.letters.At(0).due <= w.now {
			l := w.letters.Pop()
			to := w.nodes[l.to-1]
			if to.received += proto.Size(l.message); to.mute {
				continue
			}
			to.confirmed = max(to.confirmed, min(l.message.GetSettled().GetPosition(), to.links[l.from].serving.to))
			if to.offence, to.due = to.Handle(w.now, to.links[l.from], l.message), w.now; to.offence != nil {
				w.t.Fatalf("node %d blames node %d: %s", l.to, l.from, to.offence.Reason)
			}
		}
		for _, n := range w.nodes {
			if n.archive.Expire(w.now); n.due != 0 && n.due <= w.now {
				n.due = n.Advance(w.now)
			}
			n.post()
		}
	}
}

func transaction(n int) fragment.Transaction {
	tx := make([]byte, txSize)
	binary.LittleEndian.PutUint64(tx, uint64(n))
	return fragment.Split(nil, tx, 230)
}

// give logs the transactions numbered from first to before end, as if codewords had brought them.
func (n *node) give(first, end int) {
	for i := first; i < end; i++ {
		tx := transaction(i)
		n.archive.Accept(n.world.now, &tx, n.world.now)
	}
	n.Grew(n.world.now)
}

func (n *node) hasFirst() bool {
	tx := transaction(0)
	_, found := n.archive.Find(&tx.Key)
	return found
}

// post stands in for the router and the links.
func (n *node) post() {
	if len(n.offers) > maxOfferKeys*keySize {
		n.Urge(n.world.now)
	} else if len(n.offers) > 0 {
		n.offerAll(&messages.Offer{Keys: n.offers})
	}
	for _, l := range n.tray.Letters {
		link, m := l.Link, l.Message
		if answer, ok := m.(*mail.Answer); ok {
			link, m = answer.GetLink(), answer.GetControl()
		}
		if !n.mute {
			n.world.letters.Push(letter{n.world.now + delay, n.number, link, m.(*messages.Control)})
		}
	}
	n.tray.Letters, n.offers = nil, nil
}

func (n *node) take(tx *validation.Arrival) {
	n.taken++
	n.archive.Accept(n.world.now, &tx.Transaction, tx.Born)
	n.Grew(n.world.now)
	if len(n.links) > 1 {
		n.offers = append(n.offers, tx.Key[:]...)
	}
}

// farAhead logs a transaction where no round reaches.
type farAhead struct{}

func (farAhead) Room(fair.Rank) bool                                { return true }
func (farAhead) Publish(*fragment.Transaction, bool) (uint64, bool) { return math.MaxUint64, true }
