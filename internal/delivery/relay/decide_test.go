package relay

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

func TestTheTableOfWays(t *testing.T) {
	const no, yes = false, true
	for _, row := range []struct {
		routed, long, own, uncoded bool
		routing, bare              way
	}{
		{no, no, no, no, swept, swept},
		{no, no, no, yes, swept, swept},
		{no, no, yes, no, swept, swept},
		{no, no, yes, yes, pushed, pushed},
		{no, yes, no, no, offered, offered},
		{no, yes, no, yes, offered, offered},
		{no, yes, yes, no, swept, swept},
		{no, yes, yes, yes, pushed, pushed},
		{yes, no, no, no, inNet, swept},
		{yes, no, no, yes, inNet, swept},
		{yes, no, yes, no, inNet, swept},
		{yes, no, yes, yes, inNet, pushed},
		{yes, yes, no, no, named, offered},
		{yes, yes, no, yes, named, offered},
		{yes, yes, yes, no, named, swept},
		{yes, yes, yes, yes, named, pushed},
	} {
		routing, bare := ways(traits{routed: row.routed, long: row.long, own: row.own, uncoded: row.uncoded})
		if routing != row.routing || bare != row.bare {
			t.Errorf("%+v: the ways are %d and %d", row, routing, bare)
		}
	}
}

func TestWithoutARouteAShortTransactionIsCodedAndALongOneOffered(t *testing.T) {
	b := newBench(t, 2, 0)
	long, chunked := sized("long", 2000), sized("chunked", 40_000)
	b.fresh(1, 0, "short", long, chunked)
	b.run(time.Second)
	source, other := b.peers[0], b.peers[1]
	expect(t, "coded", other.coded, "short")
	expect(t, "offered", other.offered, keyOf(chunked), keyOf(long))
	expectCount(t, "offers with a size", count(other, (*messages.Control).GetHave), 1)
	expectCount(t, "sent back to the source", len(source.pushed)+len(source.coded)+len(source.offered), 0)
}

func TestOnlyARoutesChildrenArePushedItsTransactions(t *testing.T) {
	b := newBench(t, 0, 0)
	parent, child, other := b.link(routes), b.link(routes), b.link(routes)
	beacon := routing.NewChain(7, 16).AppendNext(nil)
	label := binary.LittleEndian.Uint32(beacon)
	b.step(&mail.Beacons{Link: parent.number, Packed: beacon})
	b.hear(child, &messages.Control{Kind: &messages.Control_Routes{Routes: &messages.Routes{Join: []uint32{label}}}})
	b.run(2 * time.Second)
	run := runOf("tx", 0)
	run.First().SetTag(fragment.NewTag(fragment.Label(label), 1))
	run.First().Mark(fragment.Pushed)
	b.step(&mail.Relay{Fresh: new(mail.Runs).Add(run, parent.number)})
	b.run(time.Second)
	expect(t, "pushed to the child", child.pushed, "tx")
	expect(t, "pushed to the rest", slices.Concat(parent.pushed, other.pushed))
	expect(t, "in the net", other.coded, "tx")
}

func TestAnOwnLongTransactionIsSentToThreePeersAndOfferedToTheRest(t *testing.T) {
	b := newBench(t, 5, 0)
	tx := sized("chunked", 40_000)
	b.fresh(0, 0, tx)
	b.run(time.Second)
	var chunks []int
	for _, p := range b.peers {
		expect(t, "offered", p.offered, keyOf(tx))
		chunks = append(chunks, p.chunks())
	}
	expect(t, "chunks by link", chunks, 3, 3, 3, 0, 0)
}

func TestOnePeersSizeLimitRulesOnlyItsOwnLink(t *testing.T) {
	b := newBench(t, 1, 0)
	narrow := b.link(func(up *messages.LinkUp) { up.MaxTransactionSize = 300 })
	txs := []string{sized("coded", 500), sized("offered", 2000), sized("chunked", 40_000), sized("own", 500)}
	b.fresh(upstream, 0, "fits", txs[0], txs[1], txs[2])
	b.fresh(0, 0, txs[3])
	b.run(time.Second)
	for _, tx := range txs {
		if narrow.knows(tx) || !b.peers[0].knows(tx) {
			t.Errorf("%.8q went to the narrow link, or not to the other", tx)
		}
	}
	expect(t, "coded for the narrow link", narrow.coded, "fits")
}

func TestAnOfferCarriesItsAge(t *testing.T) {
	b := newBench(t, 1, 0)
	old, expired := b.aged("old", upstream, 100, 0), b.aged("expired", upstream, 100, 0)
	old.Born -= int64(time.Minute)
	expired.Born -= int64(time.Hour / 2)
	b.offer(old, expired)
	b.run(time.Second)
	expect(t, "offered", b.peers[0].offered, keyOf("old"))
	expect(t, "ages", b.peers[0].said[0].GetOffer().GetAgesMs(), 60_000)
}

