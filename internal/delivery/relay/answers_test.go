package relay

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// serve has a link sent an answer to the fetch of a number.
func (b *bench) serve(p *peer, number, rank uint32, txs ...string) {
	answer := &messages.Fetched{Number: number, Answered: uint32(len(txs))}
	out := &mail.Outgoing{Link: p.number, Rank: rank, Control: &messages.Control{Kind: &messages.Control_Fetched{Fetched: answer}}}
	for i, tx := range txs {
		key := keyOf(tx)
		out.Keys = append(out.Keys, key[:]...)
		answer.Transactions = append(answer.Transactions, []byte(tx))
		answer.AgesMs = append(answer.AgesMs, uint32(i))
	}
	b.step(out)
}

// fillStream leaves a link's stream without room until it is no longer deaf.
func (b *bench) fillStream(p *peer) {
	p.deaf = true
	b.answer(p, policy.LinkWindow-100)
	b.answer(p, 200)
	p.said = nil
}

func (p *peer) fetched() (txs []string) {
	for _, m := range p.said {
		for _, tx := range m.GetFetched().GetTransactions() {
			txs = append(txs, string(tx))
		}
	}
	return txs
}

func TestTheBestAnswerGoesFirstIfThePeerNumbersItsFetches(t *testing.T) {
	for numbered, want := range [][]string{{"low", "high"}, {"high", "low"}} {
		b := newBench(t, 1, 0)
		p := b.peers[0]
		b.fillStream(p)
		b.serve(p, uint32(numbered), 1, "low")
		b.serve(p, uint32(2*numbered), 9, "high")
		p.deaf = false
		b.run(time.Second)
		expect(t, "answers", p.fetched(), want...)
	}
}

func TestBetterAnswersDoNotPassOneForEver(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	b.fillStream(p)
	b.serve(p, 1, 1, "low")
	for i, tx := range numbered(0, 30, 0) {
		b.serve(p, uint32(2+i), 9, tx)
	}
	p.deaf = false
	b.run(time.Second)
	expectCount(t, "answers before the oldest", slices.Index(p.fetched(), "low"), 15)
}

func TestAnEvictionReachesAnAnswerThatWaits(t *testing.T) {
	for name, wait := range map[string]time.Duration{"soon": 0, "once the eviction is forgotten": 3 * time.Second} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, 1, 0)
			p := b.peers[0]
			b.fillStream(p)
			b.serve(p, 1, 1, "before", "evicted", "after")
			b.evict("evicted")
			b.run(wait)
			p.deaf = false
			b.run(time.Second)
			expect(t, "answered", p.fetched(), "before", "after")
			expect(t, "their ages", p.said[0].GetFetched().GetAgesMs(), 0, 2)
			expectCount(t, "keys dealt with", int(p.said[0].GetFetched().GetAnswered()), 3)
		})
	}
}

func TestAnEvictionReachesAnAnswerThatHasBegunToLeave(t *testing.T) {
	b := newBench(t, 1, policy.MinUpload)
	p := b.peers[0]
	long := sized("evicted", 30_000)
	b.serve(p, 1, 1, long, "kept")
	b.run(time.Second)
	b.evict(long)
	b.run(500 * time.Millisecond)
	expect(t, "answered", p.fetched(), "kept")
}

func TestRequestsDoNotHoldUpALinksAnswers(t *testing.T) {
	b := newBench(t, 1, policy.MinUpload)
	p := b.peers[0]
	for range 1000 {
		b.step(&mail.Outgoing{Link: p.number, Control: &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{}}}})
	}
	b.serve(p, 1, 1, "tx")
	b.run(time.Second)
	expect(t, "answered", p.fetched(), "tx")
}

func TestDatagramsMakeWayForAnOverdueStream(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	p.overdue = true
	b.report(p)
	b.fresh(0, 1, "tx")
	b.run(50 * time.Millisecond)
	expect(t, "pushed meanwhile", p.pushed)
	p.overdue = false
	b.run(2 * tick)
	expect(t, "pushed afterwards", p.pushed, "tx")
}

