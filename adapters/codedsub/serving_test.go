package codedsub

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

func TestAnOldDirectPeerIsServed(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		sentry := w.subscriber(setup{system: s, gossip: []pubsub.Option{directPeers(1)}})
		producer := w.subscriber(setup{system: gossipOnly, gossip: []pubsub.Option{directPeers(0)}}, sentry)
		w.subscriber(setup{system: gossipOnly}, sentry)
		w.subscriber(setup{system: s}, sentry)
		origin := w.subscriber(setup{system: s}, sentry)
		time.Sleep(settle)

		payments := numbered("payment", 20)
		origin.sayEvery(50*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the direct peer", producer.inbox, payments...)
	})
}

func TestADirectPeerGetsALinkAtAFullHost(t *testing.T) {
	inWorld(t, func(w *world) {
		hub := w.subscriber(setup{system: bridged, coded: []Option{WithLinks(2, 2)}, gossip: []pubsub.Option{directPeers(4)}})
		for range 3 {
			w.subscriber(setup{system: bridged}, hub)
		}
		time.Sleep(settle)
		producer := w.subscriber(setup{system: bridged, gossip: []pubsub.Option{directPeers(0)}}, hub)
		time.Sleep(settle)

		if !hub.linkedTo(producer) || len(hub.links()) != 2 {
			w.t.Errorf("the hub has links to %v, and its direct peer is %v", hub.links(), producer.ID())
		}
	})
}

func TestPeersBeyondTheLinksAreServed(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		hub := w.subscriber(setup{system: s, coded: []Option{WithLinks(2, 4)}})
		for range 7 {
			w.subscriber(setup{system: s}, hub)
		}
		time.Sleep(settle)

		for _, m := range w.members {
			m.say(fmt.Sprint("from ", m.number))
		}
		time.Sleep(settle)
		for _, m := range w.members {
			w.expect(fmt.Sprint("host ", m.number), m.inbox, "from 0", "from 1", "from 2", "from 3", "from 4", "from 5", "from 6", "from 7")
		}
		if s != gossipOnly && len(hub.links()) != 4 {
			w.t.Errorf("the hub has %d links", len(hub.links()))
		}
	})
}

// Gossipsub's mesh and gossip reach only some of so many leaves, and which ones is chance.
func TestACrowdedHubServesMoreLeavesThanGossipSubDoes(t *testing.T) {
	deliveries := map[system]int{}
	onEach(t, beforeAndAfter, func(w *world, s system) {
		hub := w.subscriber(setup{system: s, coded: []Option{WithLinks(2, 4)}})
		for range 5 * maxOffers {
			w.subscriber(setup{system: s}, hub)
		}
		time.Sleep(settle)
		hub.sayEvery(time.Second, numbered("payment", 20))
		time.Sleep(settle)
		for _, leaf := range w.members[1:] {
			deliveries[s] += len(leaf.received())
		}
	})
	if deliveries[bridged] <= deliveries[gossipOnly] {
		t.Errorf("the deliveries are %v", deliveries)
	}
	t.Log(deliveries)
}

func TestNothingIsLostWhenALinkBreaksAndItsConnectionStays(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged})
		to := w.subscriber(setup{system: bridged}, from)
		time.Sleep(settle)

		// Without a handler at either end, the link cannot come back.
		from.RemoveStreamHandler(from.topic().protocol)
		to.RemoveStreamHandler(to.topic().protocol)
		from.topic().stay().streams.drop(to.ID(), "broken")
		payments := numbered("payment", 20)
		from.sayEvery(5*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the peer", to.inbox, payments...)
		if from.linkedTo(to) {
			w.t.Error("the link did not break")
		}
	})
}