// linkSenders adds links that each stand for another peer of one node, which has given them their slots.
func (b *bench) linkSenders() {
	const senders = 12
	for i := range uint64(senders) {
		b.setSenders(b.link(routes), senders, uint32(i<<32/senders))
	}
}

// offering counts the links that have been offered a transaction.
func (b *bench) offering(tx string) (links int) {
	for _, p := range b.peers {
		if slices.Contains(p.offered, keyOf(tx)) {
			links++
		}
	}
	return links
}

func TestExactlyFourOfANodesPeersOfferItATransactionWithNoRoute(t *testing.T) {
	b := newBench(t, 0, 0)
	b.linkSenders()
	txs := numbered(0, 100, 300)
	for _, tx := range txs {
		aged := b.aged(tx, upstream, 300, 1)
		aged.Place = fragment.PlaceOf([]byte(tx), b.policy.FragmentSize)
		expectCount(t, "the place", int(aged.GetPlace()), int(runOf(tx, 0).First().Digest().Place()))
		b.step(&mail.Relay{Bar: 5, Aged: []*mail.Aged{aged}})
	}
	b.run(time.Second)
	for _, tx := range txs {
		expectCount(t, "peers that offer it", b.offering(tx), 2*offerers)
	}
}

func TestExactlyTwoOfANodesPeersOfferItARoutedTransaction(t *testing.T) {
	b := newBench(t, 0, 0)
	b.linkSenders()
	for _, tx := range numbered(0, 20, 300) {
		aged := b.aged(tx, upstream, 300, 1)
		aged.Label = 7
		aged.Place = fragment.PlaceOf([]byte(tx), b.policy.FragmentSize)
		b.step(&mail.Relay{Bar: bar, Aged: []*mail.Aged{aged}})
		b.run(50 * time.Millisecond)
		expectCount(t, "peers that offer it", b.offering(tx), offerers)
	}
}

// strain caps the uplink, and returns a load of answers that nearly fills it.
func (b *bench) strain(p *peer) func() {
	b.step(&mail.Cap{BitsPerSecond: 8_000_000})
	return func() { b.answer(p, 4200) }
}

func TestExactlyFourOfANodesStrainedPeersOfferItALightOriginsTransaction(t *testing.T) {
	b := newBench(t, 0, 0)
	b.linkSenders()
	parent := b.link(routes)
	heavy, light := b.addRoute(parent, 1), b.addRoute(parent, 2)
	strain := b.strain(parent)
	b.load(2*time.Second, strain)
	const between = 300
	for i := range 10 {
		for j, tx := range numbered(i*between, (i+1)*between, 0) {
			b.routed(parent, fragment.NewTag(heavy, uint16(i*between+j)), 1, tx)
		}
		tx := fmt.Sprint("light ", i)
		b.routed(parent, fragment.NewTag(light, uint16(i)), 1, tx)
		b.load(200*time.Millisecond, strain)
		expectCount(t, "peers that offer it", b.offering(tx), 2*offerers)
	}
}

func TestAnUrgentTransactionIsAlsoOfferedToPeersThatMightNotLearnItsRank(t *testing.T) {
	b := newBench(t, 1, 0)
	bare, parent, behind, thin, other := b.peers[0], b.link(routes), b.link(routes), b.link(routes), b.link(routes)
	b.hear(behind, &messages.Control{Kind: &messages.Control_Floor{Floor: &messages.Floor{Behind: true}}})
	b.setSenders(thin, policy.FewSenders, 0)
	label := b.addRoute(parent, 1)
	b.run(2 * time.Second)
	b.routed(parent, fragment.NewTag(label, 1), bar, "calm")
	strain := b.strain(parent)
	b.load(2*time.Second, strain)
	b.routed(parent, fragment.NewTag(label, 2), bar, "strained")
	b.routed(parent, fragment.NewTag(label, 3), bar-1, "ordinary")
	b.load(time.Second, strain)
	expect(t, "offered to a peer whose validator is behind", behind.offered, keyOf("calm"), keyOf("strained"))
	expect(t, "offered to a peer that does not route", bare.offered, keyOf("strained"))
	expect(t, "offered to a peer with few senders", thin.offered, keyOf("strained"))
	expect(t, "offered to any other", other.offered)
}

