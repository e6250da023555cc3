package codedsub

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

func byContent() setup {
	return setup{system: unbridged, coded: []Option{WithNoAuthor(), WithMessageIdFn(contentID)}}
}

func (in *inbox) times(text string) int {
	return len(slices.DeleteFunc(in.texts(), func(other string) bool { return other != text }))
}

func exceptOwn(v pubsub.ValidatorEx, self peer.ID) pubsub.ValidatorEx {
	return func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		if from == self {
			return pubsub.ValidationAccept
		}
		return v(ctx, from, m)
	}
}

func TestACopyIncludedWhileItsPublicationWaitsIsDeliveredOnce(t *testing.T) {
	keeping := byContent()
	keeping.coded = append(keeping.coded, WithKeepUntilEvicted("tx", 256<<20))
	for name, host := range map[string]setup{"ordinary": byContent(), "keeping": keeping} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				var judged atomic.Pointer[pubsub.Message]
				busy, resume := host.stalled()
				busy.validator = exceptOwn(busy.validator, idOfMember(1))
				origin := w.subscriber(host.noting(&judged))
				other := w.subscriber(busy, origin)
				time.Sleep(settle)
				origin.publishUntilFull()
				origin.publishAndWait(w.t, "payment", &judged)
				other.say("payment")
				time.Sleep(time.Second)
				origin.topic().Included(origin.message("payment"))
				resume()
				time.Sleep(20 * time.Second)
				if n := origin.times("payment"); n != 1 {
					w.t.Errorf("it was delivered %d times", n)
				}
			})
		})
	}
}

func TestWhatAPeerBringsBackOutlastsTheEvictedPublication(t *testing.T) {
	inWorld(t, func(w *world) {
		host := byContent().keeping()
		var judged atomic.Pointer[pubsub.Message]
		origin := w.subscriber(host.noting(&judged))
		other := w.subscriber(host, origin)
		time.Sleep(settle)
		release := origin.blockBacklog()
		origin.topic().Evict(origin.publishAndWait(w.t, "payment", &judged))
		time.Sleep(2 * settle)
		other.say("payment")
		time.Sleep(forgotten)
		release()
		time.Sleep(settle)
		w.expect("the origin", origin.inbox, "payment")
		late := w.subscriber(host, origin)
		time.Sleep(forgotten)
		w.expect("a late host", late.inbox, "payment")
	})
}

func TestLookupAndAwaitKnowWhatWasIncludedInTheWait(t *testing.T) {
	for name, host := range map[string]setup{"ordinary": byContent(), "keeping": byContent().keeping()} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				var judged atomic.Pointer[pubsub.Message]
				origin := w.subscriber(host.noting(&judged))
				w.subscriber(host, origin)
				time.Sleep(settle)
				release := origin.blockBacklog()
				m := origin.publishAndWait(w.t, "mined", &judged)
				origin.topic().Included(m)
				time.Sleep(settle)
				release()
				time.Sleep(settle)
				if state := origin.lookup(m).State; state != "included" {
					w.t.Errorf("it is %s", state)
				}
				if err := origin.topic().Await(within(t), m); err != nil {
					w.t.Errorf("Await returned %v", err)
				}
			})
		})
	}
}

func TestALateEvictHidesNoPublicationOfAnOldPeer(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		old := setup{system: gossipOnly, gossip: anonymously()}
		origin := w.subscriber(old)
		host := w.subscriber(setup{system: s, gossip: anonymously()}, origin)
		behind := w.subscriber(old, host)
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(forgotten)
		if s == bridged {
			host.topic().Evict(host.message("payment"))
		}
		time.Sleep(30 * time.Second)
		origin.say("payment")
		time.Sleep(settle)
		w.expect("the host", host.inbox, "payment", "payment")
		w.expect("the peer behind it", behind.inbox, "payment", "payment")
	})
}

func TestAwaitTakesDataAlone(t *testing.T) {
	inWorld(t, func(w *world) {
		withTopic := func(m *pb.Message) string { return m.GetTopic() + contentID(m) }
		s := setup{system: unbridged, coded: []Option{WithNoAuthor(), WithMessageIdFn(withTopic)}}.keeping()
		host := w.subscriber(s)
		w.subscriber(s, host)
		time.Sleep(settle)
		host.say("mined")
		m := &pubsub.Message{Message: &pb.Message{Data: []byte("mined")}}
		if err := host.topic().Await(within(t), m); err != nil {
			w.t.Errorf("Await returned %v", err)
		}
		time.Sleep(forgotten)
		host.topic().Included(m)
		late := w.subscriber(s, host)
		time.Sleep(forgotten)
		w.expect("the late host", late.inbox)
	})
}