// A pool that ignores a gap in the nonces loses whatever is overtaken.
func TestTheBridgeKeepsOrder(t *testing.T) {
	for name, c := range map[string]struct {
		gap   time.Duration
		setup setup
	}{
		"a slow stream": {200 * time.Millisecond, setup{validator: rejectSpam}},
		"a fast stream": {20 * time.Millisecond, setup{validator: rejectSpam}},
		// Gossipsub itself keeps the order of a burst only in this way.
		"a burst, validated one at a time": {0, setup{validator: rejectSpam}.serial()},
	} {
		t.Run(name, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				old, moved := c.setup, c.setup
				old.system = gossipOnly
				moved.system = s
				first := w.subscriber(old)
				entrance := w.subscriber(moved, first)
				exit := w.subscriber(moved, entrance)
				last := w.subscriber(old, exit)
				time.Sleep(settle)

				nonces := numbered("nonce", 30)
				first.sayEvery(c.gap, nonces)
				time.Sleep(settle)
				if got := last.texts(); !slices.Equal(got, nonces) {
					w.t.Errorf("they came as %q", got)
				}
			})
		})
	}
}

// Identify drops the news of most of these topics.
func TestTopicsThatAreEnteredAfterConnectingAllWork(t *testing.T) {
	for _, size := range []struct{ hosts, topics int }{{2, 20}, {6, 4}} {
		t.Run(fmt.Sprintf("%+v", size), func(t *testing.T) {
			onEach(t, allSystems, func(w *world, s system) {
				for range size.hosts {
					w.add(setup{system: s}, w.members...)
				}
				time.Sleep(settle)
				topics := make([][]*inbox, size.topics)
				for i := range topics {
					for _, m := range w.members {
						topics[i] = append(topics[i], m.subscribe(fmt.Sprint("subnet ", i)))
					}
					time.Sleep(100 * time.Millisecond)
				}
				time.Sleep(settle)

				for _, inboxes := range topics {
					inboxes[0].say("hello")
				}
				time.Sleep(settle)
				for i, inboxes := range topics {
					last := inboxes[size.hosts-1]
					w.expect(fmt.Sprint("topic ", i), last, "hello")
					if s != gossipOnly && len(last.topic().Status().Links) != size.hosts-1 {
						w.t.Errorf("topic %d has %d links", i, len(last.topic().Status().Links))
					}
				}
			})
		})
	}
}

func TestJoiningAgainRepeatsNothing(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s}, from)
		time.Sleep(settle)
		from.say("before")
		time.Sleep(settle)
		w.expect("the first subscription", to.inbox, "before")

		to.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(roundTime) // Gossipsub backs off from a peer that has left.
		from.say("after")
		time.Sleep(settle)
		w.expect("the second subscription", to.inbox, "after")
	})
}

func TestClosingATopicSendsWhatWasPublished(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		hub := w.subscriber(setup{system: s})
		visits := numbered("visit", 6)
		for _, text := range visits {
			visitor := w.add(setup{system: s})
			topic := visitor.join("tx")
			visitor.connect(hub)
			eventually(w.t, "the hub was listed", func() bool { return len(topic.handle.ListPeers()) > 0 })
			topic.say(text)
			topic.leave()
		}
		time.Sleep(settle)
		w.expect("the hub", hub.inbox, visits...)
	})
}

func TestClosingWaitsOnlyForRecentMessagesAndCostsTheNextSubscriptionNothing(t *testing.T) {
	for age, want := range map[time.Duration]time.Duration{0: leavePatience, leavePatience: 0} {
		inWorld(t, func(w *world) {
			hub := w.subscriber(setup{system: bridged, validator: rejectSpam})
			visitor := w.subscriber(setup{system: bridged}, hub)
			time.Sleep(settle)
			visitor.say("spam, which is never confirmed")
			time.Sleep(age)

			time.AfterFunc(100*time.Millisecond, func() { hub.say("meanwhile") })
			began := time.Now()
			visitor.leave()
			if took := time.Since(began); took.Round(100*time.Millisecond) != want {
				w.t.Errorf("%v after a message, closing took %v", age, took)
			}
			visitor.inbox = visitor.subscribe("tx")
			time.Sleep(settle)
			w.expect("the next subscription", visitor.inbox, "meanwhile")
		})
	}
}

