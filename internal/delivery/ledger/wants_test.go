package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func TestASlowAnswerDoesNotBringBackWhatANodeHasHadToForget(t *testing.T) {
	n := newNode(t, 2, leastLog)
	txs := numbered(0, 8000, 0)
	n.fill(txs)
	n.run(time.Second)
	age := n.now - start
	n.hear(2, &messages.Offer{Keys: keys(txs[0]), AgesMs: []uint32{wire.Milliseconds(age)}})
	n.run(5 * time.Second)
	n.serve(2, age, txs[0])
	expect(t, "delivered again", n.delivered[len(txs):])
}

// The offers renew more keys than the node can keep. It then forgets some far older ones too.
func TestWhatANodeHasForgottenEarlyIsNotTakenAgain(t *testing.T) {
	n := newNode(t, 2, leastLog)
	n.fill(numbered(0, 600, 0))
	n.run(time.Minute)
	born := n.now
	txs := numbered(600, 5400, 0)
	n.fill(txs)
	for some := range slices.Chunk(txs[:1600], policy.MaxOfferKeys) {
		n.offer(2, some...)
	}
	n.fill(numbered(5400, 5500, 0))
	n.offer(2, txs[0])
	n.serve(2, n.now-born, txs[0])
	expect(t, "delivered again", n.delivered[5500:])
}

// The liar's answer takes longer than the grace, so the transaction seems too old to pass on.
func TestAFalseAgeDoesNotBuryWhatAnHonestPeerMentionsAfterTheVerdict(t *testing.T) {
	for name, mention := range map[string]func(*node){
		"an offer": func(n *node) { n.hear(1, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{30_000}}) },
		"a list": func(n *node) {
			n.awaitList()
			n.hear(1, &messages.List{Keys: keys("tx"), Next: 10})
		},
	} {
		t.Run(name, func(t *testing.T) {
			const liar, honest, behind = 2, 1, 3
			n := newNode(t, 0)
			n.link(liar)
			n.link(behind)
			age := policy.PassedOnUntil(retention) - time.Second
			n.hear(liar, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(age)}})
			n.run(4 * time.Second)
			n.serve(liar, age, "tx")
			n.run(time.Second)
			n.link(honest)
			mention(n)
			expect(t, "delivered", n.delivered, "tx")
			expectCount(t, "passed on", len(n.aged), 1)
		})
	}
}

// Before the honest holder's patience ends, the staller that owes the chunks refuses them, and offers the transaction again.
func TestTwoHoldersThatTakeTurnsToStallDoNotKeepAThirdFromBeingAsked(t *testing.T) {
	const honest = 3
	n := newNode(t, 3)
	tx := sized("long", 40_000)
	for link := range uint64(3) {
		n.offerLong(link+1, tx, 0)
	}
	for turn := range uint64(10) {
		n.run(roundTrip)
		staller := 1 + turn%2
		for _, chunk := range n.owed(staller, tx) {
			chunk.Data = nil
			n.hear(staller, chunk)
			n.offerLong(staller, tx, 0)
		}
		n.serveLong(staller, tx)
		n.serveChunks(honest, n.owed(honest, tx), tx)
	}
	expect(t, "delivered", n.delivered, tx)
}

// serveLong answers a link's fetches of a long transaction with its size.
func (n *node) serveLong(link uint64, tx string) {
	for range take[*messages.Fetch](n, link) {
		n.hear(link, &messages.Fetched{Answered: 1, Long: []*messages.Have{{Key: keys(tx), Size: uint32(len(tx))}}})
	}
}

// No round is answered, so each keeps its turn for a second.
func TestSlowRoundsDoNotKeepALinkWaitingForOverACycle(t *testing.T) {
	const links = 40
	n := newNode(t, links)
	n.run(policy.RoundCycle(retention))
	for link := range uint64(links) {
		expectCount(t, "rounds begun", len(take[*messages.SketchRequest](n, link+1)), 1)
	}
}

// The node remembers only the key when the origin asks. The liar brings the bytes first.
func TestAFalseAgeDoesNotBuryAResubmissionWhoseBytesAreWanted(t *testing.T) {
	const origin, liar = 1, 2
	n := newNode(t, 3)
	n.push(origin, "tx")
	n.run(retention + 10*time.Second)
	n.ask(origin)
	n.offer(liar, "tx")
	n.run(time.Second)
	expect(t, "brought by the liar", n.serve(liar, 2*retention, "tx"), "tx")
	n.run(3 * time.Second)
	announcement := n.aged[len(n.aged)-1]
	if age := n.now - time.Duration(announcement.GetBorn()); age > retention/2 {
		t.Errorf("it is announced as %v old", age)
	}
}

// The false age is too small for the push to show a resubmission.
func TestAFalseAgeDoesNotCutTheRetentionOfWhatIsPushedAfterTheVerdict(t *testing.T) {
	const liar, honest, late = 1, 2, 3
	const age = retention/2 - time.Second
	n := newNode(t, 2)
	n.hear(liar, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(age)}})
	n.serve(liar, age, "tx")
	n.push(honest, "tx")
	n.run(retention - 10*time.Second)
	n.link(late)
	expectCount(t, "transactions that a round finds", int(n.beginRound(late).GetCount()), 1)
}

