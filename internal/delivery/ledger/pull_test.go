package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

func TestAStalledFetchGoesToOneMorePeerAtATime(t *testing.T) {
	n := newNode(t, 8)
	for link := range uint64(8) {
		n.offer(link+1, "tx")
	}
	asked := func() (links []uint64) {
		for link := range uint64(8) {
			if slices.ContainsFunc(n.unread[link+1], func(m *messages.Control) bool { return m.GetFetch() != nil }) {
				links = append(links, link+1)
			}
		}
		return links
	}
	n.run(2 * roundTrip)
	expect(t, "asked", asked(), 1)
	n.run(5 * roundTrip)
	expectCount(t, "peers asked", len(asked()), 2)
	n.serve(asked()[1], 0, "tx")
	n.serve(1, 0, "tx")
	n.run(time.Minute)
	expect(t, "asked after it has come", asked())
	expect(t, "delivered", n.delivered, "tx")
	n.expectNoneClosed()
}

func TestTheNextHolderIsAskedAtOnceIfTheFirstCannotBringIt(t *testing.T) {
	for name, fail := range map[string]func(*node){
		"its link closes":     func(n *node) { n.unlink(1) },
		"it has dropped it":   func(n *node) { n.serve(1, 0) },
		"its copy is too old": func(n *node) { n.serve(1, 2*retention, "tx") },
	} {
		n := newNode(t, 2)
		n.offer(1, "tx")
		n.offer(2, "tx")
		fail(n)
		expect(t, name+": delivered", n.delivered)
		n.serve(2, 0, "tx")
		expect(t, name+": delivered", n.delivered, "tx")
	}
}

func TestAPeerThatRefusesAFetchIsAskedAgainAfterAPause(t *testing.T) {
	n := newNode(t, 1)
	n.offer(1, "tx")
	take[*messages.Fetch](n, 1)
	n.hear(1, &messages.Fetched{})
	n.run(policy.RetryAfter - time.Millisecond)
	expect(t, "fetched in the pause", n.serve(1, 0, "tx"))
	n.run(time.Millisecond)
	expect(t, "fetched", n.serve(1, 0, "tx"), "tx")
}

func TestAnUrgentOfferPassesThoseThatWaitToBeFetched(t *testing.T) {
	n := newNode(t, 1)
	n.offer(1, numbered(0, 250, 1000)...)
	take[*messages.Fetch](n, 1)
	n.offerRanked("urgent", 9)
	fetches := take[*messages.Fetch](n, 1)
	expectCount(t, "fetches", len(fetches), 1)
	expect(t, "keys", fetches[0].GetKeys(), keys("urgent")...)
}

func TestAnEvictedTransactionIsNeitherFetchedNorServed(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "held")
	n.offer(1, "wanted")
	n.evict("held")
	n.evict("wanted")
	n.serve(1, 0, "wanted")
	n.offer(2, "held", "wanted")
	expect(t, "fetched", n.serve(2, 0, "held", "wanted"))
	expect(t, "delivered", n.delivered, "held")
	expectCount(t, "served", len(n.fetch(2, "held", "wanted").GetTransactions()), 0)
}

func TestOnePeersFalseAgeDoesNotCutTheRetention(t *testing.T) {
	for name, story := range map[string]func(*node){
		"the honest offer comes later": func(n *node) {
			n.serve(1, retention, "tx")
			n.offer(2, "tx")
		},
		"the honest offer came before": func(n *node) {
			n.offer(2, "tx")
			n.serve(1, retention, "tx")
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, 3)
			n.hear(1, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(retention)}})
			story(n)
			n.run(10 * time.Second)
			expectCount(t, "transactions that a round finds", int(n.beginRound(3).GetCount()), 1)
		})
	}
}

func TestAPeerCannotLengthenTheRetentionWithAYoungerAge(t *testing.T) {
	n := newNode(t, 2)
	n.push(1, "tx")
	n.run(time.Minute)
	n.offer(2, "tx")
	expect(t, "ages", n.fetch(2, "tx").GetAgesMs(), 60_000)
}

func TestAPulledTransactionIsOfferedOnWithItsAge(t *testing.T) {
	n := newNode(t, 2)
	n.hear(1, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{60_000}})
	n.serve(1, time.Minute, "tx")
	expect(t, "relayed as fresh", n.relayed)
	expectCount(t, "offers", len(n.aged), 1)
	if age := n.now - time.Duration(n.aged[0].GetBorn()); age != time.Minute {
		t.Errorf("its age is %v", age)
	}
}

