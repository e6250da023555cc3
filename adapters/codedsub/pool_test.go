package codedsub

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// forgotten is long enough for gossipsub and the ledger to forget an ID.
const forgotten = 4 * time.Minute

func (s setup) keeping() setup {
	s.coded = append(slices.Clone(s.coded), WithKeepUntilEvicted("tx", 16<<20))
	return s
}

// withEachFormat runs a test on bridged hosts, with signed messages and with stamped ones.
func withEachFormat(t *testing.T, test func(w *world, plain setup)) {
	for name, options := range map[string][]pubsub.Option{"signed": nil, "anonymous": anonymously()} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) { test(w, setup{system: bridged, gossip: options}) })
		})
	}
}

func (in *inbox) message(text string) *pubsub.Message {
	return in.received()[slices.Index(in.texts(), text)]
}

func (in *inbox) lookup(m *pubsub.Message) Record {
	return must(in.topic().Lookup(context.Background(), m))
}

// restorer returns a subscriber whose pool had these messages when it started.
func (w *world) restorer(s setup, pool []*pubsub.Message, peers ...*member) *member {
	m := w.add(s, peers...)
	m.inbox = m.join("tx")
	check(m.topic().Restore(m.life, mapped(pool, func(m *pubsub.Message) Pooled { return Pooled{Message: m.Message} })))
	m.read(m.life, must(m.topic().Subscribe()))
	return m
}

func TestALateHostGetsAnHourOldPoolOnceAndNobodyElseDoes(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		old := plain
		old.system = gossipOnly
		first := w.subscriber(plain.keeping())
		pool := numbered("published with no link", 20)
		first.say(pool...)
		time.Sleep(2 * settle)
		source := w.subscriber(old, first)
		second := w.subscriber(plain.keeping(), first)

		// These are linked before most of the pool is published, and reject whatever they are given.
		var boards [3]scoreboard
		strict := func(s setup, board *scoreboard, judge pubsub.ValidatorEx) setup {
			s.gossip = slices.Concat(s.gossip, board.options(strictScores()))
			s.validator = judge
			return s
		}
		var strays atomic.Int64
		rejectAll := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			strays.Add(1)
			return pubsub.ValidationReject
		}
		late := w.subscriber(plain.keeping())
		behind := w.subscriber(strict(plain.keeping(), &boards[0], rejectSpam), late)
		w.subscriber(strict(plain, &boards[1], rejectAll), late, behind)
		w.subscriber(strict(old, &boards[2], rejectAll), late, behind)
		time.Sleep(settle)

		source.say(numbered("gossiped", 20)...)
		second.say(numbered("streamed", 200)...)
		second.say("spam", "evicted", "mined")
		pool = slices.Concat(pool, numbered("gossiped", 20), numbered("streamed", 200))
		time.Sleep(time.Hour)
		for _, m := range []*member{first, second} {
			m.topic().Evict(m.message("evicted"))
			m.topic().Included(m.message("mined"))
		}
		late.connect(first)
		late.connect(second)
		time.Sleep(2 * forgotten)

		w.expect("the late host", late.inbox, append(pool, "spam")...)
		w.expect("the keeping host behind it", behind.inbox, pool...)
		if strays.Load() != 0 {
			w.t.Errorf("hosts that do not keep judged %d messages", strays.Load())
		}
		for i := range boards {
			w.expectNobodyPunished(&boards[i])
		}
	})
}

func TestHostsThatRestoreAMessageAgreeOnIt(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		texts := numbered("payment", 50)
		origin := w.subscriber(plain.keeping())
		w.subscriber(plain.keeping(), origin)
		time.Sleep(settle)
		origin.say(texts...)
		time.Sleep(forgotten)
		pool := origin.received()

		whole := w.restorer(plain.keeping(), pool)
		time.Sleep(settle)
		lacking := w.restorer(plain.keeping(), pool[2:], whole)
		time.Sleep(forgotten)
		if judged := lacking.topic().stay().callsBegun.Load() + whole.topic().stay().callsBegun.Load(); judged != 2 {
			w.t.Errorf("%d transactions crossed the link", judged)
		}

		// The origin may have the same messages under stamps.
		lacking.connect(origin)
		time.Sleep(forgotten)
		w.expect("the host that lacked two", lacking.inbox, texts[:2]...)
		w.expect("the host that lacked none", whole.inbox)
		w.expect("the origin", origin.inbox, texts...)
	})
}

