package codedsub

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p-pubsub/timecache"
)

// withEachContentID runs a test in which a payload has one ID, whoever publishes it.
func withEachContentID(t *testing.T, test func(w *world, host, old setup)) {
	for name, options := range map[string][]pubsub.Option{
		"anonymous": anonymously(),
		"signed":    {pubsub.WithMessageIdFn(contentID)},
	} {
		t.Run(name, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				test(w, setup{system: s, gossip: options}, setup{system: gossipOnly, gossip: options})
			})
		})
	}
}

// caughtUp returns a host that has connected to another long after that published "payment".
func (w *world) caughtUp(host setup) *member {
	early := w.subscriber(host)
	early.say("payment")
	time.Sleep(2 * settle)
	return w.subscriber(host, early)
}

func TestALaterPublicationCrossesHostsThatHaveAllCaughtUpOnIt(t *testing.T) {
	for _, after := range []time.Duration{overlapTime + 200*time.Millisecond, 2 * settle} {
		t.Run(fmt.Sprint("after ", after), func(t *testing.T) {
			withEachContentID(t, func(w *world, host, old setup) {
				first := w.caughtUp(host)
				second := w.subscriber(host, first)
				third := w.subscriber(host, second)
				behind := w.subscriber(old, third)
				time.Sleep(after)

				first.say("payment")
				time.Sleep(settle)
				w.expect("the last moved host", third.inbox, "payment")
				w.expect("its old peer", behind.inbox, "payment")
			})
		})
	}
}

func TestALaterPublicationReachesAPeerThatLinkedTooLateToCatchUp(t *testing.T) {
	for _, publisher := range []string{"the host", "its old peer"} {
		t.Run("by "+publisher, func(t *testing.T) {
			withEachContentID(t, func(w *world, host, old setup) {
				late := w.caughtUp(host)
				publishers := map[string]*member{"the host": late, "its old peer": w.subscriber(old, late)}
				time.Sleep(80 * time.Second)
				latest := w.subscriber(host, late)
				time.Sleep(settle)

				publishers[publisher].say("payment")
				time.Sleep(settle)
				w.expect("the linked peer", latest.inbox, "payment")
			})
		})
	}
}

func TestAnotherAuthorsCopyOnALinkReleasesWhatTheHostHasCaughtUpOn(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		byContent := []pubsub.Option{pubsub.WithMessageIdFn(contentID)}
		late := w.caughtUp(setup{system: s, gossip: byContent})
		old := w.subscriber(setup{system: gossipOnly, gossip: byContent}, late)
		time.Sleep(80 * time.Second)
		author := w.subscriber(setup{system: s, gossip: byContent}, late)
		time.Sleep(settle)

		author.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

func TestMovingATopicRepeatsNothingThoughCatchingUpIsSlow(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.add(setup{system: s})
		handle := must(to.router.Join("tx"))
		before := &inbox{handle: handle}
		before.read(to.life, must(handle.Subscribe()))
		from := w.subscriber(setup{system: s, coded: []Option{WithMaxUpload(200_000)}}, to)
		w.subscriber(setup{system: s}, from)
		time.Sleep(settle)
		payments := numbered(strings.Repeat("payment", 300), 100)
		from.sayEvery(200*time.Millisecond, payments)
		time.Sleep(settle)

		before.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(4 * settle)
		w.expect("the first subscription", before, payments...)
		w.expect("the second", to.inbox)
	})
}

func TestWhatAHostPublishedBeforeARestartHidesNoOtherAuthorsPublication(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		byContent := []pubsub.Option{pubsub.WithMessageIdFn(contentID)}
		to := w.subscriber(setup{system: s, gossip: byContent})
		neighbour := w.subscriber(setup{system: s, gossip: byContent}, to)
		time.Sleep(settle)
		to.say("payment")
		time.Sleep(2 * settle)
		to.disconnect(neighbour)
		to.stop()
		time.Sleep(time.Second)
		to.boot()
		to.inbox = to.subscribe("tx")
		to.connect(neighbour)
		author := w.subscriber(setup{system: gossipOnly, gossip: byContent}, to)
		time.Sleep(settle)

		author.say("payment")
		time.Sleep(settle)
		w.expect("the restarted host", to.inbox, "payment")
	})
}

func TestWhatARelayHasCaughtUpOnIsDeliveredWhenItIsPublishedAgain(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		early := w.subscriber(host)
		early.say("payment")
		time.Sleep(2 * settle)
		late := w.add(host, early)
		late.inbox = late.join("tx")
		late.relay()
		author := w.subscriber(old, late)
		time.Sleep(2 * settle)

		late.resubscribe()
		author.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
	})
}

func TestANewLinkThatEndsAtOnceHidesNothingFromOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		crowded := setup{system: s, gossip: []pubsub.Option{aloof()}}
		relay := w.subscriber(setup{system: s, validator: takes(300 * time.Millisecond)})
		origin := w.subscriber(crowded, relay)
		exit := w.subscriber(crowded, relay)
		old := w.subscriber(setup{system: gossipOnly}, exit)
		time.Sleep(settle)

		origin.connect(exit)
		time.Sleep(1200 * time.Millisecond)
		origin.say("payment")
		time.Sleep(400 * time.Millisecond)
		origin.disconnect(exit)
		time.Sleep(settle)
		w.expect("the old peer", old.inbox, "payment")
	})
}

