package codedsub

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p-pubsub/timecache"
	"github.com/libp2p/go-libp2p/core/peer"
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

// earlyPublisher returns a host that has just published "payment". It has a link, so its node retains that.
func (w *world) earlyPublisher(host setup) *member {
	early := w.subscriber(host)
	w.subscriber(host, early)
	time.Sleep(settle)
	early.say("payment")
	return early
}

// latecomer returns a host that has connected to another long after that published "payment".
func (w *world) latecomer(host setup) *member {
	early := w.earlyPublisher(host)
	time.Sleep(2 * settle)
	return w.subscriber(host, early)
}

func TestALaterPublicationCrossesHostsThatCameAfterTheFirst(t *testing.T) {
	for _, after := range []time.Duration{overlapTime + 200*time.Millisecond, 2 * settle} {
		t.Run(fmt.Sprint("after ", after), func(t *testing.T) {
			withEachContentID(t, func(w *world, host, old setup) {
				first := w.latecomer(host)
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

func TestALaterPublicationReachesAPeerThatLinkedAfterTheRetention(t *testing.T) {
	for _, publisher := range []string{"the host", "its old peer"} {
		t.Run("by "+publisher, func(t *testing.T) {
			withEachContentID(t, func(w *world, host, old setup) {
				late := w.latecomer(host)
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

func TestAnotherAuthorsCopyOfWhatWasHistoryComesOnALink(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		byContent := []pubsub.Option{pubsub.WithMessageIdFn(contentID)}
		late := w.latecomer(setup{system: s, gossip: byContent})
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

func TestMovingATopicRepeatsNothingThoughHistoryComesSlowly(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.add(setup{system: s})
		before := to.subscribeOnGossip()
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

func TestWhatWasHistoryToARelayIsDeliveredWhenItIsPublishedAgain(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		early := w.earlyPublisher(host)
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
		origin, exit, old := w.shortcut(setup{system: s, validator: takes(300 * time.Millisecond)}, nil, setup{system: gossipOnly})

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
		before := m.subscribeOnGossip()
		before.say("payment")
		time.Sleep(settle)
		before.leave()

		m.inbox = m.subscribe("tx")
		m.say("payment")
		time.Sleep(settle)
		w.expect("the second subscription", m.inbox)
	})
}

// The partition heals at the first host, which has an older link to the second.
func TestHistoryBlamesNobodyBehindTheHost(t *testing.T) {
	for name, links := range map[string]int{"its publisher had a link": 1, "its publisher had none": 0} {
		t.Run(name, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				var board scoreboard
				early := w.subscriber(setup{system: s})
				for range links {
					w.subscriber(setup{system: s}, early)
				}
				first := w.subscriber(setup{system: s})
				w.subscriber(board.strict(s), first)
				early.sayLongAgo("spam, since a block has included it")

				first.connect(early)
				time.Sleep(settle)
				w.expectNobodyPunished(&board)
			})
		})
	}
}

// sayLongAgo publishes once the network has settled, and returns when gossipsub has long stopped offering that.
func (in *inbox) sayLongAgo(text string) {
	time.Sleep(settle)
	in.say(text)
	time.Sleep(20 * time.Second)
}

func TestAStaleCopyOfWhatTheHostHasRejectedBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		early := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s}, early)
		old := w.subscriber(setup{system: gossipOnly}, early)
		first := w.subscriber(setup{system: s})
		w.subscriber(board.strict(s), first, old)
		early.sayLongAgo("spam")
		first.connect(early)
		time.Sleep(settle)
		if slices.Contains(board.punished(), first.ID()) {
			w.t.Error("the peer with the new link is punished")
		}
	})
}

// Gossipsub offers a message for three heartbeats, and keeps it for five.
func TestWhatGossipSubNoLongerOffersBlamesNobody(t *testing.T) {
	for _, age := range []time.Duration{3300 * time.Millisecond, 3800 * time.Millisecond} {
		t.Run(age.String(), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				var board scoreboard
				early := w.subscriber(setup{system: s})
				w.subscriber(setup{system: s}, early)
				late := w.subscriber(board.strict(s))
				time.Sleep(settle + 200*time.Millisecond)
				early.say("spam")
				time.Sleep(age)
				late.connect(early)
				time.Sleep(settle)
				w.expectNobodyPunished(&board)
			})
		})
	}
}

// The long call is still running when the host leaves.
func TestLeavingHidesNothingThatANewLinkBroughtFromOldPeers(t *testing.T) {
	for _, call := range []time.Duration{0, time.Second} {
		t.Run(call.String(), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				origin, exit, old := w.shortcut(setup{system: s, validator: takes(300 * time.Millisecond)}, takes(call), setup{system: gossipOnly})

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

// If the message waited for the sender's first link, it would look no older than that.
func TestWhatWaitedForALinkBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		early := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly}, early)
		late := w.subscriber(board.strict(s))
		time.Sleep(settle + 200*time.Millisecond)
		old.say("spam")
		time.Sleep(3300 * time.Millisecond)
		late.connect(early)
		time.Sleep(settle)
		w.expectNobodyPunished(&board)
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
		w.expectNobodyPunished(&board)
	})
}

