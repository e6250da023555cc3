package ledger_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

type offence struct {
	name string
	// before brings the node to where the message is an offence.
	before  func(*node)
	message proto.Message
	reason  string
}

func offences() []offence {
	long := sized("long", 40_000)
	key, tooMany := keys(long), make([]byte, 40_000*wire.KeySize)
	fetching := func(n *node) { n.offer(1, "a", "b") }
	downloading := func(n *node) { n.offerLong(1, long, 0) }
	listing := func(n *node) { n.awaitList() }
	asking := func(n *node) { n.submit("own", 0) }
	sending := &messages.Have{Key: key, Size: 40_000, Sending: true}
	a, b, ages := []byte("a"), []byte("b"), []uint32{0}
	withoutChunks := func(n *node) {
		up := n.linkUp(1)
		up.Chunks = false
		n.unlink(1)
		n.open(up)
	}
	return []offence{
		{"an offer cut short", nil, &messages.Offer{Keys: key[:15]}, "an offer's keys"},
		{"an offer too long", nil, &messages.Offer{Keys: tooMany[:(policy.MaxOfferKeys+1)*wire.KeySize]}, "an offer's keys"},

		{"a long offer cut short", nil, &messages.Have{Key: key[:15], Size: 1}, "offered a transaction"},
		{"a long offer of nothing", nil, &messages.Have{Key: key}, "offered a transaction"},
		{"a long offer too large", nil, &messages.Have{Key: key, Size: 1<<20 + 1}, "offered a transaction"},
		{"a long offer not agreed on", withoutChunks, &messages.Have{Key: key, Size: 40_000}, "offered a transaction"},
		{"two sent unasked at once", func(n *node) { n.hear(1, sending) }, sending, "before it had sent the last"},

		{"a chunk unasked", nil, chunksOf(long)[0], "chunk that was not asked for"},
		{"a chunk out of range", downloading, &messages.Chunk{Key: key, Index: 3}, "chunk that was not asked for"},
		{"a chunk cut short", downloading, &messages.Chunk{Key: key, Data: a}, "chunk of the wrong size"},
		{"a chunk without a digest", downloading, &messages.Chunk{Key: key, Index: 1, Data: chunksOf(long)[1].GetData()}, "chunk of the wrong size"},

		{"an answer unasked", nil, &messages.Fetched{}, "transactions that were not asked for"},
		{"too many answered", fetching, &messages.Fetched{Answered: 3}, "wrong counts"},
		{"more sent than answered", fetching, &messages.Fetched{Transactions: [][]byte{a}, AgesMs: ages}, "wrong counts"},
		{"no ages", fetching, &messages.Fetched{Answered: 1, Transactions: [][]byte{a}}, "wrong counts"},
		{"tags cut short", fetching, &messages.Fetched{Answered: 1, Transactions: [][]byte{a}, AgesMs: ages, Tags: a}, "wrong counts"},
		{"ranks cut short", fetching, &messages.Fetched{Answered: 1, Transactions: [][]byte{a}, AgesMs: ages, Priorities: a}, "wrong counts"},
		{"too many places", fetching, &messages.Fetched{Answered: 1, Transactions: [][]byte{a}, AgesMs: ages, Ranks: []uint32{0, 1}}, "wrong counts"},
		{"an empty transaction", fetching, &messages.Fetched{Answered: 1, Transactions: [][]byte{{}}, AgesMs: ages}, "empty or oversized"},
		{"an oversized one", fetching, &messages.Fetched{Answered: 1, Transactions: [][]byte{make([]byte, 1<<20+1)}, AgesMs: ages}, "empty or oversized"},
		{"another one", fetching, &messages.Fetched{Answered: 1, Transactions: [][]byte{b}, AgesMs: ages}, "sent a transaction other"},
		{"one twice", fetching, &messages.Fetched{Answered: 2, Transactions: [][]byte{a, a}, AgesMs: []uint32{0, 0}}, "sent a transaction other"},
		{"another one named", fetching, &messages.Fetched{Answered: 1, Long: []*messages.Have{{Key: key, Size: 40_000}}}, "named a transaction other"},
		{"a name cut short", fetching, &messages.Fetched{Answered: 1, Long: []*messages.Have{{Key: a, Size: 40_000}}}, "offered a transaction"},

		{"a fetch of nothing", nil, &messages.Fetch{}, "a fetch's keys"},
		{"a fetch cut short", nil, &messages.Fetch{Keys: key[:15]}, "a fetch's keys"},
		{"a fetch too long", nil, &messages.Fetch{Keys: tooMany[:(policy.MaxFetchKeys+1)*wire.KeySize]}, "a fetch's keys"},
		{"chunks by a short key", nil, &messages.ChunkRequest{Key: key[:15]}, "too many chunks"},
		{"too many chunks", nil, &messages.ChunkRequest{Key: key, Indexes: make([]uint32, policy.MaxChunkAsks+1)}, "too many chunks"},

		{"an acknowledgement unasked", nil, &messages.Acknowledgement{Accepted: []uint64{1, 1}}, "question that was not asked"},
		{"an endless run", asking, &messages.Acknowledgement{Dropped: []uint64{1, math.MaxUint64}}, "question that was not asked"},
		{"half a run", asking, &messages.Acknowledgement{Refused: []uint64{1}}, "question that was not asked"},
		{"two answers to one question", asking, &messages.Acknowledgement{Accepted: []uint64{1, 1}, Refused: []uint64{1, 1}}, "question that was not asked"},

		{"no layers", nil, &messages.SketchRequest{Cells: 1}, "out of range"},
		{"too many layers", nil, &messages.SketchRequest{Layers: 4, Cells: 1}, "out of range"},
		{"no cells", nil, &messages.SketchRequest{Layers: 1}, "out of range"},
		{"too many cells", nil, &messages.SketchRequest{Layers: 3, Cells: 15_001}, "out of range"},
		{"a sketch unasked", listing, &messages.Sketch{}, "sketch that was not asked for"},
		{"a sketch cut short", nil, &messages.Sketch{Cells: a}, "sketch of the wrong size"},
		{"a list unasked", nil, &messages.List{}, "list that was not asked for"},
		{"a list cut short", listing, &messages.List{Keys: a, Next: 10}, "sent a list that is"},
		{"a list too long", listing, &messages.List{Keys: tooMany, Next: 10}, "sent a list that is"},
		{"a list that stands still", listing, &messages.List{}, "sent a list that is"},
		{"a list past its range", listing, &messages.List{Next: 11}, "sent a list that is"},
		{"refusals cut short", nil, &messages.Settled{Refused: a}, "a confirmation's keys"},
		{"too many undecided", nil, &messages.Settled{Undecided: tooMany}, "a confirmation's keys"},
	}
}