func TestPublishingAgainAfterMovingATopicRepeatsNothing(t *testing.T) {
	withEachContentID(t, func(w *world, host, _ setup) {
		m := w.add(host)
		handle := must(m.router.Join("tx"))
		before := &inbox{handle: handle}
		before.read(m.life, must(handle.Subscribe()))
		before.say("payment")
		time.Sleep(settle)
		before.leave()

		m.inbox = m.subscribe("tx")
		m.say("payment")
		time.Sleep(settle)
		w.expect("the second subscription", m.inbox)
	})
}

// The partition heals at the first host, and the second hears of the message over an older link.
func TestCatchingUpThroughAPeerBlamesNobodyForStaleMessages(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		early := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s}, early)
		first := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: rejectSpam}, first)
		time.Sleep(settle)
		early.say("spam, since a block has included it")
		time.Sleep(20 * time.Second)

		first.connect(early)
		time.Sleep(settle)
		if punished := board.punished(); len(punished) > 0 {
			w.t.Errorf("%v are punished", punished)
		}
	})
}

func TestAStaleCopyOfWhatTheHostHasRejectedBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		early := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s}, early)
		old := w.subscriber(setup{system: gossipOnly}, early)
		first := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: rejectSpam}, first, old)
		time.Sleep(settle)
		early.say("spam")
		time.Sleep(20 * time.Second)
		first.connect(early)
		time.Sleep(settle)
		if slices.Contains(board.punished(), first.ID()) {
			w.t.Error("the peer that caught up is punished")
		}
	})
}

// Gossipsub offers a message for three heartbeats, and keeps it for five.
func TestRequestingWhatGossipSubNoLongerOffersBlamesNobody(t *testing.T) {
	for _, age := range []time.Duration{3300 * time.Millisecond, 3800 * time.Millisecond} {
		t.Run(age.String(), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				var board scoreboard
				early := w.subscriber(setup{system: s})
				w.subscriber(setup{system: s}, early)
				late := w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: rejectSpam})
				time.Sleep(settle + 200*time.Millisecond)
				early.say("spam")
				time.Sleep(age)
				late.connect(early)
				time.Sleep(settle)
				if punished := board.punished(); len(punished) > 0 {
					w.t.Errorf("%v are punished", punished)
				}
			})
		})
	}
}

// The long call is still running when the host leaves.
func TestLeavingHidesNothingThatANewLinkBroughtFromOldPeers(t *testing.T) {
	for _, call := range []time.Duration{0, time.Second} {
		t.Run(call.String(), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				crowded := setup{system: s, gossip: []pubsub.Option{aloof()}}
				relay := w.subscriber(setup{system: s, validator: takes(300 * time.Millisecond)})
				origin := w.subscriber(crowded, relay)
				crowded.validator = takes(call)
				exit := w.subscriber(crowded, relay)
				old := w.subscriber(setup{system: gossipOnly}, exit)
				time.Sleep(settle)

				origin.connect(exit)
				time.Sleep(1200 * time.Millisecond)
				origin.say("payment")
				time.Sleep(400 * time.Millisecond)
				exit.leave()
				time.Sleep(settle)
				w.expect("the old peer", old.inbox, "payment")
			})
		})
	}
}

// The message has waited for the sender's first link, so it looks no older than that.
func TestRequestingWhatWaitedForALinkBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		early := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly}, early)
		late := w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: rejectSpam})
		time.Sleep(settle + 200*time.Millisecond)
		old.say("spam")
		time.Sleep(3300 * time.Millisecond)
		late.connect(early)
		time.Sleep(settle)
		if punished := board.punished(); len(punished) > 0 {
			w.t.Errorf("%v are punished", punished)
		}
	})
}

func TestAHostThatRestartsBlamesNobodyForItsOwnMessages(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		host := w.subscriber(setup{system: s, gossip: board.options(strictScores())})
		neighbour := w.subscriber(setup{system: s}, host)
		time.Sleep(settle + 200*time.Millisecond)
		host.say("payment")
		time.Sleep(300 * time.Millisecond)
		host.disconnect(neighbour)
		host.stop()
		time.Sleep(2 * time.Second)
		host.boot()
		host.inbox = host.subscribe("tx")
		host.connect(neighbour)
		time.Sleep(settle)
		if punished := board.punished(); len(punished) > 0 {
			w.t.Errorf("%v are punished", punished)
		}
	})
}

func TestCatchingUpRenewsNoIDThatCountsFromItsLastCopy(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		from := w.subscriber(host)
		host.gossip = append(slices.Clone(host.gossip), pubsub.WithSeenMessagesStrategy(timecache.Strategy_LastSeen))
		to := w.subscriber(host, from)
		author := w.subscriber(old, to)
		time.Sleep(20 * time.Second)
		from.say("payment")
		time.Sleep(50 * time.Second)
		to.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(135 * time.Second)

		author.say("payment")
		time.Sleep(settle)
		w.expect("the second subscription", to.inbox, "payment")
	})
}
