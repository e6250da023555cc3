package codedsub

import (
	"context"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

var movedSystems = []system{bridged, unbridged}

// rejectRepeats is a pool that takes a payload once, and gives it its length as data.
func rejectRepeats() pubsub.ValidatorEx {
	var pool sync.Map
	return func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		_, known := pool.LoadOrStore(string(m.Data), true)
		if known {
			return pubsub.ValidationReject
		}
		m.ValidatorData = len(m.Data)
		return pubsub.ValidationAccept
	}
}

func TestLateHostsGetTheLastMinute(t *testing.T) {
	onEach(t, movedSystems, func(w *world, s system) {
		host := setup{system: s}
		early := w.earlyPublisher(host)
		time.Sleep(40 * time.Second)
		payments := numbered("recent", 10)
		early.sayEvery(4*time.Second, payments)

		first := w.subscriber(host, early)
		second := w.subscriber(host, first)
		time.Sleep(settle)
		third := w.subscriber(host, second)
		time.Sleep(2 * settle)
		w.expect("the first late host", first.inbox, payments...)
		w.expect("the one that came with it", second.inbox, payments...)
		w.expect("the one that came later", third.inbox, payments...)
	})
}

func TestAHostThatHasRejoinedGivesALatePeerWhatItHadBefore(t *testing.T) {
	onEach(t, movedSystems, func(w *world, s system) {
		host := setup{system: s}
		returning := w.latecomer(host)
		time.Sleep(2 * settle)
		returning.leave()
		time.Sleep(settle)
		returning.inbox = returning.subscribe("tx")
		time.Sleep(settle)

		late := w.subscriber(host, returning)
		time.Sleep(2 * settle)
		w.expect("the host that has rejoined", returning.inbox)
		w.expect("the late peer", late.inbox, "payment")
	})
}

func TestWithoutTheBridgeTheFirstPeerGetsWhatWasPublishedToNobody(t *testing.T) {
	for _, wait := range []time.Duration{settle, 110 * time.Second, 10 * time.Minute} {
		t.Run(wait.String(), func(t *testing.T) {
			inWorld(t, func(w *world) {
				host := setup{system: unbridged, coded: []Option{WithNoAuthor(), WithMessageIdFn(contentID)}}
				early := w.subscriber(host)
				early.say("evicted", "kept")
				time.Sleep(wait)
				early.topic().Evict(early.received()[0])

				first := w.subscriber(host, early)
				time.Sleep(3 * settle)
				early.say("kept")
				second := w.subscriber(host, early, first)
				time.Sleep(2 * settle)
				w.expect("the publisher", early.inbox, "evicted", "kept")
				w.expect("the first peer", first.inbox, "kept")
				w.expect("the second", second.inbox, "kept")
			})
		})
	}
}

func TestWhatAnUnlinkedPeerHasHadDoesNotWaitForALinkForEver(t *testing.T) {
	inWorld(t, func(w *world) {
		publisher := w.subscriber(setup{system: unbridged})
		publisher.say("before any peer")
		time.Sleep(settle)
		// To the publisher, this is a moved host with no room for a link.
		hub := w.subscriber(setup{system: gossipOnly, gossip: new(defaultSettings()).gossipOptions()}, publisher)
		time.Sleep(settle)
		publisher.say("by gossipsub")
		time.Sleep(4 * time.Minute)

		w.subscriber(setup{system: unbridged}, publisher)
		time.Sleep(2 * settle)
		w.expect("the unlinked peer", hub.inbox, "by gossipsub")
		w.expect("the first linked peer", w.last().inbox, "before any peer")
	})
}

func TestHistoryIsJudgedOnceThoughItIsPublishedAgain(t *testing.T) {
	for _, publisher := range []string{"the host", "an old peer", "a moved peer"} {
		t.Run("by "+publisher, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				host, old := setup{system: s, gossip: anonymously()}, setup{system: gossipOnly, gossip: anonymously()}
				early := w.earlyPublisher(host)
				time.Sleep(2 * settle)
				late := w.subscriber(setup{system: s, gossip: anonymously(), validator: rejectRepeats()}, early)
				behind := w.subscriber(old, late)
				publishers := map[string]*member{"the host": late, "an old peer": w.subscriber(old, late), "a moved peer": w.subscriber(host, late)}
				time.Sleep(2 * settle)

				second := late.subscribeApart()
				publishers[publisher].say("payment")
				time.Sleep(2 * settle)
				w.expect("the first subscription", late.inbox, "payment")
				w.expect("the second", second, "payment")
				w.expect("the old peer", behind.inbox, "payment")
				for _, m := range second.received() {
					if m.ValidatorData != len("payment") {
						w.t.Errorf("the validator's data is %v", m.ValidatorData)
					}
				}
			})
		})
	}
}