func TestARestartedHostGetsItsOwnMessagesBackThoughItSubscribesLate(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		origin := w.subscriber(plain.keeping())
		other := w.subscriber(plain.keeping(), origin)
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(forgotten)
		origin.disconnect(other)
		origin.stop()
		origin.boot()
		origin.connect(other)
		origin.inbox = origin.join("tx")
		check(origin.topic().Restore(origin.life, nil))
		time.Sleep(3 * settle)
		origin.read(origin.life, must(origin.topic().Subscribe()))
		time.Sleep(settle)
		w.expect("the origin", origin.inbox, "payment")
	})
}

func TestRecentHistoryReachesKeepingHostsBehindAnOlderLink(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		near := w.subscriber(plain.keeping())
		far := w.subscriber(plain.keeping(), near)
		ordinary := w.subscriber(plain, near)
		early := w.earlyPublisher(plain.keeping())
		time.Sleep(2 * settle)
		near.connect(early)
		time.Sleep(forgotten)
		w.expect("the near host", near.inbox, "payment")
		w.expect("the far host", far.inbox, "payment")
		w.expect("the host that does not keep", ordinary.inbox)
	})
}

func TestWhatNoPeerConfirmedStaysInThePoolAsHistory(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		origin := w.subscriber(plain.keeping())
		lost := w.subscriber(plain.keeping(), origin)
		time.Sleep(settle)
		origin.say("payment")
		origin.disconnect(lost)
		time.Sleep(time.Hour)

		old := plain
		old.system = gossipOnly
		late := w.subscriber(plain.keeping())
		behind := w.subscriber(old, late)
		time.Sleep(settle)
		late.connect(origin)
		time.Sleep(forgotten)
		w.expect("the late host", late.inbox, "payment")
		w.expect("its old peer", behind.inbox)
	})
}

func TestAHeldMessageCanBePublishedAgainAndEvictedOnce(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: bridged, gossip: anonymously()}.keeping()
		origin := w.subscriber(host)
		relay := w.subscriber(host, origin)
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, relay)
		time.Sleep(settle)
		origin.sayEvery(forgotten, []string{"payment", "payment"})
		w.expect("the relay", relay.inbox, "payment", "payment")
		w.expect("its old peer", old.inbox, "payment", "payment")

		relay.topic().Evict(relay.message("payment"))
		late := w.subscriber(host, relay)
		time.Sleep(forgotten)
		w.expect("a late host", late.inbox)
	})
}

func TestWhatIsIncludedIsNotJudgedUnderAnyStamp(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: bridged, gossip: anonymously()}.keeping()
		early := w.earlyPublisher(host)
		early.say("mined")
		time.Sleep(forgotten)
		late := w.subscriber(host)
		mined := &pubsub.Message{Message: &pb.Message{Data: []byte("mined")}}
		late.topic().Included(mined)
		time.Sleep(forgotten)
		late.connect(early)
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		if state := late.lookup(mined).State; state != strokkur.StateIncluded {
			w.t.Errorf("it is %s", state)
		}
	})
}

func TestARejectionCostsNoneOfASlowHostsPool(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: bridged}.keeping()
		early := w.earlyPublisher(host)
		pool := numbered("payment", 100)
		early.say(numbered("spam", 20)...)
		early.say(pool...)
		time.Sleep(forgotten)

		var board scoreboard
		slow := board.strict(bridged).keeping().serial()
		slow.validator = func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(300 * time.Millisecond)
			if strings.HasPrefix(string(m.Data), "spam") {
				return pubsub.ValidationReject
			}
			return pubsub.ValidationAccept
		}
		late := w.subscriber(slow, early)
		time.Sleep(3 * forgotten)
		w.expect("the late host", late.inbox, append(pool, "payment")...)
		w.expectNobodyPunished(&board)
	})
}

func TestAwaitLookupAndSetPriority(t *testing.T) {
	for name, host := range map[string]setup{
		"ordinary": {system: unbridged},
		"keeping":  setup{system: unbridged, coded: []Option{WithNoAuthor(), WithMessageIdFn(contentID)}}.keeping(),
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(host)
				origin.say("payment", "mined")
				time.Sleep(time.Second)
				payment, mined := origin.message("payment"), origin.message("mined")
				if err := origin.topic().Await(within(t), payment); !errors.Is(err, context.DeadlineExceeded) {
					w.t.Errorf("with no link, Await returned %v", err)
				}
				if r := origin.lookup(payment); r.State != strokkur.StateAccepted || !r.Own || r.Confirmed {
					w.t.Errorf("with no link, the record is %+v", r)
				}
				time.AfterFunc(time.Second, func() { origin.topic().Included(mined) })
				check(origin.topic().Await(origin.life, mined))

				origin.topic().SetPriority(payment, 7)
				other := w.subscriber(host, origin)
				check(origin.topic().Await(origin.life, payment))
				if r := origin.lookup(payment); !r.Confirmed || r.Priority != 7 || !slices.Equal(r.ConfirmedBy, []peer.ID{other.ID()}) {
					w.t.Errorf("the origin's record is %+v", r)
				}
				if name == "keeping" {
					time.Sleep(forgotten)
				}
				other.topic().SetPriority(payment, 9)
				if r := other.lookup(payment); r.State != strokkur.StateAccepted || r.Priority != 9 || r.Peer != origin.ID() || r.Own {
					w.t.Errorf("the peer's record is %+v", r)
				}
				if err := other.topic().Await(other.life, payment); !errors.Is(err, strokkur.ErrNotSubmitted) {
					w.t.Errorf("at the peer, Await returned %v", err)
				}
				w.expect("the peer", other.inbox, "payment")
			})
		})
	}
}