func TestALimitForBlocksStopsNothing(t *testing.T) {
	const limit = 10 << 20
	for name, size := range map[string]int{"fits a link": 8<<20 - 1024, "fits only gossipsub": limit - 1024} {
		t.Run(name, func(t *testing.T) {
			data := make([]byte, size)
			_, _ = rand.NewChaCha8([32]byte{}).Read(data)
			onEach(t, allSystems, func(w *world, s system) {
				roomy := setup{system: s, gossip: []pubsub.Option{pubsub.WithMaxMessageSize(limit)}}
				if s == unbridged {
					roomy.coded = []Option{WithMaxMessageSize(limit)}
				}
				from := w.subscriber(roomy)
				to := w.subscriber(roomy, from)
				time.Sleep(settle)

				from.say(string(data), "short")
				time.Sleep(2 * settle)
				w.expect("the peer", to.inbox, string(data), "short")
			})
		})
	}
}

// Old messages must not come round again once their IDs are forgotten.
func TestOnePayloadFromTwoAuthorsComesOnce(t *testing.T) {
	for _, ttl := range []time.Duration{10 * time.Second, pubsub.TimeCacheDuration} {
		t.Run(ttl.String(), func(t *testing.T) {
			onEach(t, allSystems, func(w *world, s system) {
				byContent := setup{
					system: s,
					coded:  []Option{WithMessageIdFn(contentID), WithSeenMessagesTTL(ttl)},
					gossip: []pubsub.Option{pubsub.WithMessageIdFn(contentID), pubsub.WithSeenMessagesTTL(ttl)},
				}
				for range 3 {
					w.subscriber(byContent, w.members...)
				}
				time.Sleep(settle)

				payments := numbered("payment", 20)
				var authors sync.WaitGroup
				for _, m := range w.members[:2] {
					authors.Go(func() { m.say(payments...) })
				}
				authors.Wait()
				time.Sleep(2*ttl + time.Minute)
				for _, m := range w.members {
					w.expect(fmt.Sprint("host ", m.number), m.inbox, payments...)
				}
			})
		})
	}
}

// Chains publish a pending transaction again, once its ID has been forgotten.
func TestAMessageWhoseIDIsForgottenCanBePublishedAgain(t *testing.T) {
	// Gossipsub forgets an ID at its first sweep after the TTL.
	const sweepInterval = time.Minute
	for _, ttl := range []time.Duration{10 * time.Second, pubsub.TimeCacheDuration, 10 * time.Minute} {
		for _, ignoredAtFirst := range []bool{false, true} {
			t.Run(fmt.Sprintf("TTL %v, ignored at first %v", ttl, ignoredAtFirst), func(t *testing.T) {
				onEach(t, beforeAndAfter, func(w *world, s system) {
					var ignoring atomic.Bool
					ignoring.Store(ignoredAtFirst)
					plain := setup{system: s, gossip: append(anonymously(), pubsub.WithSeenMessagesTTL(ttl))}
					choosy := plain
					choosy.validator = func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
						if ignoring.Load() {
							return pubsub.ValidationIgnore
						}
						return pubsub.ValidationAccept
					}
					origin := w.subscriber(plain)
					relay := w.subscriber(choosy, origin)
					last := w.subscriber(plain, relay)
					// The ID expires just before a sweep, and is published again just after it.
					time.Sleep(2*sweepInterval - ttl%sweepInterval - time.Second)

					origin.say("payment")
					time.Sleep(ttl + 2*time.Second)
					ignoring.Store(false)
					origin.say("payment")
					time.Sleep(settle)
					want := []string{"payment", "payment"}
					if ignoredAtFirst {
						want = want[:1]
					}
					w.expect("the relay", relay.inbox, want...)
					w.expect("the host behind it", last.inbox, want...)
				})
			})
		}
	}
}

// The messages would fill a node's outbox, and fill the backlog twice.
func TestPublishingToNobodyNeverWaits(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		const count, size = 700, 100_000
		alone := w.add(setup{system: s, coded: []Option{WithNoAuthor(), WithMessageIdFn(contentID)}, gossip: anonymously()})
		topic := alone.join("tx")
		began := time.Now()
		for i := range count {
			check(topic.handle.Publish(within(w.t), fmt.Appendf(make([]byte, size), "%d", i)))
		}
		if waited := time.Since(began); waited > 0 {
			w.t.Errorf("publishing took %v", waited)
		}
		if s == gossipOnly {
			return
		}
		kept := topic.topic().stay().own
		if kept.bytes > backlogBytes || kept.bytes < backlogBytes-2*size || len(kept.parcels)+int(kept.dropped) != count {
			w.t.Errorf("%d messages of %d bytes are kept, and %d were dropped", len(kept.parcels), kept.bytes, kept.dropped)
		}
	})
}