func TestASecondEvictLetsNoLinkRepeatWhatGossipsubBrought(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		old := plain
		old.system = gossipOnly
		origin := w.subscriber(old)
		host := w.subscriber(plain, origin)
		w.subscriber(plain, origin, host)
		time.Sleep(settle + 500*time.Millisecond) // Both moved hosts give it the same stamp.
		release := host.blockRoom()
		defer release()
		origin.say("payment")
		time.Sleep(11 * time.Millisecond) // It has just come, and no link has brought it yet.
		host.topic().Evict(host.message("payment"))
		host.topic().Evict(host.message("payment"))
		time.Sleep(settle)
		w.expect("the host", host.inbox, "payment")
	})
}

func TestAwaitAfterEvictAndPublishAgain(t *testing.T) {
	for name, host := range map[string]setup{"ordinary": byContent(), "keeping": {system: unbridged, coded: append(byContent().coded, WithKeepUntilEvicted("tx", 256<<20))}} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				var judged atomic.Pointer[pubsub.Message]
				busy, resume := host.stalled()
				origin := w.subscriber(host.noting(&judged))
				other := w.subscriber(busy, origin)
				time.Sleep(settle)
				for i := range 65 {
					origin.say(string(megabyte(i)))
				}
				text := "payment" + string(megabyte(0))
				origin.topic().Evict(origin.publishAndWait(w.t, text, &judged))
				time.Sleep(3 * time.Second)
				m := origin.publishAndWait(w.t, text, &judged)
				resume()
				ctx, cancel := context.WithTimeout(origin.life, 5*time.Minute)
				defer cancel()
				if err := origin.topic().Await(ctx, m); err != nil {
					w.t.Errorf("Await returned %v", err)
				}
				time.Sleep(forgotten)
				if n := other.times(text); n != 1 {
					w.t.Errorf("the peer has it %d times", n)
				}
				if b := origin.topic().stay().node.Status().OutboxBytes; b != 0 {
					w.t.Errorf("the outbox has %d bytes", b)
				}
			})
		})
	}
}

func TestALaterPublicationBringsBackWhatWasEvictedBeforeTheLinksHadIt(t *testing.T) {
	inWorld(t, func(w *world) {
		pool := setup{system: bridged, gossip: anonymously()}.keeping()
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()})
		host := w.subscriber(pool, old)
		other := w.subscriber(pool, host)
		time.Sleep(settle)
		release := host.blockRoom()
		old.say("payment")
		time.Sleep(promptly)
		host.topic().Evict(ofData("payment"))
		release()
		time.Sleep(20 * time.Second)
		other.topic().Evict(ofData("payment"))
		other.say("payment")
		time.Sleep(forgotten)
		w.expect("the host", host.inbox, "payment", "payment")
	})
}

func TestIncludedHoldsThoughAnotherAttemptIsRefused(t *testing.T) {
	inWorld(t, func(w *world) {
		host := byContent()
		pool := host
		pool.validator = rejectRepeats()
		origin := w.subscriber(pool)
		other := w.subscriber(host, origin)
		time.Sleep(settle)
		release := origin.blockRoom()
		go origin.say("mined")
		time.Sleep(time.Second)
		origin.topic().Included(origin.message("mined"))
		if origin.publishBriefly([]byte("mined")) == nil {
			w.t.Error("it was not refused")
		}
		release()
		time.Sleep(settle)
		w.expect("the peer", other.inbox)
	})
}

func TestDroppedMessagesCrowdOutNoneThatWaitsToCross(t *testing.T) {
	inWorld(t, func(w *world) {
		plain := setup{system: bridged, gossip: anonymously()}
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()})
		host := w.subscriber(plain, old)
		other := w.subscriber(plain, host)
		time.Sleep(2 * settle)
		release := host.blockRoom()
		old.say("payment")
		for i := range backlogBytes>>20 + 2 {
			mined := string(megabyte(i))
			old.say(mined)
			time.Sleep(promptly)
			host.topic().Included(host.message(mined))
		}
		release()
		time.Sleep(settle)
		w.expect("the linked peer", other.inbox, "payment")
	})
}