func TestAnAnswerThatWaitsIsRaisedWithItsTransaction(t *testing.T) {
	for name, raise := range map[string]func(*bench, *peer){
		"by an offer": func(b *bench, p *peer) {
			key := keyOf("parent")
			offer := &messages.Offer{Keys: key[:], Ranks: wire.AppendRank(nil, 9)}
			b.step(&mail.Outgoing{Link: p.number, Control: &messages.Control{Kind: &messages.Control_Offer{Offer: offer}}})
		},
		"by a child": func(b *bench, _ *peer) {
			b.raise("parent")
			b.run(50 * time.Millisecond)
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, 1, 0)
			p := b.peers[0]
			b.fillStream(p)
			b.serve(p, 1, 5, "other")
			b.serve(p, 2, 1, "parent")
			raise(b, p)
			p.deaf = false
			b.run(time.Second)
			expect(t, "answers", p.fetched(), "parent", "other")
		})
	}
}

func TestChunksThatWaitAreRaisedWithAParent(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	b.fillStream(p)
	for tx, rank := range map[string]uint32{"other": 5, "parent": 1} {
		key := keyOf(tx)
		b.step(&mail.Outgoing{Link: p.number, Control: wire.EmptyChunk(&key, 0), Rank: rank, FirstCopy: true})
	}
	b.raise("parent")
	b.run(50 * time.Millisecond)
	p.said = nil
	p.deaf = false
	b.run(time.Second)
	if fragment.Key(p.said[0].GetChunk().GetKey()) != keyOf("parent") {
		t.Error("the other's chunk left first")
	}
}

func TestDatagramsThatWaitForAnOverdueStreamDoNotKeepTheRouterAwake(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	p.overdue = true
	b.report(p)
	b.fresh(0, 1, "tx")
	if wait := b.due - b.now; wait < tick {
		t.Errorf("the alarm is in %v", wait)
	}
}

// list has a link sent a list of keys of a size.
func (b *bench) list(p *peer, size int) {
	list := &messages.List{Keys: make([]byte, size)}
	b.step(&mail.Outgoing{Link: p.number, Control: &messages.Control{Kind: &messages.Control_List{List: list}}})
}

func TestALongListDoesNotHoldUpAFetchedTransaction(t *testing.T) {
	b := newBench(t, 1, 200_000)
	p := b.peers[0]
	b.list(p, 64_000)
	b.serve(p, 1, 1, "tx")
	b.run(200 * time.Millisecond)
	expect(t, "answered", p.fetched(), "tx")
}

func older(up *messages.LinkUp) { up.Acknowledging = false }

func TestAnOlderPeerIsSentOneLongMessageAtATime(t *testing.T) {
	b := newBench(t, 0, 200_000)
	p := b.link(older)
	b.list(p, 16_000)
	b.hide(sized("stem", 16_000), 0)
	b.run(5 * time.Second)
	expect(t, "lists and stems", []int{count(p, (*messages.Control).GetList), p.stems()}, 1, 1)
}

func TestAnOlderPeerIsSentItsAnswersInOrder(t *testing.T) {
	b := newBench(t, 0, 0)
	p := b.link(older)
	b.fillStream(p)
	b.list(p, 160)
	b.list(p, 160)
	b.serve(p, 0, 1, "tx")
	p.deaf = false
	b.run(time.Second)
	fetched := slices.IndexFunc(p.said, func(m *messages.Control) bool { return m.GetFetched() != nil })
	expectCount(t, "lists before the fetched transaction", fetched, 2)
}

func TestOnlyWhatIsUrgentIsOfferedWhileAnAnswerIsKeptWaiting(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	b.fillStream(p)
	b.serve(p, 1, 0, "asked for")
	b.run(200 * time.Millisecond)
	b.step(&mail.Relay{Bar: bar, Aged: []*mail.Aged{b.aged("ordinary", upstream, 100, bar-1)}})
	b.run(200 * time.Millisecond)
	expect(t, "offered", p.offered)
	b.step(&mail.Relay{Bar: bar, Aged: []*mail.Aged{b.aged("urgent", upstream, 100, bar)}})
	b.run(200 * time.Millisecond)
	if !p.knows("urgent") {
		t.Error("the urgent one was not offered")
	}
}
