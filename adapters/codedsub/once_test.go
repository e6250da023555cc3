package codedsub

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// aloof stands for a crowded host: it grafts no further peer, and its gossip passes a new one by.
func aloof() pubsub.Option {
	params := pubsub.DefaultGossipSubParams()
	params.Dlo = 1
	params.Dout = 0
	params.Dlazy = 0
	params.GossipFactor = 0
	return pubsub.WithGossipSubParams(params)
}

// The mesh's copies are left out, and the new peer's gossipsub sends none.
func TestANewLinkOutsideTheMeshHidesNothingFromOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		origin, exit, old := w.shortcut(setup{system: s}, nil, setup{system: gossipOnly})

		origin.connect(exit)
		payments := numbered("payment", 50)
		origin.sayEvery(100*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the moved host", exit.inbox, payments...)
		w.expect("its old peer", old.inbox, payments...)
	})
}

func TestAnotherAuthorsCopyOfWhatANewLinkBroughtHidesNothingFromOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		byContent := []pubsub.Option{pubsub.WithMessageIdFn(contentID), aloof()}
		origin := w.subscriber(setup{system: s, gossip: byContent})
		w.subscriber(setup{system: gossipOnly, gossip: byContent}, origin)
		exit := w.subscriber(setup{system: s, gossip: byContent})
		author := w.subscriber(setup{system: gossipOnly, gossip: byContent}, exit)
		old := w.subscriber(setup{system: gossipOnly, gossip: byContent}, exit)
		time.Sleep(settle)

		origin.connect(exit)
		time.Sleep(newLinkTime / 2)
		origin.say("payment")
		time.Sleep(200 * time.Millisecond)
		author.say("payment")
		time.Sleep(settle)
		w.expect("the moved host", exit.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

func TestAHostThatOnlyPublishesIsNotBlamedForOthersSpam(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		to := w.subscriber(board.strict(s))
		spammer := w.subscriber(setup{system: s})
		wallet := w.add(setup{system: s}, to, spammer).join("tx")
		time.Sleep(settle)
		wallet.say("first")
		time.Sleep(settle)

		spammer.say("spam")
		time.Sleep(settle)
		wallet.say("second")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "first", "second")
		w.expectNobodyPunished(&board)
	})
}

// The peer's copy waits for a subscription at first, and is ignored later.
func TestAHostThatOnlyPublishesSendsWhatAPeerHasPublishedToo(t *testing.T) {
	for _, after := range []time.Duration{time.Second, 2 * gossipMemory} {
		t.Run(after.String(), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				one := w.subscriber(setup{system: s, gossip: anonymously()})
				other := w.subscriber(setup{system: s, gossip: anonymously()})
				old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()})
				wallet := w.add(setup{system: s, gossip: anonymously()}, one, other, old).join("tx")
				time.Sleep(settle)
				wallet.say("first")
				time.Sleep(settle)

				one.say("second")
				time.Sleep(after)
				wallet.say("second")
				time.Sleep(settle)
				w.expect("the first publisher", one.inbox, "first", "second")
				w.expect("the other moved peer", other.inbox, "first", "second")
				w.expect("the old peer", old.inbox, "first", "second")
			})
		})
	}
}

// An origin offers a message again until it is confirmed.
func TestARejectedMessageCountsOnceInAScore(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		lenient := strictScores()
		lenient.FirstMessageDeliveriesWeight = 2
		lenient.InvalidMessageDeliveriesWeight = -1
		to := w.subscriber(setup{system: s, gossip: board.options(lenient), validator: rejectSpam})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.sayEvery(time.Second, []string{"payment", "spam"})
		time.Sleep(time.Minute)
		if score := board.all()[from.ID()].Score; score < 0 {
			w.t.Errorf("the peer's score is %v", score)
		}
	})
}

func TestARefusedPublicationBlamesNoPeerForItsCopy(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		to := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), anonymously()...), validator: rejectSpam})
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, to)
		time.Sleep(settle)

		err := to.handle.Publish(within(w.t), []byte("spam"))
		if err == nil {
			w.t.Error("it was not refused")
		}
		old.say("spam")
		time.Sleep(settle)
		w.expectNobodyPunished(&board)
	})
}

func TestAValidatorOutlastsItsTopicsMoveBackToGossipSub(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s, validator: rejectSpam})
		to.leave()
		back := to.subscribeOnGossip()
		from := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)

		from.say("spam", "payment")
		time.Sleep(settle)
		w.expect("the host", back, "payment")
	})
}

func TestGossipSubsCopyDoesNotBringBackWhatANewLinkBroughtAndTheHostEvicted(t *testing.T) {
	inWorld(t, func(w *world) {
		crowded := setup{system: bridged, gossip: []pubsub.Option{aloof()}}
		from := w.subscriber(crowded)
		to := w.subscriber(crowded)
		relay := w.subscriber(setup{system: gossipOnly, validator: takes(time.Second)}, from, to)
		time.Sleep(settle)

		from.connect(to)
		time.Sleep(newLinkTime / 2)
		from.say("payment")
		eventually(w.t, "the payment came", func() bool { return len(to.received()) > 0 })
		to.topic().Evict(to.received()[0])
		time.Sleep(settle)
		w.expect("the relay", relay.inbox, "payment")
		w.expect("the host", to.inbox, "payment")
	})
}

