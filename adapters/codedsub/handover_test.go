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

// scoring has a host give all its peers one score. Below zero, that closes their links.
func scoring(score *atomic.Int64) []pubsub.Option {
	params := &pubsub.PeerScoreParams{
		SkipAtomicValidation: true, DecayInterval: time.Second, DecayToZero: 0.01,
		AppSpecificWeight: 1, AppSpecificScore: func(peer.ID) float64 { return float64(score.Load()) },
	}
	thresholds := &pubsub.PeerScoreThresholds{GossipThreshold: -10, PublishThreshold: -20, GraylistThreshold: -50}
	return []pubsub.Option{pubsub.WithPeerScore(params, thresholds)}
}

// At the slower pace, gossipsub's own IHAVEs name the newest messages too.
// The link's own messages are left out of the check, since a link keeps no strict order.
func TestWhatASlowLinkHadYetToSendWhenItEndedIsHandedOverInOrder(t *testing.T) {
	for _, gap := range []time.Duration{time.Millisecond, 200 * time.Millisecond} {
		t.Run(gap.String(), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				var score atomic.Int64
				from := w.subscriber(setup{system: s})
				payments := w.slowBurst()
				to := w.subscriber(setup{system: s, gossip: scoring(&score), validator: rejectSpam}.serial(), from)
				time.Sleep(settle)

				halfway := time.After(4 * time.Second)
				from.sayEvery(gap, payments)
				<-halfway
				score.Store(-1)
				time.Sleep(5 * settle)
				w.expect("the host", to.inbox, payments...)
				byGossip := to.texts()
				if s == bridged {
					byGossip = byGossip[to.topic().Status().Delivered:]
				}
				if len(byGossip) < 3 || !slices.IsSorted(byGossip) {
					w.t.Errorf("gossipsub brought %.12q", byGossip)
				}
			})
		})
	}
}

func TestAHandoverIsAnsweredOnlyDownToTheGossipThreshold(t *testing.T) {
	for low, answered := range map[int64]bool{-10: true, -11: false} {
		inWorld(t, func(w *world) {
			var score atomic.Int64
			from := w.subscriber(setup{system: bridged, gossip: scoring(&score)})
			payments := w.slowBurst()
			to := w.subscriber(setup{system: bridged}, from)
			time.Sleep(settle)

			from.sayEvery(time.Millisecond, payments)
			time.Sleep(4 * time.Second)
			score.Store(low)
			time.Sleep(5 * settle)
			got := len(to.received())
			if hasAll := got == len(payments); hasAll != answered {
				w.t.Errorf("with a score of %d, the peer has %d of %d messages", low, got, len(payments))
			}
		})
	}
}

// A gossipStream knows an answer by its control message. The host's own publications have none.
func TestEachRPCThatAnswersAHandoverIsMarkedAsAnAnswer(t *testing.T) {
	inWorld(t, func(w *world) {
		var score, marked atomic.Int64
		limit := pubsub.WithMaxMessageSize(120_000)
		inspector := pubsub.WithAppSpecificRpcInspector(func(_ peer.ID, rpc *pubsub.RPC) error {
			if rpc.GetControl() != nil {
				marked.Add(int64(len(rpc.GetPublish())))
			}
			return nil
		})
		from := w.subscriber(setup{system: bridged, gossip: []pubsub.Option{limit}})
		payments := w.slowBurst()
		to := w.subscriber(setup{system: bridged, gossip: append(scoring(&score), limit, inspector)}, from)
		time.Sleep(settle)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(4 * time.Second)
		score.Store(-1)
		time.Sleep(5 * settle)
		w.expect("the host", to.inbox, payments...)
		byLink := to.topic().Status().Delivered
		if rest := int64(len(payments)) - int64(byLink); rest < 3 || marked.Load() < rest {
			w.t.Errorf("the link left %d messages, and %d came as answers", rest, marked.Load())
		}
	})
}

func TestAPublisherThatSubscribesOnlyOnGossipSubTakesAHandover(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var score atomic.Int64
		to, beside := w.publisherBeside(setup{system: s, gossip: scoring(&score)})
		payments := w.slowBurst()
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(4 * time.Second)
		score.Store(-1)
		time.Sleep(5 * settle)
		w.expect("the subscription", beside, append(payments, "own")...)
	})
}

func TestAHostThatLeavesHandsOverWhatAPeersSlowValidatorHeldUp(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		const count = 12 // megabytes, which is more than a node holds unjudged for one link
		slow := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(5 * leavePatience)
			return pubsub.ValidationAccept
		}
		from := w.subscriber(setup{system: s})
		relay := w.subscriber(setup{system: s}, from)
		to := w.subscriber(setup{system: s, validator: slow}, relay)
		time.Sleep(settle)

		for i := range count {
			from.say(string(megabyte(i)))
			time.Sleep(20 * time.Millisecond)
		}
		eventually(w.t, "the relay had the burst", func() bool { return len(relay.received()) == count })
		relay.leave()
		time.Sleep(2 * time.Minute)
		got := len(to.received())
		if got != count {
			w.t.Errorf("the peer has %d of %d messages", got, count)
		}
	})
}