func TestRoundsStartAgainIfWhatTheyFoundHadToBeForgotten(t *testing.T) {
	n := newNode(t, 1, shrunk(bound.Claims, 64))
	n.awaitList()
	// These fetches are never answered, so what the round finds has to wait.
	for i, tx := range []string{"a", "b", "c", "d"} {
		n.offerRanked(tx, fair.Rank(1+i))
	}
	n.hear(1, &messages.List{Keys: keys(numbered(0, 30, 0)...), Next: 10})
	for i, tx := range numbered(100, 300, 0) {
		n.offerRanked(tx, fair.Rank(1+i))
	}
	var from []uint64
	for range 60 {
		n.run(time.Second)
		for _, request := range take[*messages.SketchRequest](n, 1) {
			from = append(from, request.GetRound().GetFrom())
			n.hear(1, &messages.Sketch{To: 10, Cells: make([]byte, request.GetLayers()*request.GetCells()*cellSize)})
		}
	}
	expect(t, "where the next rounds began", from, 10, 0)
}

func TestALinkWithTooManyClaimsLosesOnlyItsOwnLowest(t *testing.T) {
	n := newNode(t, 2, shrunk(bound.Claims, 64))
	junk := numbered(0, 1000, 0)
	n.offer(2, "other")
	n.offerRanked("first", 9)
	for i, tx := range junk {
		n.offer(1, tx)
		if i == 10 {
			n.offerRanked("urgent", 9)
		}
	}
	n.expectReached(bound.Claims)
	if records := n.ledger.Records(); records > 64+policy.MaxFetches+1 {
		t.Errorf("%d are wanted", records)
	}
	n.serve(1, 0, "first", "urgent")
	n.serve(2, 0, "other")
	expect(t, "delivered", n.delivered, "first", "urgent", "other")
	expectCount(t, "records", n.ledger.Records(), 0)
}

// download answers the requests of links 1 to 3 until a transaction has come, and counts the round trips
// and each link's chunks. Treat may change a chunk of link 1, and reports whether to send it.
func (n *node) download(tx string, treat func(*messages.Chunk) bool) (trips int, asked [3]int) {
	for ; len(n.delivered) == 0 && trips < 100; trips++ {
		owed := [3][]*messages.Chunk{n.owed(1, tx), n.owed(2, tx), n.owed(3, tx)}
		n.run(roundTrip)
		for i, chunks := range owed {
			asked[i] += len(chunks)
			for _, chunk := range chunks {
				if i > 0 || treat(chunk) {
					n.hear(uint64(i+1), chunk)
				}
			}
		}
	}
	return trips, asked
}

func unchanged(*messages.Chunk) bool { return true }

func TestOneCopyComesFromAllHoldersAtOnce(t *testing.T) {
	n := newNode(t, 3)
	tx := sized("long", 400_000)
	for link := range uint64(3) {
		n.offerLong(link+1, tx, 0)
	}
	trips, asked := n.download(tx, unchanged)
	expect(t, "delivered", n.delivered, tx)
	expect(t, "chunks by link", asked[:], 9, 9, 9)
	expectCount(t, "round trips", trips, 1)
}

func TestAFaultyHolderCostsLittleAndIsFoundOut(t *testing.T) {
	tx := sized("long", 100_000)
	changed := func(change func(*messages.Chunk)) func(*messages.Chunk) bool {
		return func(c *messages.Chunk) bool {
			change(c)
			return true
		}
	}
	for name, c := range map[string]struct {
		size    int
		treat   func(*messages.Chunk) bool
		trips   int
		offence messages.Offence
	}{
		"stalls":         {len(tx), func(*messages.Chunk) bool { return false }, 5, messages.Offence_OFFENCE_NONE},
		"has dropped it": {len(tx), changed(func(c *messages.Chunk) { c.Data = nil }), 2, messages.Offence_OFFENCE_NONE},
		"bad data":       {len(tx), changed(func(c *messages.Chunk) { c.Data[7]++ }), 2, messages.Offence_OFFENCE_CORRUPT},
		"bad digest":     {len(tx), changed(func(c *messages.Chunk) { clear(c.GetPrevious()) }), 2, messages.Offence_OFFENCE_CORRUPT},
		"false size":     {len(tx) - 1, unchanged, 1, messages.Offence_OFFENCE_RECONCILE_ABUSE},
	} {
		n := newNode(t, 2)
		n.hear(1, &messages.Have{Key: keys(tx), Size: uint32(c.size)})
		n.offerLong(2, tx, 0)
		trips, _ := n.download(tx, c.treat)
		expect(t, name+": delivered", n.delivered, tx)
		if trips > c.trips || n.closed[1].GetOffence() != c.offence || n.closed[2] != nil {
			t.Errorf("%s: it took %d round trips, and closed %v", name, trips, n.closed)
		}
	}
}