func TestOnlyTheOfferOfWhatIsOnItsWayTellsThePeerToWait(t *testing.T) {
	b := newBench(t, 1, 0)
	p := b.peers[0]
	b.setFloor(p, 1)
	b.step(&mail.Relay{
		Fresh: new(mail.Runs).Add(runOf("coded", bar+1), upstream),
		Aged:  []*mail.Aged{b.aged("pulled", upstream, 100, bar)},
		Bar:   bar,
	})
	b.run(time.Second)
	expect(t, "offered", p.offered, keyOf("coded"), keyOf("pulled"))
	var waits []uint32
	for _, m := range p.said {
		waits = append(waits, m.GetOffer().GetWaitMs())
	}
	expect(t, "waits", waits, 200, 0)
}

func TestRoutesAvoidALinkOnlyOnceATransactionHasBeenTooLongForIt(t *testing.T) {
	b := newBench(t, 0, 0)
	linkTaking := func(size uint32) {
		b.link(func(up *messages.LinkUp) {
			routes(up)
			up.MaxTransactionSize = size
		})
	}
	avoided := func() (links []uint64) {
		for _, l := range b.router.links.All {
			if l.route.Narrow {
				links = append(links, l.Number)
			}
		}
		return links
	}
	linkTaking(100) // That is less than a fragment.
	linkTaking(1000)
	linkTaking(10_000)
	expect(t, "avoided at first", avoided(), 1)
	b.fresh(upstream, 0, sized("long", 2000))
	linkTaking(1000)
	expect(t, "avoided after a long transaction", avoided(), 1, 2, 4)
}

func TestManyOffersGiveWayToARoundButForTheUrgent(t *testing.T) {
	b := newBench(t, 1, 0)
	m := &mail.Relay{Bar: 5, Aged: []*mail.Aged{b.aged("urgent", upstream, 100, 9)}}
	for _, tx := range numbered(0, policy.MaxOfferKeys, 0) {
		m.Aged = append(m.Aged, b.aged(tx, upstream, 100, 1))
	}
	b.step(m)
	b.run(time.Second)
	expect(t, "offered", b.peers[0].offered, keyOf("urgent"))
	if !slices.ContainsFunc(b.peers[0].said, func(m *messages.Control) bool { return m.GetOffer().GetUrgent() }) {
		t.Error("the peer was not asked for a round")
	}
}

func TestAParentThatIsStillGatheringLeavesWithItsChildsRank(t *testing.T) {
	b := newBench(t, 1, 0)
	b.fresh(0, 1, "first") // It leaves at once, and the next ones gather.
	b.fresh(0, 1, "parent", "other")
	b.offer(b.aged("old parent", upstream, 100, 1))
	b.raise("first")
	b.raise("parent")
	b.raise("old parent")
	b.run(time.Second)
	p := b.peers[0]
	expect(t, "pushed", p.pushed, "first", "parent", "other")
	expect(t, "their ranks", p.ranks, 1, 9, 1)
	expectCount(t, "the offer's rank", int(wire.RankAt(p.said[0].GetOffer().GetRanks(), 0)), 9)
}

func TestARaisedParentIsOfferedOnceAndOnlyPastABacklog(t *testing.T) {
	b := newBench(t, 2, 0)
	idle, behind := b.peers[0], b.peers[1]
	b.setFloor(behind, 5)
	b.raise("parent")
	b.run(5 * time.Second)
	expect(t, "offered to the idle link", idle.offered)
	expect(t, "offered to the other", behind.offered, keyOf("parent"))
	expectCount(t, "its rank", int(wire.RankAt(behind.said[0].GetOffer().GetRanks(), 0)), 9)
}

func TestAParentWhoseOfferIsStillGatheringIsOfferedAtItsChildsRank(t *testing.T) {
	b := newBench(t, 1, 0)
	parent := sized("parent", 2000)
	b.fresh(0, 1, "first") // It leaves at once, and the next one gathers.
	b.fresh(upstream, 1, parent)
	b.raise(parent)
	b.run(time.Second)
	expectCount(t, "the offer's rank", int(wire.RankAt(b.peers[0].said[0].GetOffer().GetRanks(), 0)), 9)
}

func TestARaisedParentIsOfferedOnlyAlongItsRoute(t *testing.T) {
	b := newBench(t, 0, 0)
	parent, child, other := b.link(routes), b.link(routes), b.link(routes)
	label := b.addRoute(parent, 1)
	b.join(child, label)
	b.run(2 * time.Second)
	b.setFloor(child, 5)
	b.setFloor(other, 5)
	raised := b.aged("tx", parent.number, 100, 9)
	raised.Label = uint32(label)
	b.step(&mail.Relay{Raised: []*mail.Aged{raised}})
	b.run(time.Second)
	expect(t, "offered to the child", child.offered, keyOf("tx"))
	expect(t, "offered to the other", other.offered)
}