func TestDroppingAnotherAuthorsCopyHasTheNextAttemptJudged(t *testing.T) {
	signed := setup{system: unbridged, coded: []Option{WithMessageIdFn(contentID)}}
	for name, host := range map[string]setup{"ordinary": signed, "keeping": signed.keeping()} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				var mined atomic.Bool
				pool := host
				pool.validator = func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
					if mined.Load() {
						return pubsub.ValidationIgnore
					}
					return pubsub.ValidationAccept
				}
				origin := w.subscriber(pool)
				other := w.subscriber(host, origin)
				time.Sleep(settle)
				release := origin.blockBacklog()
				err := origin.publishBriefly([]byte("payment"))
				release()
				if !errors.Is(err, strokkur.ErrFull) {
					w.t.Fatalf("the first attempt returned %v", err)
				}
				other.say("payment")
				time.Sleep(settle)
				mined.Store(true)
				origin.topic().Included(origin.message("payment"))

				err = origin.publishBriefly([]byte("payment"))
				if !errors.As(err, new(pubsub.ValidationError)) {
					w.t.Errorf("the next attempt returned %v", err)
				}
				time.Sleep(settle)
				w.expect("the origin", origin.inbox, "payment")
			})
		})
	}
}

// whileOut makes a call once a keeping member's stay has ended. The member then returns with this pool.
func (m *member) whileOut(call func(), pool ...Pooled) {
	m.cancel()
	time.Sleep(2 * settle)
	call()
	check(m.topic().Restore(m.life, pool))
	m.read(m.life, must(m.topic().Subscribe()))
	time.Sleep(2 * settle)
}

func TestWhatIsIncludedWhileTheHostIsOutStaysOutOfItsPool(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		source := w.subscriber(plain.keeping())
		host := w.subscriber(plain.keeping(), source)
		time.Sleep(settle)
		source.say("mined", "payment")
		time.Sleep(settle)
		mined := host.message("mined")
		host.whileOut(func() { host.topic().Included(mined) }, Pooled{Message: host.message("payment").Message})
		source.topic().Included(mined)
		time.Sleep(forgotten)
		late := w.subscriber(plain.keeping(), host)
		time.Sleep(forgotten)
		w.expect("the host", host.inbox, "mined", "payment")
		w.expect("a late host", late.inbox, "payment")
	})
}

func TestPublishBringsBackWhatWasEvictedAroundARejoin(t *testing.T) {
	for _, when := range []string{"before", "while out", "after"} {
		t.Run(when, func(t *testing.T) {
			inWorld(t, func(w *world) {
				pool := setup{system: bridged, gossip: anonymously()}.keeping()
				old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()})
				host := w.subscriber(pool, old)
				evictIf := func(now string) {
					if now == when {
						host.topic().Evict(ofData("payment"))
					}
				}
				time.Sleep(settle)
				old.say("payment")
				time.Sleep(settle)
				evictIf("before")
				host.whileOut(func() { evictIf("while out") })
				evictIf("after")
				host.say("payment")
				time.Sleep(forgotten)
				late := w.subscriber(pool, host)
				time.Sleep(forgotten)
				w.expect("a late host", late.inbox, "payment")
			})
		})
	}
}

// Gossipsub remembers an ID past its TTL, until a sweep that comes once a minute.
func TestAKeepingHostBringsBackAnEvictedMessageAtAnyAge(t *testing.T) {
	for _, age := range []time.Duration{100 * time.Second, 125 * time.Second, 160 * time.Second, 200 * time.Second} {
		t.Run(age.String(), func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(byContent().keeping())
				other := w.subscriber(byContent().keeping(), origin)
				time.Sleep(settle)
				origin.say("payment")
				time.Sleep(settle)
				origin.topic().Evict(ofData("payment"))
				other.topic().Evict(ofData("payment"))
				time.Sleep(age - settle)
				origin.say("payment")
				time.Sleep(forgotten)
				w.expect("the origin", origin.inbox, "payment", "payment")
				w.expect("the peer", other.inbox, "payment", "payment")
			})
		})
	}
}