func TestAHolderThatHasStalledIsPassedOver(t *testing.T) {
	n := newNode(t, 2)
	first, second := sized("first", 40_000), sized("second", 40_000)
	n.offerLong(1, first, 0)
	n.offerLong(2, first, 0)
	n.download(first, func(*messages.Chunk) bool { return false })
	n.offerLong(1, second, 0)
	n.offerLong(2, second, 0)
	expectCount(t, "chunks asked of it", len(n.owed(1, second)), 0)
	expectCount(t, "chunks asked of the other", len(n.owed(2, second)), len(chunksOf(second)))
}

func TestOneChunkWithAFalseAgeDoesNotCutTheRetention(t *testing.T) {
	n := newNode(t, 3)
	tx := sized("long", 200_000)
	for link := range uint64(2) {
		n.hear(link+1, &messages.Have{Key: keys(tx), Size: uint32(len(tx)), AgeMs: wire.Milliseconds(retention)})
	}
	n.download(tx, func(c *messages.Chunk) bool {
		c.AgeMs = wire.Milliseconds(retention)
		return true
	})
	n.run(time.Minute)
	expectCount(t, "transactions that a round finds", int(n.beginRound(3).GetCount()), 1)
}

func TestChunksThatComeUnaskedAreTakenOrDroppedWithoutBlame(t *testing.T) {
	n := newNode(t, 2)
	tx := sized("long", 100_000)
	for link := range uint64(2) {
		n.hear(link+1, &messages.Have{Key: keys(tx), Size: uint32(len(tx)), Sending: true})
		expectCount(t, "chunks asked for", len(n.owed(link+1, tx)), 0)
		n.serveChunks(link+1, chunksOf(tx), tx)
	}
	expect(t, "delivered", n.delivered, tx)
	n.expectNoneClosed()
}

func TestAClaimOrdersOnlyItsOwnPeersChunks(t *testing.T) {
	n := newNode(t, 3)
	busy, a, b := sized("busy", 1<<20), sized("a", 1<<20), sized("b", 1<<20)
	for i, c := range []struct {
		rankOfA, rankOfB uint32
		first            string
	}{{1, 9, b}, {5, 4, a}, {4, 5, b}} {
		link := uint64(i + 1)
		n.offerLong(link, busy, 0)
		n.owed(link, busy)
		n.offerLong(link, a, c.rankOfA)
		n.offerLong(link, b, c.rankOfB)
		asked := n.owed(link, busy, a, b)
		expect(t, "the key of the last chunk asked for", asked[len(asked)-1].GetKey(), keys(c.first)...)
	}
}

// begun counts the transactions that chunks are of.
func begun(chunks []*messages.Chunk) int {
	found := map[string]bool{}
	for _, chunk := range chunks {
		found[string(chunk.GetKey())] = true
	}
	return len(found)
}

func TestDownloadsWaitAtEachBoundAndThenAllFinish(t *testing.T) {
	const size = 40_000 // three chunks
	for _, c := range []struct {
		bound                bound.Bound
		value, begun, chunks int
	}{{bound.Downloads, 1, 1, 3}, {bound.ChunkWindow, 2, 1, 2}, {bound.ChunkBytes, 4 * size, 2, 6}} {
		n := newNode(t, 1, shrunk(c.bound, c.value), func(p *policy.Policy) { p.MaxTransactionSize = size })
		txs := numbered(0, 10, size)
		for _, tx := range txs {
			n.offerLong(1, tx, 0)
		}
		n.run(time.Second)
		n.expectReached(c.bound)
		owed := n.owed(1, txs...)
		expect(t, c.bound.String()+": downloads and chunks", []int{begun(owed), len(owed)}, c.begun, c.chunks)
		n.serveChunks(1, owed, txs...)
		expect(t, c.bound.String()+": delivered", sorted(n.delivered), txs...)
	}
}

func TestAPeerThatFinishesNoDownloadHoldsBoundedMemory(t *testing.T) {
	const size = 40_000
	n := newNode(t, 2, shrunk(bound.ChunkBytes, 4*size), func(p *policy.Policy) { p.MaxTransactionSize = size })
	txs := numbered(0, 30, size)
	brought := 0
	for rank, tx := range txs {
		n.offerLong(1, tx, uint32(rank))
		for _, chunk := range n.owed(1, txs...) {
			if chunk.GetIndex() > 0 {
				n.hear(1, chunk)
				brought += len(chunk.GetData())
			}
		}
	}
	n.expectReached(bound.ChunkBytes)
	if brought == 0 || brought > 4*size {
		t.Errorf("it has brought %d bytes", brought)
	}
	n.offerLong(2, txs[0], 0)
	n.run(time.Second)
	n.serveChunks(2, n.owed(2, txs...), txs...)
	expect(t, "delivered", n.delivered, txs[0])
}

func TestAPulledTransactionIsOfferedOnWithThePlaceOfItsFirstFragment(t *testing.T) {
	n := newNode(t, 2)
	tx := sized("tx", 1000)
	n.offer(1, tx)
	n.serve(1, time.Minute, tx)
	expectCount(t, "its place", int(n.aged[0].GetPlace()), int(split(tx).Fragments.First().Digest().Place()))
}