func TestASenderThatMovesBackHandsOverItsBacklog(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		relay := w.subscriber(setup{system: s}, from)
		payments := w.slowBurst()
		slow := w.subscriber(setup{system: s}, relay)
		time.Sleep(settle)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(4 * time.Second)
		relay.leave()
		relay.subscribeOnGossip()
		time.Sleep(5 * settle)
		if s == bridged { // Gossipsub can miss one.
			w.expect("the slow peer", slow.inbox, payments...)
		}
	})
}

// The host only publishes at first, and would reject what it ignored then.
func TestAHandoverBringsNothingFromWhenTheHostWasAway(t *testing.T) {
	inWorld(t, func(w *world) {
		var board scoreboard
		from := w.subscriber(setup{system: bridged})
		to := w.add(board.strict(bridged), from)
		to.inbox = to.join("tx")
		to.say("own")
		time.Sleep(settle)
		from.say("spam")
		time.Sleep(2 * settle)
		to.resubscribe()
		time.Sleep(settle)

		from.leave()
		time.Sleep(3 * settle)
		w.expectNobodyPunished(&board)
	})
}

func TestTheHostsInspectorIsShownNoHandover(t *testing.T) {
	inWorld(t, func(w *world) {
		inspector := pubsub.WithAppSpecificRpcInspector(func(_ peer.ID, rpc *pubsub.RPC) error {
			for _, offer := range rpc.GetControl().GetIhave() {
				if offer.GetTopicID() != "tx" {
					w.t.Errorf("it was shown an IHAVE for %q", offer.GetTopicID())
				}
			}
			return nil
		})
		from := w.subscriber(setup{system: bridged})
		to := w.subscriber(setup{system: bridged, gossip: []pubsub.Option{inspector}}, from)
		time.Sleep(settle)
		from.say("payment")
		from.leave()
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "payment")
	})
}

func TestAHandoverNamesTheLastMessagesUpToItsBound(t *testing.T) {
	kept, ids, to := newAnswers(time.Minute), numbered("payment", maxHandover+1), idOfMember(0)
	since := time.Now()
	for i, id := range ids {
		kept.keep(key{uint64(i)}, &pubsub.Message{Message: &pb.Message{Topic: new("tx")}, ID: id}, time.Now())
	}
	kept.keep(key{0, 1}, &pubsub.Message{Message: &pb.Message{Topic: new("blocks")}, ID: "another topic's"}, time.Now())
	kept.keep(key{0, 2}, &pubsub.Message{Message: &pb.Message{Topic: new("tx"), From: []byte(to)}, ID: "the peer's own"}, time.Now())

	if named := kept.offer("tx", to, since); !slices.Equal(named, ids[1:]) {
		t.Errorf("it names %d messages", len(named))
	}
	if kept.takeOffer(key{0}, to) != nil || kept.takeOffer(key{1}, idOfMember(1)) != nil {
		t.Error("a message is given that was not offered")
	}
	if kept.takeOffer(key{1}, to) == nil || kept.takeOffer(key{1}, to) != nil {
		t.Error("a message that was offered is not given exactly once")
	}
}

func TestAPeerMayHandOverOnlyForItsLinks(t *testing.T) {
	known, id := newSenders(), idOfMember(0)
	if allowed := known.spendHandover(id, 1); allowed != 0 {
		t.Errorf("a stranger may name %d messages", allowed)
	}
	for range 3 {
		known.open(id, "connection")
	}
	if allowed := known.spendHandover(id, 3*maxHandover); allowed != 2*maxHandover {
		t.Errorf("after three links, it may name %d messages", allowed)
	}
	if allowed := known.spendHandover(id, 1); allowed != 0 {
		t.Errorf("it may name %d more", allowed)
	}
}

func TestTheOldestMessagesThatAHandoverNamedAreNoLongerAwaitedPastTheBound(t *testing.T) {
	inWorld(t, func(w *world) {
		to, from := w.subscriber(setup{system: bridged}), idOfMember(1)
		here, ids := to.topic().stay(), numbered("payment", maxRequests+1)
		for handover := range slices.Chunk(ids, maxHandover) {
			here.senders.open(from, "connection")
			to.pubsub.bridge.call(func() { here.takeHandover(from, handover) })
		}
		awaits := func(of peer.ID, id string) (awaited bool) {
			to.pubsub.bridge.call(func() { awaited = to.pubsub.awaitsHandover(of, id) })
			return awaited
		}
		if awaits(from, ids[0]) || !awaits(from, ids[1]) {
			w.t.Error("not just the oldest is forgotten")
		}
		if awaits(idOfMember(2), ids[1]) {
			w.t.Error("another peer's offer would be dropped")
		}
		time.Sleep(gossipMemory)
		if awaits(from, ids[1]) {
			w.t.Error("a message is awaited for good")
		}
	})
}