// iWantTracer is signalled when gossipsub asks for a message.
type iWantTracer chan struct{}

func (asked iWantTracer) Trace(event *pb.TraceEvent) {
	if len(event.GetSendRPC().GetMeta().GetControl().GetIwant()) > 0 {
		signal(asked)
	}
}

func TestEvictingWhatGossipSubHasAskedForBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		asked := make(iWantTracer, 1)
		params := pubsub.DefaultGossipSubParams()
		params.D, params.Dlo, params.Dhi, params.Dout, params.Dscore = 0, 0, 0, 0, 0
		noMesh := pubsub.WithGossipSubParams(params)
		from := w.subscriber(setup{system: s, gossip: []pubsub.Option{noMesh}})
		var judging atomic.Pointer[pubsub.Message]
		slowly := func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			judging.Store(m)
			return takes(settle)(ctx, from, m) // The offer comes meanwhile, and its promise falls due.
		}
		to := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), noMesh, pubsub.WithEventTracer(asked)), validator: slowly})
		time.Sleep(settle)

		from.connect(to)
		time.Sleep(1200 * time.Millisecond)
		eventually(w.t, "the two were linked", func() bool { return s == gossipOnly || from.linkedTo(to) })
		from.say("payment")
		select {
		case <-asked:
		case <-time.After(settle):
			w.t.Fatal("gossipsub never asked")
		}
		if s == bridged {
			to.topic().Evict(judging.Load())
		}
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "payment")
		w.expectNobodyPunished(&board)
	})
}

// takes returns a validator that accepts all, slowly.
func takes(d time.Duration) pubsub.ValidatorEx {
	return func(ctx context.Context, _ peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
		pause(ctx, d)
		return pubsub.ValidationAccept
	}
}

func TestReconnectingWhileMessagesWaitForTheValidatorHidesNoneFromOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		roomy := []pubsub.Option{pubsub.WithValidateQueueSize(gossipQueue), pubsub.WithPeerOutboundQueueSize(gossipQueue)}
		from := w.subscriber(setup{system: s, gossip: roomy})
		exit := w.subscriber(setup{system: s, gossip: roomy, validator: takes(200 * time.Millisecond)}.serial(), from)
		old := w.subscriber(setup{system: gossipOnly}, exit)
		time.Sleep(settle)

		payments := numbered("payment", 60)
		from.say(payments...)
		time.Sleep(settle)
		from.disconnect(exit)
		time.Sleep(time.Second)
		from.connect(exit)
		time.Sleep(2 * settle)
		w.expect("the moved host", exit.inbox, payments...)
		w.expect("its old peer", old.inbox, payments...)
	})
}

func TestAValidatorAtItsLimitCanPublish(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var to *member
		reply := func(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			if string(m.Data) == "request" {
				_ = to.handle.Publish(ctx, []byte("reply")) // The inbox shows a failure.
			}
			return pubsub.ValidationAccept
		}
		to = w.subscriber(setup{system: s, validator: reply, validatorOptions: []pubsub.ValidatorOpt{pubsub.WithValidatorConcurrency(1)}})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("request")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "request", "reply")
	})
}

func TestAnInlineValidatorThatIsRegisteredLateHasNoMoreCallsThanWorkers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{pubsub.WithValidateWorkers(1)}}, from)
		var calls, overlaps atomic.Int32
		count := func(context.Context, peer.ID, *pubsub.Message) bool {
			defer calls.Add(-1)
			running := calls.Add(1)
			overlaps.Add(running - 1)
			time.Sleep(50 * time.Millisecond)
			return true
		}
		to.register(count, pubsub.WithValidatorInline(true))
		time.Sleep(settle)

		payments := numbered("payment", 20)
		from.say(payments...)
		time.Sleep(settle)
		w.expect("the host", to.inbox, payments...)
		if overlaps.Load() > 0 {
			w.t.Error("calls have overlapped")
		}
	})
}

func TestARejectionCountsOnceWhileGossipSubOverlapsALink(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		lenient := strictScores()
		lenient.FirstMessageDeliveriesWeight = 2
		lenient.InvalidMessageDeliveriesWeight = -1
		to := w.subscriber(setup{system: s, gossip: board.options(lenient), validator: rejectSpam})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(newLinkTime - time.Second)

		from.sayEvery(1500*time.Millisecond, []string{"payment", "spam"})
		time.Sleep(settle)
		if score := board.all()[from.ID()].Score; score < 0 || score > 1.5 {
			w.t.Errorf("the peer's score is %v", score)
		}
	})
}