func TestAPulledTransactionGoesOnDownItsRouteWhileItIsYoung(t *testing.T) {
	n := newNode(t, 2)
	for tx, age := range map[string]time.Duration{"young": time.Second, "old": 3 * time.Second} {
		n.offer(1, tx)
		n.hear(1, &messages.Fetched{
			Answered: 1, Transactions: [][]byte{[]byte(tx)}, AgesMs: []uint32{wire.Milliseconds(age)}, Tags: fragment.NewTag(7, 1).Append(nil),
		})
	}
	expect(t, "relayed whole", n.relayed, "young")
	expect(t, "offered", n.aged[0].GetKey(), keys("old")...)
}

func TestWhatIsOfferedAsOnItsWayIsNotFetchedAtOnce(t *testing.T) {
	n := newNode(t, 1)
	n.hear(1, &messages.Offer{Keys: keys("tx"), WaitMs: 200})
	n.run(150 * time.Millisecond)
	expect(t, "fetched meanwhile", n.serve(1, 0, "tx"))
	n.run(100 * time.Millisecond)
	expect(t, "fetched afterwards", n.serve(1, 0, "tx"), "tx")
}

func TestNoHolderWaitsLongForThoseThatStall(t *testing.T) {
	const links = 12
	n := newNode(t, links)
	for link := range uint64(links) {
		n.offer(link+1, "tx")
	}
	n.run(9 * time.Second)
	for link := range uint64(links) {
		expectCount(t, "fetches on a link", len(take[*messages.Fetch](n, link+1)), 1)
	}
}

func TestAPeerThatNoLongerHoldsWhatItOfferedIsAskedAboutManyKeysAtOnce(t *testing.T) {
	n := newNode(t, 1)
	for txs := range slices.Chunk(numbered(0, 2000, 0), policy.MaxOfferKeys) {
		n.offer(1, txs...)
	}
	count := 0
	for fetches := take[*messages.Fetch](n, 1); len(fetches) > 0; fetches = take[*messages.Fetch](n, 1) {
		for _, fetch := range fetches {
			count++
			if len(fetch.GetKeys()) > int(fetch.GetMaxBytes())+wire.KeySize {
				t.Fatalf("a fetch of %d bytes has %d bytes of keys", fetch.GetMaxBytes(), len(fetch.GetKeys()))
			}
			n.hear(1, &messages.Fetched{Answered: uint32(len(fetch.GetKeys()) / wire.KeySize)})
		}
	}
	if count > 20 {
		t.Errorf("it took %d fetches", count)
	}
}

// offerRising has link 1 offer transactions that each outrank the last, and takes the fetches.
func (n *node) offerRising(count int) []*messages.Fetch {
	for i, tx := range numbered(0, count, 0) {
		n.offerRanked(tx, fair.Rank(1+i))
	}
	return take[*messages.Fetch](n, 1)
}

func TestALinkHasAsManyFetchesAsItsPeersReleaseAllows(t *testing.T) {
	n := newNode(t, 1)
	expectCount(t, "fetches", len(n.offerRising(20)), policy.MaxFetches)
	n = newNode(t, 0)
	n.linkOld(1)
	expectCount(t, "fetches from an older peer", len(n.offerRising(20)), 4)
}

func TestFetchesThatNeedNoRoomAtTheValidatorAskForLittle(t *testing.T) {
	n := newValidating(t, 1, small, shrunk(bound.UnjudgedBytes, 8<<10))
	bytes := 0
	for _, fetch := range n.offerRising(20)[1:] { // The first has had room.
		bytes += int(fetch.GetMaxBytes())
	}
	if bytes > n.policy.LinkValidationBytes()/4 {
		t.Errorf("they ask for %d bytes", bytes)
	}
}

func TestAnAnswerMayPassThoseToEarlierFetches(t *testing.T) {
	n := newNode(t, 1)
	second := n.offerRising(2)[1]
	n.hear(1, &messages.Fetched{Number: second.GetNumber(), Answered: 1, Transactions: [][]byte{[]byte("1")}, AgesMs: []uint32{0}})
	n.expectNoneClosed()
	expect(t, "delivered", n.delivered, "1")
}

func TestAFalseAgeDoesNotCutTheRetentionOfWhatItsOriginHasAskedAbout(t *testing.T) {
	const liar, origin, age = 1, 2, retention - 10*time.Second
	n := newNode(t, 3)
	n.hear(liar, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(age)}})
	n.ask(origin)
	n.serve(liar, age, "tx")
	if served := wire.Duration(n.fetch(3, "tx").GetAgesMs()[0]); served > time.Second {
		t.Errorf("it is served at an age of %v", served)
	}
}