func TestLookupKnowsWhatGossipsubBrought(t *testing.T) {
	inWorld(t, func(w *world) {
		host := w.subscriber(setup{system: bridged, validator: verdicts(map[string]pubsub.ValidationResult{
			"rejected": pubsub.ValidationReject, "ignored": pubsub.ValidationIgnore, "later": Later,
		})})
		w.subscriber(setup{system: bridged}, host)
		old := w.subscriber(setup{system: gossipOnly}, host)
		time.Sleep(settle)
		old.say("accepted", "rejected", "ignored", "later")
		time.Sleep(settle)
		for _, state := range []string{"accepted", "rejected", "ignored", "later"} {
			if r := host.lookup(old.message(state)); string(r.State) != state || r.Own || state != "later" && r.Way != WayGossiped {
				w.t.Errorf("the record of %q is %+v", state, r)
			}
		}
	})
}

func TestKeepingNeedsRoom(t *testing.T) {
	h := newHost(t, overTCP)
	for _, bytes := range []int{-1, 0, 1 << 20} {
		_, err := New(t.Context(), h, WithKeepUntilEvicted("tx", bytes))
		if err == nil || !strings.Contains(err.Error(), `topic "tx"`) {
			t.Errorf("with %d bytes, New returned %v", bytes, err)
		}
	}
}

func TestRestoreRefusesWhatCannotWork(t *testing.T) {
	inWorld(t, func(w *world) {
		plain := w.subscriber(setup{system: unbridged})
		if err := plain.topic().Restore(plain.life, nil); !errors.Is(err, errNotKeeping) {
			w.t.Errorf("without the option, Restore returned %v", err)
		}

		plain.say("payment")
		time.Sleep(time.Second)
		good := plain.message("payment")
		altered := shallow(good.Message)
		altered.Data = []byte("theft")
		host := w.subscriber(setup{system: unbridged}.keeping())
		for cause, bad := range map[string]*pb.Message{
			"nil": nil, "blocks": {Topic: new("blocks")},
			pubsub.RejectMissingSignature: {Data: good.Data}, pubsub.RejectInvalidSignature: altered,
		} {
			err := host.topic().Restore(host.life, []Pooled{{Message: good.Message}, {Message: bad}})
			if err == nil || !strings.Contains(err.Error(), "message 1") || !strings.Contains(err.Error(), cause) {
				w.t.Errorf("for %q, Restore returned %v", cause, err)
			}
		}
		if state := host.lookup(good).State; state != strokkur.StateUnknown {
			w.t.Errorf("the good message is %s", state)
		}
	})
}

func TestAKeepersMemoryIsBounded(t *testing.T) {
	inWorld(t, func(w *world) {
		k := newKeeper(nil)
		knows := func(i uint64) bool {
			_, known := k.find(key{i})
			return known
		}
		for i := range uint64(maxKept + 1) {
			k.hold(&parcel{key: key{i}}, false)
		}
		if knows(0) || !knows(1) {
			w.t.Error("it has not forgotten just the oldest that is held")
		}
		for i := range uint64(maxKept + 1) {
			k.drop(&parcel{key: key{i}}, strokkur.StateEvicted)
		}
		if knows(0) || !knows(1) {
			w.t.Error("it has not forgotten just the oldest that is dropped")
		}
		time.Sleep(droppedMemory)
		if knows(maxKept) {
			w.t.Error("it remembers a dropped ID for too long")
		}
	})
}