func TestHistoryRenewsNoIDThatCountsFromItsLastCopy(t *testing.T) {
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

// Each publisher is new, and so knows no earlier copy. The last comes after the first's TTL and gossipsub's sweep.
func TestAnOldPeersCopyRenewsAnIDThatCountsFromItsLastCopy(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		lastSeen := pubsub.WithSeenMessagesStrategy(timecache.Strategy_LastSeen)
		to := w.subscriber(setup{system: s, gossip: append(anonymously(), lastSeen)})
		for _, sender := range []system{gossipOnly, gossipOnly, gossipOnly, s} {
			from := w.subscriber(setup{system: sender, gossip: anonymously()}, to)
			time.Sleep(settle)
			from.say("payment")
			time.Sleep(70 * time.Second)
		}
		w.expect("the host", to.inbox, "payment")
	})
}

func TestALinkedPeersPublicationOfWhatWasHistoryReachesOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, gossip: anonymously()}
		late := w.latecomer(host)
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, late)
		time.Sleep(80 * time.Second)
		latest := w.subscriber(host, late)
		time.Sleep(settle)

		latest.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

func TestHistoryIsNotRelayedThroughAPeer(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		early := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s}, early)
		first := w.subscriber(setup{system: s})
		second := w.subscriber(setup{system: s}, first)
		old := w.subscriber(setup{system: gossipOnly}, second)
		early.sayLongAgo("old")

		first.connect(early)
		time.Sleep(settle)
		w.expect("the old peer", old.inbox)
	})
}

func TestALaterPublicationOfWhatWasHistoryReachesEverySubscription(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		late := w.latecomer(host)
		author := w.subscriber(old, late)
		time.Sleep(2 * settle)
		second := late.subscribeApart()
		author.say("payment")
		time.Sleep(settle)
		w.expect("the first", late.inbox, "payment")
		w.expect("the second", second, "payment")
	})
}

func TestWhatANewLinkBringsFirstReachesOldPeersInOrder(t *testing.T) {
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
		origin, exit, old := w.shortcut(setup{system: s, validator: takes(50 * time.Millisecond)}, nil, setup{system: gossipOnly, validator: inOrder}.serial())

		origin.connect(exit)
		origin.sayEvery(100*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the moved host", exit.inbox, payments...)
		w.expect("the old peer", old.inbox, payments...)
	})
}

// publishNearExpiry has a new peer publish "payment" again, 10 s before the host's memory of
// it expires. The first publication is timed so that gossipsub's sweep follows the expiry at once.
func (w *world) publishNearExpiry(host *member, peers setup) {
	first := w.subscriber(peers, host)
	time.Sleep(58 * time.Second)
	first.say("payment")
	time.Sleep(100 * time.Second)
	second := w.subscriber(peers, host)
	time.Sleep(10 * time.Second)
	second.say("payment")
	time.Sleep(35 * time.Second)
}