func TestCancelDoesNotWait(t *testing.T) {
	inWorld(t, func(w *world) {
		relay := w.subscriber(setup{system: bridged})
		w.subscriber(setup{system: bridged, validator: rejectSpam}, relay)
		old := w.subscriber(setup{system: gossipOnly}, relay)
		time.Sleep(settle)
		old.say("spam")
		time.Sleep(promptly)

		began := time.Now()
		relay.cancel()
		if took := time.Since(began); took > 0 {
			w.t.Errorf("Cancel took %v", took)
		}
	})
}

func TestMovingATopicOnARunningHostRepeatsNothing(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.add(setup{system: s})
		before := to.subscribeOnGossip()
		from := w.subscriber(setup{system: s}, to)
		w.subscriber(setup{system: s}, from)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(settle)
		before.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(settle)
		w.expect("the first subscription", before, "payment")
		w.expect("the second", to.inbox)
	})
}

func TestAnotherAuthorsLaterCopyOfWhatWasHistoryReachesOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		byContent := []pubsub.Option{pubsub.WithMessageIdFn(contentID)}
		early := w.earlyPublisher(setup{system: s, gossip: byContent})
		late := w.subscriber(setup{system: s, gossip: byContent})
		author := w.subscriber(setup{system: gossipOnly, gossip: byContent}, late)
		old := w.subscriber(setup{system: gossipOnly, gossip: byContent}, late)
		time.Sleep(2 * settle)
		late.connect(early)
		time.Sleep(2 * settle)

		author.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

// The origin has no mesh, and its first gossip comes after the overlap.
func TestANewLinkToAPeerWithASlowHeartbeatHidesNothingFromOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		params := pubsub.DefaultGossipSubParams()
		params.HeartbeatInterval = 10 * time.Second
		params.D = 0
		params.Dlo = 0
		params.Dhi = 0
		params.Dout = 0
		params.Dscore = 0
		origin := w.subscriber(setup{system: s, gossip: []pubsub.Option{pubsub.WithGossipSubParams(params), pubsub.WithFloodPublish(false)}})
		exit := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly}, exit)
		time.Sleep(11 * time.Second)

		exit.connect(origin)
		time.Sleep(time.Second + time.Second/2)
		origin.say("payment")
		time.Sleep(5 * settle)
		w.expect("the moved host", exit.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

// The fourth publication comes after the TTL, and the fifth after the sweep.
func TestARebroadcastBeforeGossipSubsSweepHidesNoLaterOne(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		from := w.subscriber(host)
		moved := w.subscriber(host, from)
		behind := w.subscriber(old, moved)
		time.Sleep(settle)
		from.sayEvery(45*time.Second, slices.Repeat([]string{"payment"}, 5))
		w.expect("the moved peer", moved.inbox, "payment", "payment")
		w.expect("its old peer", behind.inbox, "payment", "payment")
	})
}

// The origin is two links away, or it would offer its messages again.
func TestWhatWaitsForTheValidatorPastTheRetentionReachesLinkedPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		roomy := []pubsub.Option{pubsub.WithValidateQueueSize(gossipQueue)}
		relay := w.subscriber(setup{system: s, gossip: roomy, validator: takes(time.Second)}.serial())
		from := w.subscriber(setup{system: s}, w.subscriber(setup{system: s}, relay))
		behind := w.subscriber(setup{system: s}, relay)
		old := w.subscriber(setup{system: gossipOnly}, behind)
		time.Sleep(settle)
		payments := numbered("payment", 100)
		from.sayEvery(50*time.Millisecond, payments)
		time.Sleep(2 * time.Minute)
		w.expect("the relay", relay.inbox, payments...)
		w.expect("the peer behind it", behind.inbox, payments...)
		w.expect("the old peer", old.inbox, payments...)
	})
}

// Two hosts put one publication on links, so far apart that their stamps differ.
func TestAnotherStampDoesNotBringBackWhatTheHostEvicted(t *testing.T) {
	inWorld(t, func(w *world) {
		moved, old := setup{system: bridged, gossip: anonymously()}, setup{system: gossipOnly, gossip: anonymously()}
		from := w.subscriber(old)
		quick := w.subscriber(moved, from)
		to := w.subscriber(moved, quick)
		old.validator = takes(lookBack)
		slow := w.subscriber(moved, w.subscriber(old, from))
		w.subscriber(moved, slow)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(settle)

		to.topic().Evict(to.received()[0])
		to.connect(slow)
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "payment")
	})
}

func TestAnOriginBringsBackWhatTheHostEvicted(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged, gossip: anonymously()})
		to := w.subscriber(setup{system: bridged, gossip: anonymously()}, from)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(settle)

		from.topic().Evict(from.received()[0])
		to.topic().Evict(to.received()[0])
		from.say("payment")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment", "payment")
	})
}

func TestJoiningAgainDoesNotRepeatHistoryThatTheHostEvicted(t *testing.T) {
	onEach(t, movedSystems, func(w *world, s system) {
		late := w.latecomer(setup{system: s})
		time.Sleep(settle)
		late.topic().Evict(late.received()[0])

		late.leave()
		time.Sleep(settle)
		back := late.subscribe("tx")
		time.Sleep(settle)
		w.expect("the host that has rejoined", back)
	})
}
