package ledger_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/messages"
)

const (
	tick   = 10 * time.Millisecond
	txSize = 128
	// giver is the link by which the test gives a node transactions. It is open only for that moment.
	giver = 200
)

// world is some ledgers with no codewords between them. A node's number is also that of every link to it.
type world struct {
	t       testing.TB
	now     time.Duration
	nodes   []*member
	letters ring.Queue[letter]
}

type member struct {
	*node
	number uint64
	peers  []uint64
	mute   bool
	// received counts bytes, and given the transactions that the test has given it.
	received, given int
}

type letter struct {
	due      time.Duration
	from, to uint64
	message  *messages.Control
}

func newWorld(t testing.TB, nodes int, options ...option) *world {
	w := &world{t: t, now: start}
	for i := range uint64(nodes) {
		w.nodes = append(w.nodes, &member{node: newNode(t, 0, options...), number: i + 1})
	}
	return w
}

func (w *world) join(a, b *member) {
	a.link(b.number)
	b.link(a.number)
	a.peers = append(a.peers, b.number)
	b.peers = append(b.peers, a.number)
}

// give logs the transactions numbered from first to before end, as if codewords had brought them.
func (m *member) give(first, end int) {
	m.link(giver)
	m.push(giver, numbered(first, end, txSize)...)
	m.unlink(giver)
	m.given += end - first
}

// pulled counts the transactions that have come from peers.
func (m *member) pulled() int { return len(m.delivered) - m.given }

// run lets time pass, and fails if a link is closed.
func (w *world) run(span time.Duration) {
	w.t.Helper()
	for end := w.now + span; w.now < end; w.now += tick {
		for w.letters.Len() > 0 && w.letters.At(0).due <= w.now {
			l := w.letters.Pop()
			to := w.nodes[l.to-1]
			to.received += proto.Size(l.message)
			to.step(&messages.Heard{Link: l.from, Control: l.message})
		}
		for _, m := range w.nodes {
			m.run(tick)
			m.expectNoneClosed()
			w.post(m)
		}
	}
}

func (w *world) post(m *member) {
	for _, peer := range m.peers {
		for _, message := range m.unread[peer] {
			if !m.mute {
				w.letters.Push(letter{w.now + roundTrip/2, m.number, peer, message})
			}
		}
		m.unread[peer] = nil
	}
}

func TestCostFollowsTheDifference(t *testing.T) {
	for _, missing := range []int{0, 1, 7, 100, 3000, 40_000} {
		const shared = 30_000
		w := newWorld(t, 2)
		a, b := w.nodes[0], w.nodes[1]
		a.give(0, shared+missing)
		b.give(missing, shared+2*missing)
		w.run(time.Second)
		w.join(a, b)
		w.run(10 * time.Second)
		for _, m := range w.nodes {
			if most := 2000 + 2*missing*txSize; m.pulled() != missing || m.received > most {
				t.Errorf("%d missing: pulled %d for %d bytes, want at most %d", missing, m.pulled(), m.received, most)
			}
		}
		before := a.received
		w.run(time.Minute)
		if a.received > before+1000 || a.due < start+retention {
			t.Errorf("%d missing: an idle minute cost %d bytes, and an alarm is set for %v", missing, a.received-before, a.due-start)
		}
	}
}

func TestAGapIsFetchedOnceHoweverManyOfferIt(t *testing.T) {
	const missing = 20_000
	w := newWorld(t, 9)
	late := w.nodes[0]
	for _, m := range w.nodes[1:] {
		m.give(0, missing)
	}
	w.run(time.Second)
	w.nodes[1].mute = true
	for _, m := range w.nodes[1:] {
		w.join(late, m)
	}
	w.run(10 * time.Second)
	if late.pulled() != missing || late.received > missing*txSize*3/2 {
		t.Fatalf("pulled %d for %d bytes", late.pulled(), late.received)
	}
}

func TestRoundsStayCheapUnderLoadAndFindWhatWasLost(t *testing.T) {
	const perTick, lag, ticks, lossEvery = 25, 7, 3000, 100
	w := newWorld(t, 2)
	a, b := w.nodes[0], w.nodes[1]
	w.join(a, b)
	for i := range ticks + lag {
		if i < ticks {
			a.give(i*perTick, (i+1)*perTick)
		}
		first := (i - lag) * perTick
		switch {
		case i < lag:
		case i%lossEvery == 0:
			b.give(first+1, first+perTick)
		default:
			b.give(first, first+perTick)
		}
		w.run(tick)
	}
	w.run(4 * time.Second)
	if b.pulled() != ticks/lossEvery || a.pulled() != 0 || b.received > ticks*perTick*txSize/50 {
		t.Fatalf("pulled %d and %d, for %d bytes", b.pulled(), a.pulled(), b.received)
	}
}