func TestWithTheBridgeTheFirstPeerGetsOnlyWhatGossipSubWouldOffer(t *testing.T) {
	onEach(t, []system{bridged}, func(w *world, s system) {
		early := w.subscriber(setup{system: s})
		early.say("stale")
		time.Sleep(gossipMemory)
		early.say("fresh")
		published := time.Now()

		late := w.subscriber(setup{system: s}, early)
		eventually(w.t, "the two were linked", func() bool { return early.linkedTo(late) })
		inTime := time.Since(published) < lookBack // Dials that cross are made again, after a random pause.
		time.Sleep(settle)
		if inTime || len(late.received()) > 0 {
			w.expect("the first peer", late.inbox, "fresh")
		}
	})
}

// The saving rests on this. Each fallback on gossipsub must end.
func TestSettledHostsSendNoCopiesOnGossipSub(t *testing.T) {
	inWorld(t, func(w *world) {
		var copies copyCounter
		host := setup{system: bridged, gossip: append(anonymously(), pubsub.WithEventTracer(&copies))}
		late := w.latecomer(host)
		for range 3 {
			w.subscriber(host, w.members...)
		}
		time.Sleep(settle)
		late.say("payment")
		time.Sleep(settle)

		copies.Store(0)
		payments := numbered("payment", 50)
		late.sayEvery(100*time.Millisecond, payments)
		time.Sleep(settle)
		for _, m := range w.members {
			w.expect(fmt.Sprint("host ", m.number), m.inbox, append(payments, "payment")...)
		}
		if count := copies.Load(); count > 0 {
			w.t.Errorf("gossipsub brought %d copies", count)
		}
	})
}

type copyCounter struct{ atomic.Int64 }

func (c *copyCounter) Trace(e *pb.TraceEvent) {
	c.Add(int64(len(e.GetRecvRPC().GetMeta().GetMessages())))
}

func TestGossipsubServesAQuietPeerWhoseLinkEndsAfterManyVisitors(t *testing.T) {
	inWorld(t, func(w *world) {
		// The hub chooses one peer, so it never dials the second.
		hub := w.subscriber(setup{system: bridged, coded: []Option{WithLinks(1, 8)}})
		w.subscriber(setup{system: bridged}, hub)
		time.Sleep(settle)
		quiet := w.subscriber(setup{system: bridged}, hub)
		time.Sleep(settle)
		for i := range maxNames {
			hub.topic().names.learn(peer.ID(fmt.Sprint("visitor ", i))) // As when its link opens.
			time.Sleep(time.Millisecond)
		}

		quiet.leave()
		quiet.inbox = quiet.subscribeOnGossip()
		time.Sleep(2 * settle)
		hub.say("payment")
		time.Sleep(settle)
		w.expect("the quiet peer", quiet.inbox, "payment")
	})
}

// A direct peer is offered nothing by gossip, so it has only this one chance.
func TestAPeerThatTheRosterHasYetToHearOfIsServed(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged, gossip: []pubsub.Option{directPeers(1)}})
		from.topic().stopFollowing() // This stands for a goroutine that is late.
		from.topic().stopFollowing = func() {}
		to := w.subscriber(setup{system: gossipOnly, gossip: []pubsub.Option{directPeers(0)}}, from)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		w.expect("the peer", to.inbox, "payment")
	})
}

// A program publishes once a peer is listed. This peer has subscribed, but gossipsub has no stream to it.
func TestAPeerIsNotListedBeforeItCanBeSentTo(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: gossipOnly})
		for _, id := range pubsub.GossipSubDefaultProtocols {
			to.RemoveStreamHandler(id)
		}
		to.connect(from)
		time.Sleep(settle)
		if listed := from.handle.ListPeers(); len(listed) > 0 {
			w.t.Errorf("%v is listed", listed)
		}
	})
}