// The slow path brings the very transaction that the moved hosts have caught up on.
func TestAMessageThatCameFirstAsHistoryCrossesLinksToOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s}
		early := w.subscriber(host)
		w.subscriber(host, early)
		slow := w.subscriber(setup{system: gossipOnly, validator: takes(4 * settle)}, early)
		time.Sleep(settle)
		early.say("payment")
		time.Sleep(settle)

		first := w.subscriber(host, early, slow)
		second := w.subscriber(host, first)
		behind := w.subscriber(setup{system: gossipOnly}, w.subscriber(host, second))
		time.Sleep(4 * settle)
		w.expect("the first moved host", first.inbox, "payment")
		w.expect("the second", second.inbox, "payment")
		w.expect("the old peer", behind.inbox, "payment")
	})
}

func TestHistoryThatWaitsForItsParentIsWoken(t *testing.T) {
	onEach(t, movedSystems, func(w *world, s system) {
		early := w.earlyPublisher(setup{system: s})
		early.say("child")
		time.Sleep(settle)
		var pool sync.Map
		inOrder := func(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			if string(m.Data) == "payment" {
				time.Sleep(time.Second)
				pool.Store("payment", true)
				Provides(ctx, "payment")
			}
			if _, has := pool.Load("payment"); !has {
				WaitsFor(ctx, "payment")
				return Later
			}
			return pubsub.ValidationAccept
		}
		late := w.subscriber(setup{system: s, validator: inOrder}, early)
		time.Sleep(2 * settle)
		w.expect("the late host", late.inbox, "payment", "child")
	})
}

func TestARejectionLimitsHowLongAPeersHistoryIsJudged(t *testing.T) {
	s, start := newSenders(), time.Now()
	s.rejectHistory("peer", start)
	s.rejectHistory("peer", start.Add(time.Second))
	for at, want := range map[time.Duration]bool{excuseTime - 1: true, excuseTime: false, excuseInterval - 1: false, excuseInterval: true} {
		if judged := s.get("peer").historyIsJudged(start.Add(at)); judged != want {
			t.Errorf("after %v, judged is %v", at, judged)
		}
	}
}

func TestHistoryCrossesAnOlderLinkOnlyWithoutTheBridge(t *testing.T) {
	onEach(t, movedSystems, func(w *world, s system) {
		first := w.subscriber(setup{system: s})
		second := w.subscriber(setup{system: s}, first)
		early := w.earlyPublisher(setup{system: s})
		time.Sleep(2 * settle)

		first.connect(early)
		time.Sleep(2 * settle)
		w.expect("the host with the new link", first.inbox, "payment")
		gets := map[system][]string{unbridged: {"payment"}}
		w.expect("its peer", second.inbox, gets[s]...)
	})
}

func TestWhatAnUnlinkedPeerGotJustBeforeItLeftIsNotRepeatedWhenItReturns(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		full := w.subscriber(setup{system: s, coded: []Option{WithLinks(1, 1)}})
		other := w.subscriber(setup{system: s}, full)
		time.Sleep(settle)
		from.connect(full)
		time.Sleep(settle + tendInterval/3)

		from.say("payment")
		time.Sleep(tendInterval / 10)
		from.disconnect(full)
		time.Sleep(4 * time.Minute)
		other.disconnect(full)
		from.connect(full)
		time.Sleep(2 * settle)
		w.expect("the peer", full.inbox, "payment")
	})
}

func TestANewLinkBringsWhatCameWhileAway(t *testing.T) {
	onEach(t, []system{bridged, unbridged}, func(w *world, s system) {
		origin := w.subscriber(setup{system: s})
		host := w.subscriber(setup{system: s}, origin)
		time.Sleep(settle)
		host.say("own")
		host.cancel()
		time.Sleep(time.Second)
		origin.say("payment")
		time.Sleep(8 * time.Second)
		check(host.handle.Close())
		time.Sleep(25 * time.Second)
		if host.pubsub.stay("tx") != nil {
			w.t.Fatal("its links still drain")
		}
		host.inbox = host.subscribe("tx")
		time.Sleep(3 * settle)
		w.expect("the host", host.inbox, "payment")
	})
}