// Each newcomer joins the last before the transaction has aged out there, and
// the first node, which has forgotten it by then, joins at the end.
func TestATransactionDoesNotGoRoundForEver(t *testing.T) {
	w := newWorld(t, 8, func(p *policy.Policy) { p.Retention = 25 * time.Second })
	first, last := w.nodes[0], w.nodes[7]
	first.give(0, 1)
	for i := 1; i < len(w.nodes); i++ {
		w.run(10 * time.Second)
		w.join(w.nodes[i-1], w.nodes[i])
	}
	w.join(last, first)
	w.run(time.Minute)
	expect(t, "pulled by the first, the third and the last", []int{first.pulled(), w.nodes[2].pulled(), last.pulled()}, 0, 1, 0)
}

func TestAGapLargerThanTheBoundOnClaimsIsFilled(t *testing.T) {
	w := newWorld(t, 2, shrunk(bound.Claims, 64))
	w.nodes[0].give(0, 1000)
	w.run(time.Second)
	w.join(w.nodes[0], w.nodes[1])
	w.run(20 * time.Second)
	expectCount(t, "pulled", w.nodes[1].pulled(), 1000)
}

func TestAnHonestPeerThatIsToldBusyWaitsAndCatchesUp(t *testing.T) {
	w := newWorld(t, 2)
	holder, late := w.nodes[0], w.nodes[1]
	holder.give(0, 4000)
	w.run(time.Second)
	w.join(holder, late)
	for _, cells := range []uint32{5000, 1000, 100, 10} {
		for range 5 {
			holder.hear(late.number, &messages.SketchRequest{Layers: 3, Cells: cells})
		}
	}
	take[*messages.Sketch](holder.node, late.number)
	holder.expectReached(bound.SketchWork)
	w.run(time.Second)
	expectCount(t, "pulled at once", late.pulled(), 0)
	w.run(20 * time.Second)
	expectCount(t, "pulled", late.pulled(), 4000)
}

func TestQuestionsAloneCarryAndConfirmShortAndLongTransactions(t *testing.T) {
	w := newWorld(t, 3)
	origin := w.nodes[0]
	w.join(origin, w.nodes[1])
	w.join(origin, w.nodes[2])
	txs := []string{sized("a", 1), sized("b", 5000), sized("c", 1<<20)}
	origin.hand(submission(0, txs...))
	w.run(20 * time.Second)
	expect(t, "finished tickets", origin.confirmed, 1)
	for _, m := range w.nodes[1:] {
		expect(t, "delivered", sorted(m.delivered), txs...)
	}
}

func TestRoundsConfirmAPrivateTransactionWithoutAQuestion(t *testing.T) {
	w := newWorld(t, 3, private)
	origin := w.nodes[0]
	w.join(origin, w.nodes[1])
	w.join(origin, w.nodes[2])
	tx := numbered(0, 1, txSize)[0]
	origin.submit(tx, 0)
	origin.give(0, 1)
	w.run(10 * time.Second)
	expect(t, "finished tickets", origin.confirmed, 1)
	expect(t, "delivered to its origin", origin.delivered)
}

func TestARoundNamesTheTopRanksInCaseItsPeersLinkIsFull(t *testing.T) {
	n := newValidating(t, 1)
	n.acceptAt(1, "a", "b", "c", "d")
	n.acceptAt(9, "e", "f")
	n.run(time.Second)
	n.unlink(1)
	n.link(2)
	round := take[*messages.SketchRequest](n, 2)[0].GetRound()
	expect(t, "its floor, and that for a full link", []uint32{round.GetFloor(), round.GetFullFloor()}, 0, 9)
}

// The peer cut its log when the request came, and its sketch then waited for room.
func TestWhatHasComeWhileASketchWaitedIsNoDifference(t *testing.T) {
	w := newWorld(t, 2)
	asker, peer := w.nodes[0], w.nodes[1]
	asker.give(0, 1000)
	peer.give(0, 1000)
	w.run(time.Second)
	w.join(asker, peer)
	peer.hear(asker.number, take[*messages.SketchRequest](asker.node, peer.number)[0])
	asker.run(500 * time.Millisecond)
	asker.give(1000, 1100)
	asker.run(3 * time.Second)
	asker.hear(peer.number, take[*messages.Sketch](peer.node, asker.number)[0])
	for _, request := range take[*messages.SketchRequest](asker.node, peer.number) {
		if request.GetRound() == nil {
			t.Error("a larger sketch was asked for")
		}
	}
}