func TestRejoiningDoesNotRepeatAPublicationThatOutlastsItsID(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		each := setup{system: s, gossip: anonymously()}
		host := w.subscriber(each)
		w.publishNearExpiry(host, each)
		w.expect("before it rejoins, the host", host.inbox, "payment")

		host.leave()
		back := host.subscribe("tx")
		time.Sleep(settle)
		w.expect("afterwards, the host", back)
	})
}

func TestAnotherAuthorsPublicationThatOutlastsItsIDIsNotRepeated(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		each := setup{system: s, gossip: []pubsub.Option{pubsub.WithMessageIdFn(contentID)}}
		host := w.subscriber(each)
		w.publishNearExpiry(host, each)
		w.expect("the host", host.inbox, "payment")
	})
}

func TestAPublicationThatOutlastsItsIDBlamesNobody(t *testing.T) {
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
		w.publishNearExpiry(host, setup{system: s, gossip: []pubsub.Option{byContent}})
		w.expectNobodyPunished(&board)
	})
}

func TestPublishingWhatWasHistoryReachesOldPeers(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		late := w.latecomer(host)
		behind := w.subscriber(old, late)
		time.Sleep(2 * settle)

		late.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		w.expect("its old peer", behind.inbox, "payment")
	})
}

func TestWhatTheHostWouldHaveIgnoredAsHistoryCanBePublished(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		var synced atomic.Bool
		pool := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			if synced.Load() {
				return pubsub.ValidationAccept
			}
			return pubsub.ValidationIgnore
		}
		early := w.earlyPublisher(setup{system: s, gossip: anonymously()})
		late := w.subscriber(setup{system: s, gossip: anonymously(), validator: pool})
		other := w.subscriber(setup{system: sender, gossip: anonymously()}, late)
		time.Sleep(2 * settle)
		late.connect(early)
		time.Sleep(2 * settle)

		synced.Store(true)
		other.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
	})
}

// The author's node knows nothing of the first publication, and the host's has it as history.
func TestHistoryHidesNoLaterPublicationFromAfar(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		late := w.latecomer(host)
		time.Sleep(settle)
		author := w.subscriber(host, w.subscriber(host, late))
		behind := w.subscriber(old, late)
		time.Sleep(settle)
		caughtUp := map[system][]string{bridged: {"payment"}}
		w.expect("at first, the host", late.inbox, caughtUp[host.system]...)

		author.say("payment")
		time.Sleep(settle)
		w.expect("the host", late.inbox, "payment")
		w.expect("its old peer", behind.inbox, "payment")
	})
}

func TestALinkThatReplacesAnotherCarriesWhatThatHadNotSent(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged})
		relay := w.subscriber(setup{system: bridged}, from)
		payments := w.slowBurst()
		to := w.subscriber(setup{system: bridged}, relay)
		time.Sleep(settle)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(gossipMemory)
		to.topic().stay().streams.drop(relay.ID(), "broken")
		time.Sleep(5 * settle)
		w.expect("the peer", to.inbox, payments...)
	})
}

// A copy that has waited for the verdict on history belongs to the handle that it came to.
func TestAClosedHandlesCopyOfWhatWasHistoryBypassesTheNewLinks(t *testing.T) {
	inWorld(t, func(w *world) {
		late := w.latecomer(setup{system: bridged})
		early := w.members[0]
		time.Sleep(settle)
		closed, payment := late.topic(), late.received()[0]
		late.leave()
		time.Sleep(2 * settle)
		late.inbox = late.subscribe("tx")
		time.Sleep(2 * settle)
		roster := &late.topic().roster
		if !roster.linkServes(early.ID()) {
			w.t.Fatal("no link serves the peer")
		}

		closed.receive(late.life, forGossip(payment), nil)
		if roster.linkServes(early.ID()) {
			w.t.Error("gossipsub leaves the copy to a link, whose peer may have it as history")
		}
	})
}
