package codedsub

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
)

// These tests show limits that the README states. Each passes on gossipsub with nothing amiss.

func TestTheLimitOnAskingForWhatARefusedRelayBroughtFirst(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		inspector := pubsub.WithAppSpecificRpcInspector(func(from peer.ID, rpc *pubsub.RPC) error {
			if from == idOfMember(1) && len(rpc.Publish) > 0 {
				return errors.New("over its rate")
			}
			return nil
		})
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{inspector}})
		refused := w.subscriber(setup{system: s}, to)
		detour := w.subscriber(setup{system: s, validator: takes(4 * time.Second)}, to)
		origin := w.subscriber(setup{system: s}, refused, detour)
		time.Sleep(settle)

		origin.say("payment")
		time.Sleep(4 * settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the host", to.inbox, gets[s]...)
	})
}

func TestTheLimitOnRelayingALinkedPeersPublicationOfWhatTheHostHasCaughtUpOn(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, gossip: anonymously()}
		late := w.caughtUp(host)
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, late)
		time.Sleep(80 * time.Second)
		latest := w.subscriber(host, late)
		time.Sleep(settle)

		latest.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("its old peer", old.inbox, gets[s]...)
	})
}

func TestTheLimitOnReplacingAnInlineValidatorWhileSubscribed(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s, validator: rejectSpam}.serial())
		from := w.subscriber(setup{system: s}, to)
		unregister, register := to.router.UnregisterTopicValidator, to.router.RegisterTopicValidator
		if s != gossipOnly {
			unregister, register = to.pubsub.UnregisterTopicValidator, to.pubsub.RegisterTopicValidator
		}
		check(unregister("tx"))
		check(register("tx", takes(time.Second)))
		time.Sleep(settle)

		payments := numbered("payment", 3)
		from.sayEvery(promptly, payments)
		time.Sleep(1500 * time.Millisecond)
		judged := map[system]int{gossipOnly: 3, bridged: 1}
		w.expect("at first, the host", to.inbox, payments[:judged[s]]...)
		time.Sleep(settle)
		w.expect("in the end, the host", to.inbox, payments...)
	})
}

func TestTheLimitOnCatchingUpThroughAPeer(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		early := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s}, early)
		first := w.subscriber(setup{system: s})
		second := w.subscriber(setup{system: s}, first)
		old := w.subscriber(setup{system: gossipOnly}, second)
		time.Sleep(settle)
		early.say("old")
		time.Sleep(20 * time.Second)

		first.connect(early)
		time.Sleep(settle)
		gets := map[system][]string{bridged: {"old"}}
		w.expect("the old peer", old.inbox, gets[s]...)
	})
}

func TestTheLimitOnSubscribingAfterCatchingUp(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		late := w.caughtUp(host)
		author := w.subscriber(old, late)
		time.Sleep(2 * settle)
		second := late.subscribeApart()
		author.say("payment")
		time.Sleep(settle)
		w.expect("the first", late.inbox, "payment")
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the second", second, gets[host.system]...)
	})
}

// The moved peer never confirms the spam, so leaving waits.
func TestTheLimitOnMovingBackWhileLeavingWaits(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s, validator: rejectSpam}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)
		old.say("spam")
		time.Sleep(promptly)
		time.AfterFunc(promptly, func() { old.say("payment") })
		to.leave()
		back := &inbox{}
		back.read(to.life, must(must(to.router.Join("tx")).Subscribe()))
		time.Sleep(settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the host", back, gets[s]...)
	})
}

// Both paths have three hops, and the moved one is the quicker until it holds messages for a link.
func TestTheLimitOnMeshDeliveriesThatALinkDelays(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		params := strictScores()
		params.MeshMessageDeliveriesWeight = -1
		params.MeshMessageDeliveriesDecay = 0.9
		params.MeshMessageDeliveriesCap = 100
		params.MeshMessageDeliveriesThreshold = 2
		params.MeshMessageDeliveriesWindow = 2 * time.Second
		params.MeshMessageDeliveriesActivation = 15 * time.Second
		params.MeshFailurePenaltyWeight = -1
		params.MeshFailurePenaltyDecay = 0.9999
		from := w.subscriber(setup{system: gossipOnly})
		entry := w.subscriber(setup{system: s}, from)
		exit := w.subscriber(setup{system: s}, entry)
		detour := w.subscriber(setup{system: gossipOnly, validator: takes(time.Millisecond)}, w.subscriber(setup{system: gossipOnly}, from))
		w.subscriber(setup{system: gossipOnly, gossip: board.options(params)}, exit, detour)
		time.Sleep(settle)
		entry.drawHold(0.5) // A very short hold loses no race.

		from.sayEvery(500*time.Millisecond, numbered("payment", 40))
		punished := slices.Contains(board.punished(), exit.ID())
		if punished != (s == bridged) {
			w.t.Errorf("the host's being punished is %v", punished)
		}
	})
}

// slowBurst slows the connections that are made from now on, and returns messages that take one of them 8 s.
func (w *world) slowBurst() []string {
	w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond, Bandwidth: 125_000})
	texts, noise, random := numbered("payment", 20), make([]byte, 50_000), rand.NewChaCha8([32]byte{})
	for i := range texts {
		_, _ = random.Read(noise)
		texts[i] += string(noise)
	}
	return texts
}

func TestTheLimitOnOfferingWhatASlowLinkHasNotSent(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		from := w.subscriber(setup{system: s})
		relay := w.subscriber(setup{system: s}, from)
		payments := w.slowBurst()
		w.subscriber(setup{system: s, gossip: board.options(strictScores())}, relay)
		time.Sleep(settle + 300*time.Millisecond)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(time.Second)
		relay.leave()
		time.Sleep(5 * settle)
		punished := slices.Contains(board.punished(), relay.ID())
		if punished != (s == bridged) {
			w.t.Errorf("the relay's being punished is %v", punished)
		}
	})
}