func TestAnOwnMessageThatPeersPostponeStaysInThePool(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		ready := time.Now().Add(5 * time.Minute)
		origin := w.subscriber(plain.keeping())
		waits := plain.keeping()
		waits.validator = func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			if time.Now().Before(ready) {
				return Later
			}
			return pubsub.ValidationAccept
		}
		other := w.subscriber(waits, origin)
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(30 * time.Minute)
		late := w.subscriber(plain.keeping(), origin)
		time.Sleep(forgotten)
		w.expect("the peer", other.inbox, "payment")
		w.expect("a late host", late.inbox, "payment")
	})
}

func TestEitherSignedCopyOfAnIDTakesItFromThePool(t *testing.T) {
	for i, name := range []string{"first", "second"} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				host := setup{system: bridged, gossip: []pubsub.Option{pubsub.WithMessageIdFn(contentID)}}.keeping()
				origin := w.subscriber(host)
				relay := w.subscriber(host, origin)
				time.Sleep(settle)
				origin.sayEvery(forgotten, []string{"mined", "mined", "held", "held"})
				for _, m := range []*member{origin, relay} {
					m.topic().Included(m.received()[i])
				}
				late := w.subscriber(host, origin, relay)
				time.Sleep(forgotten)
				w.expect("a late host", late.inbox, "held")
			})
		})
	}
}

func TestAHostThatRestartsAtOnceGetsItsOwnMessageBack(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: bridged}.keeping()
		origin := w.subscriber(host)
		other := w.subscriber(host, origin)
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(200 * time.Millisecond)
		origin.disconnect(other)
		origin.stop()
		time.Sleep(time.Second)
		origin.boot()
		origin.inbox = origin.join("tx")
		origin.read(origin.life, must(origin.topic().Subscribe()))
		origin.connect(other)
		time.Sleep(forgotten)
		w.expect("the origin", origin.inbox, "payment")
		late := w.subscriber(host, origin)
		time.Sleep(forgotten)
		w.expect("a late host", late.inbox, "payment")
	})
}

func TestAwaitAndSetPriorityReachAPublicationThatWaitsForRoom(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: unbridged}
		busy, resume := host.stalled()
		origin := w.subscriber(host)
		w.subscriber(busy, origin)
		time.Sleep(settle)
		const published = 70
		go func() {
			for i := range published {
				origin.say(string(megabyte(i)))
				time.Sleep(10 * time.Millisecond)
			}
		}()
		time.Sleep(settle)
		given := origin.received()
		if len(given) == published {
			w.t.Error("no publication waits")
		}
		waiting := given[len(given)-1]
		origin.topic().SetPriority(waiting, 7)
		time.AfterFunc(time.Second, resume)
		if err := origin.topic().Await(origin.life, waiting); err != nil {
			w.t.Errorf("Await returned %v", err)
		}
		if r := origin.lookup(waiting); !r.Confirmed || r.Priority != 7 {
			w.t.Errorf("the record is %+v", r)
		}
		time.Sleep(time.Minute)
	})
}

func TestWithTheBridgeAwaitFailsForWhatFoundNoLink(t *testing.T) {
	withAndWithoutKeeping(t, func(w *world, s setup) {
		origin := w.subscriber(s)
		origin.say("payment")
		time.Sleep(time.Second)
		time.AfterFunc(lookBack, func() { origin.say("next") })
		ctx, cancel := context.WithTimeout(origin.life, forgotten)
		defer cancel()
		if err := origin.topic().Await(ctx, origin.message("payment")); !errors.Is(err, strokkur.ErrNotSubmitted) {
			w.t.Errorf("Await returned %v", err)
		}
	})
}

func TestAParcelThatOutlastsItsRulingStaysInThePool(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: bridged}.keeping()
		relay := w.subscriber(host)
		other := w.subscriber(host, relay)
		old := w.subscriber(setup{system: gossipOnly}, relay)
		time.Sleep(settle)
		release := relay.blockRoom()
		old.sayEvery(time.Second, []string{"waits for room", "waits behind it"})
		time.Sleep(forgotten)
		release()
		time.Sleep(forgotten)
		w.expect("the keeping peer", other.inbox, "waits for room", "waits behind it")
	})
}

func TestDataAloneIsEnoughToDropWhatWasRestored(t *testing.T) {
	inWorld(t, func(w *world) {
		withTopic := func(m *pb.Message) string { return m.GetTopic() + contentID(m) }
		s := setup{system: unbridged, coded: []Option{WithNoAuthor(), WithMessageIdFn(withTopic)}}.keeping()
		m := &pubsub.Message{Message: &pb.Message{Data: []byte("mined")}}
		host := w.restorer(s, []*pubsub.Message{m})
		host.topic().Included(m)
		late := w.subscriber(s, host)
		time.Sleep(forgotten)
		w.expect("the late host", late.inbox)
	})
}