// The teaser is always there before the slow holder, with all chunks but one. It then refuses that one, and so takes the others back.
func TestAHolderThatTakesItsChunksBackDoesNotUndoAnothersWork(t *testing.T) {
	const teaser, slow = 1, 2
	n := newNode(t, 2)
	tx := sized("long", 200_000)
	chunks := chunksOf(tx)
	n.offerLong(slow, tx, 0)
	for trip := range len(chunks) {
		owed := n.owed(slow, tx)
		withheld := len(chunks) - 1 - trip%2
		n.hear(teaser, &messages.Have{Key: keys(tx), Size: uint32(len(tx)), Sending: true})
		n.bring(teaser, slices.Concat(chunks[:withheld], chunks[withheld+1:]))
		n.run(2 * roundTrip)
		n.bring(slow, owed)
		n.hear(teaser, &messages.Chunk{Key: keys(tx), Index: uint32(withheld)})
		n.serveLong(teaser, tx)
	}
	expect(t, "delivered", n.delivered, tx)
}

func (n *node) bring(link uint64, chunks []*messages.Chunk) {
	for _, chunk := range chunks {
		n.hear(link, chunk)
	}
}

// Both holders owe every chunk. The liar brings all but the last first.
func TestADownloadFinishesAfterSecondCopiesHaveReplacedALiars(t *testing.T) {
	const liar, honest = 1, 2
	n := newNode(t, 2)
	tx := sized("long", 100_000)
	n.offerLong(liar, tx, 0)
	n.offerLong(honest, tx, 0)
	n.run(time.Second)
	lies := n.owed(liar, tx)
	owed := n.owed(honest, tx)
	lies[0].Data[7]++
	last := len(owed) - 1
	n.bring(liar, lies[:last])
	n.serveChunks(honest, owed, tx)
	expect(t, "delivered", n.delivered, tx)
	expectCount(t, "links closed", len(n.closed), 1)
}

// While the honest holder's window is full, the teaser refuses its chunks and offers them again, until nobody is waited for.
func TestAHolderThatHasHadNoTimeIsNotPassedOverAsStalled(t *testing.T) {
	const teaser, honest = 1, 2
	n := newNode(t, 2)
	first, second := sized("first", 290_000), sized("second", 40_000)
	refuse := func() {
		for _, chunk := range n.owed(teaser, first) {
			chunk.Data = nil
			n.hear(teaser, chunk)
		}
	}
	n.offerLong(teaser, first, 0)
	n.offerLong(honest, first, 0)
	refuse()
	n.serveLong(teaser, first)
	refuse()
	n.bring(honest, n.owed(honest, first))
	n.serveLong(teaser, first)
	n.serveChunks(honest, n.owed(honest, first), first)
	n.offerLong(honest, second, 0)
	expectCount(t, "chunks asked of the honest holder", len(n.owed(honest, second)), len(chunksOf(second)))
}

// The liar's answer takes longer than the grace. It takes the false age back by under an eighth of the retention at a time.
func TestAFalseAgeThatIsTakenBackInSmallStepsDoesNotBuryATransaction(t *testing.T) {
	const liar, honest, behind = 1, 2, 3
	n := newNode(t, 0)
	n.link(liar)
	n.link(behind)
	offerAged := func(link uint64, age time.Duration) {
		n.hear(link, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(age)}})
	}
	age := policy.PassedOnUntil(retention) - time.Second
	offerAged(liar, age)
	n.run(4 * time.Second)
	n.serve(liar, age, "tx")
	n.run(time.Second)
	expectCount(t, "transactions that a round finds", int(n.beginRound(behind).GetCount()), 0)

	for ; age > retention-retention/10; age -= retention / 10 {
		offerAged(liar, age)
	}
	n.link(honest)
	offerAged(honest, 30*time.Second)
	if len(n.aged) == 0 {
		t.Error("it has not been passed on")
	}
}

// The spammer's junk fills its link's share of the validator. Each round trip it sends the whole transaction, which finds no room there.
func TestAHolderWithNoRoomAtTheValidatorDoesNotUndoAnothersDownload(t *testing.T) {
	const spammer, honest, junkSize = 1, 2, 30_000
	for name, c := range map[string]struct {
		backlog int
		rank    uint32
	}{
		"the honest link has room":   {},
		"it outranks a full backlog": {backlog: 80, rank: 1},
	} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2)
			n.policy.ValidatorConcurrency = 1
			tx := sized("long", 700_000)
			chunks := chunksOf(tx)
			n.push(spammer, numbered(0, 130, junkSize)...)
			n.push(honest, numbered(200, 200+c.backlog, junkSize)...)
			n.offerLong(honest, tx, c.rank)
			for _, junk := range numbered(130, 135, junkSize) {
				owed := n.owed(honest, tx)
				n.hear(spammer, &messages.Have{Key: keys(tx), Size: uint32(len(tx)), Sending: true})
				n.bring(spammer, chunks)
				n.run(roundTrip)
				n.bring(honest, owed)
				if n.judging()[0] == tx {
					n.judge(tx, host.Accept)
				}
				n.judge(n.judging()[0], host.Ignore)
				n.push(spammer, junk)
			}
			expect(t, "delivered", n.delivered, tx)
		})
	}
}

// While its link is full, the holder declines rounds, which use up half of their budget. Afterwards its host
// evicts between any two sketches, so they never agree and each round has to end with a list.
func TestALinkCatchesUpAfterOverloadWhileItsPeerKeepsEvicting(t *testing.T) {
	const count, missed = 32_000, 11_000
	w := newWorld(t, 2)
	holder, late := w.nodes[0], w.nodes[1]
	holder.give(0, count)
	late.give(0, count-missed)
	holder.link(3)
	holder.link(4)
	w.join(holder, late)
	holder.step(&mail.Full{Link: late.number, Full: true})
	w.run(40 * time.Second)
	expectCount(t, "pulled over the full link", late.pulled(), 0)

	holder.step(&mail.Full{Link: late.number})
	for _, tx := range numbered(0, 2400, txSize) {
		holder.evict(tx)
		w.run(50 * time.Millisecond)
	}
	expectCount(t, "pulled", late.pulled(), missed)
}