// Unlike in TestCatchingUpThroughAPeerBlamesNobodyForStaleMessages, the publisher has no link at first.
func TestTheLimitOnExcusingWhatWaitedForItsPublishersFirstLink(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		early := w.subscriber(setup{system: s})
		first := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: rejectSpam}, first)
		time.Sleep(settle)
		early.say("spam, since a block has included it")
		time.Sleep(20 * time.Second)

		first.connect(early)
		time.Sleep(settle)
		punished := slices.Contains(board.punished(), first.ID())
		if punished != (s == bridged) {
			w.t.Errorf("the relay's being punished is %v", punished)
		}
	})
}

func TestTheLimitOnUnregisteringAValidatorBeforeLeaving(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		host := w.subscriber(setup{system: s, validator: rejectSpam})
		old := w.subscriber(setup{system: gossipOnly}, host)
		w.subscriber(setup{system: s, validator: rejectSpam, gossip: board.options(strictScores())}, host)
		unregister := host.router.UnregisterTopicValidator
		if s != gossipOnly {
			unregister = host.pubsub.UnregisterTopicValidator
		}
		time.Sleep(settle + 300*time.Millisecond)
		go old.sayEvery(20*time.Millisecond, numbered("payment", 150))
		time.Sleep(time.Second)

		time.AfterFunc(500*time.Millisecond, func() { old.say("spam") })
		check(unregister("tx"))
		host.leave()
		time.Sleep(2 * settle)
		punished := slices.Contains(board.punished(), host.ID())
		if punished != (s == bridged) {
			w.t.Errorf("the host's being punished is %v", punished)
		}
	})
}

func TestTheLimitOnThePaceOfWhatAHostHoldsAsItLeaves(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from, entry, to := w.pacedLine(s)
		payments := numbered("payment", 200)
		from.sayEvery(5*time.Millisecond, payments)
		time.Sleep(20 * time.Millisecond)
		entry.leave()
		time.Sleep(settle)
		got := len(to.received())
		// Whether the burst overflows the queue is left to chance. It mostly does.
		if s != bridged && got != len(payments) {
			w.t.Errorf("the old peer has %d of %d messages", got, len(payments))
		}
	})
}

func TestTheLimitOnTheOrderOfWhatANewLinkBringsFirst(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		payments := numbered("payment", 30)
		var next atomic.Int32
		inOrder := func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			if string(m.Data) != payments[next.Load()] {
				return pubsub.ValidationIgnore
			}
			next.Add(1)
			return pubsub.ValidationAccept
		}
		crowded := setup{system: s, gossip: []pubsub.Option{aloof()}}
		relay := w.subscriber(setup{system: s, validator: takes(50 * time.Millisecond)})
		origin := w.subscriber(crowded, relay)
		exit := w.subscriber(crowded, relay)
		old := w.subscriber(setup{system: gossipOnly, validator: inOrder}.serial(), exit)
		time.Sleep(settle)

		origin.connect(exit)
		origin.sayEvery(100*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the moved host", exit.inbox, payments...)
		got := len(old.received())
		// With links the order is left to chance, so the old peer mostly misses some, but not always.
		if s != bridged && got != len(payments) {
			w.t.Errorf("the old peer has %d of %d messages", got, len(payments))
		}
		w.t.Logf("the old peer has %d of %d messages", got, len(payments))
	})
}

// publishNearExpiry has a new peer publish "payment" again, 10 s before the host's memory of
// it expires. The first publication is timed so that gossipsub's sweep follows the expiry at once.
func (w *world) publishNearExpiry(host *member, peers setup) (second *member) {
	first := w.subscriber(peers, host)
	time.Sleep(58 * time.Second)
	first.say("payment")
	time.Sleep(100 * time.Second)
	second = w.subscriber(peers, host)
	time.Sleep(10 * time.Second)
	second.say("payment")
	time.Sleep(35 * time.Second)
	return second
}

func TestTheLimitOnCatchingUpOnAPublicationThatOutlastsItsID(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		each := setup{system: s, gossip: anonymously()}
		host := w.subscriber(each)
		w.publishNearExpiry(host, each)
		w.expect("before it rejoins, the host", host.inbox, "payment")

		host.leave()
		back := host.subscribe("tx")
		time.Sleep(settle)
		gets := map[system][]string{bridged: {"payment"}}
		w.expect("afterwards, the host", back, gets[s]...)
	})
}

func TestTheLimitOnAnotherAuthorsPublicationThatOutlastsItsID(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		each := setup{system: s, gossip: []pubsub.Option{pubsub.WithMessageIdFn(contentID)}}
		host := w.subscriber(each)
		w.publishNearExpiry(host, each)
		gets := map[system][]string{gossipOnly: {"payment"}, bridged: {"payment", "payment"}}
		w.expect("the host", host.inbox, gets[s]...)
	})
}

func TestTheLimitOnBlamingAPublicationThatOutlastsItsID(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		var judged atomic.Bool
		once := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			if judged.Swap(true) {
				return pubsub.ValidationReject
			}
			return pubsub.ValidationAccept
		}
		byContent := pubsub.WithMessageIdFn(contentID)
		host := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), byContent), validator: once})
		second := w.publishNearExpiry(host, setup{system: s, gossip: []pubsub.Option{byContent}})
		punished := slices.Contains(board.punished(), second.ID())
		if punished != (s == bridged) {
			w.t.Errorf("the second author's being punished is %v", punished)
		}
	})
}