// publishAndWait starts a publication that must wait, and returns the message that its validator has accepted.
func (m *member) publishAndWait(t *testing.T, text string, judged *atomic.Pointer[pubsub.Message]) *pubsub.Message {
	var done atomic.Bool
	go func() {
		m.say(text)
		done.Store(true)
	}()
	time.Sleep(time.Second)
	if done.Load() {
		t.Fatal("the publication does not wait")
	}
	return judged.Load()
}

// noting gives a host a validator that accepts everything, and stores the last message.
func (s setup) noting(judged *atomic.Pointer[pubsub.Message]) setup {
	s.validator = func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		judged.Store(m)
		return pubsub.ValidationAccept
	}
	return s
}

func TestWhatIsIncludedWhileItsPublicationWaitsIsNotSent(t *testing.T) {
	fills := map[string]func(*member){
		"for room": func(m *member) {
			for i := range 65 {
				m.say(string(megabyte(i)))
			}
		},
		"behind the backlog": func(m *member) { m.publishUntilFull() },
	}
	hosts := map[string]setup{
		"ordinary": {system: unbridged},
		"keeping":  {system: unbridged, coded: []Option{WithKeepUntilEvicted("tx", 256<<20)}},
	}
	for wait, fill := range fills {
		for kind, host := range hosts {
			t.Run(wait+"/"+kind, func(t *testing.T) {
				inWorld(t, func(w *world) { w.includeWhileWaiting(host, fill) })
			})
		}
	}
}

func (w *world) includeWhileWaiting(host setup, fill func(*member)) {
	var judged atomic.Pointer[pubsub.Message]
	busy, resume := host.stalled()
	origin := w.subscriber(host.noting(&judged))
	other := w.subscriber(busy, origin)
	time.Sleep(settle)
	fill(origin)
	text := "mined" + string(megabyte(0))
	mined := origin.publishAndWait(w.t, text, &judged)
	origin.topic().Included(mined)
	resume()
	time.Sleep(20 * time.Second)
	if state := origin.lookup(mined).State; state != strokkur.StateIncluded {
		w.t.Errorf("its state is %s", state)
	}
	if slices.Contains(other.texts(), text) {
		w.t.Error("the peer was sent it after Included")
	}
	if !origin.pubsub.settings.keeps("tx") {
		return
	}

	for _, m := range origin.received() {
		if string(m.Data) != text {
			origin.topic().Included(m)
		}
	}
	origin.disconnect(other)
	time.Sleep(time.Hour)
	late := w.subscriber(host, origin)
	time.Sleep(time.Minute)
	w.expect("a host an hour later", late.inbox)
}

func TestThePoolsCallsReachTheNextAttemptOfASignedPublication(t *testing.T) {
	inWorld(t, func(w *world) {
		var judged atomic.Pointer[pubsub.Message]
		host := setup{system: unbridged}.keeping()
		origin := w.subscriber(host.noting(&judged))
		other := w.subscriber(host, origin)
		time.Sleep(settle)
		release := origin.blockBacklog()
		err := origin.publishBriefly([]byte("payment"))
		release()
		if !errors.Is(err, strokkur.ErrFull) {
			w.t.Fatalf("the first attempt returned %v", err)
		}
		origin.say("payment")
		if err := origin.topic().Await(within(w.t), judged.Load()); err != nil {
			w.t.Errorf("Await returned %v", err)
		}
		time.Sleep(settle)
		w.expect("the peer", other.inbox, "payment")

		origin.topic().Included(judged.Load())
		origin.disconnect(other)
		time.Sleep(forgotten)
		late := w.subscriber(host, origin)
		time.Sleep(forgotten)
		w.expect("a late host", late.inbox)
	})
}

func TestWhatIsEvictedAndPublishedAgainWhileItsPublicationWaitsIsSent(t *testing.T) {
	inWorld(t, func(w *world) {
		var judged atomic.Pointer[pubsub.Message]
		host := setup{system: unbridged, coded: []Option{WithNoAuthor(), WithMessageIdFn(contentID)}}
		busy, resume := host.stalled()
		origin := w.subscriber(host.noting(&judged))
		other := w.subscriber(busy, origin)
		time.Sleep(settle)
		origin.publishUntilFull()
		origin.topic().Evict(origin.publishAndWait(w.t, "payment", &judged))
		origin.publishAndWait(w.t, "payment", &judged)
		resume()
		time.Sleep(20 * time.Second)
		if !slices.Contains(other.texts(), "payment") {
			w.t.Error("the peer lacks it")
		}
	})
}
