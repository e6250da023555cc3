package relay

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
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
	b := newBench(t, 1, 0)
	p := b.peers[0]
	b.fillStream(p)
	b.serve(p, 1, 5, "other")
	b.serve(p, 2, 1, "parent")
	key := keyOf("parent")
	offer := &messages.Offer{Keys: key[:], Ranks: wire.AppendRank(nil, 9)}
	b.step(&mail.Outgoing{Link: p.number, Control: &messages.Control{Kind: &messages.Control_Offer{Offer: offer}}})
	p.deaf = false
	b.run(time.Second)
	expect(t, "answers", p.fetched(), "parent", "other")
}