func (n *node) expectAbuse(link uint64, reason string) {
	n.t.Helper()
	closed := n.closed[link]
	if len(n.closed) != 1 || closed.GetOffence() != messages.Offence_OFFENCE_RECONCILE_ABUSE || !strings.Contains(closed.GetReason(), reason) {
		n.t.Fatalf("closed %v, want link %d for %q", n.closed, link, reason)
	}
}

// The offence of a false chunk is in TestAFaultyHolderCostsLittleAndIsFoundOut.
func TestEachOffenceClosesItsLinkAndHarmsNoOther(t *testing.T) {
	for _, c := range offences() {
		t.Run(c.name, func(t *testing.T) {
			n := newNode(t, 2)
			if c.before != nil {
				c.before(n)
			}
			n.expectNoneClosed()
			n.hear(1, c.message)
			n.expectAbuse(1, c.reason)

			n.push(1, "from the closed link")
			n.offer(2, "a", "b")
			n.serve(2, 0, "a", "b")
			n.keepAnswering(time.Second, accepted, 2)
			expect(t, "delivered", n.delivered, "a", "b")
			expectCount(t, "records", n.ledger.Records(), 0)
		})
	}
}

func TestAskingOnAfterTheBudgetIsSpentIsAnOffence(t *testing.T) {
	const count, size = 8192, 128
	txs := numbered(0, count, size)
	for name, m := range map[string]proto.Message{
		"fetch":  &messages.Fetch{Keys: keys(txs...)},
		"list":   &messages.ListRequest{},
		"sketch": &messages.SketchRequest{Layers: 3, Cells: 5000},
	} {
		n := newNode(t, 1)
		n.push(1, txs...)
		n.run(time.Second)
		n.beginRound(1)
		for range 100 {
			n.hear(1, m)
		}
		n.expectAbuse(1, "kept asking")
		sent := 0
		for _, answer := range n.unread[1] {
			sent += proto.Size(answer)
		}
		if sent > 6*count*size+1<<20 {
			t.Errorf("%s: %d bytes were sent", name, sent)
		}
	}
}
