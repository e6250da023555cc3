package codedsub

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// atEachWait runs a test for each place where a call of Publish can wait. It is given what makes calls wait there.
func atEachWait(t *testing.T, test func(w *world, block func(*member) (release func()))) {
	for name, block := range map[string]func(*member) func(){"behind the backlog": (*member).blockBacklog, "for room": (*member).blockRoom} {
		t.Run(name, func(t *testing.T) { inWorld(t, func(w *world) { test(w, block) }) })
	}
}

// startSaying gives a call of Publish a second to begin its wait.
func (m *member) startSaying(text string) {
	go m.say(text)
	time.Sleep(time.Second)
}

func TestAnEvictDuringTheValidatorsCallLeavesThePublicationToBeSent(t *testing.T) {
	atEachWait(t, func(w *world, block func(*member) func()) {
		origin := w.subscriber(byContent().keeping())
		other := w.subscriber(byContent(), origin)
		origin.register(func(_ context.Context, _ peer.ID, m *pubsub.Message) bool {
			origin.topic().Evict(m) // The pool drops an earlier copy, and then takes this one.
			return true
		})
		time.Sleep(settle)
		release := block(origin)
		origin.startSaying("payment")
		time.AfterFunc(time.Second, release)
		if err := origin.topic().Await(within(w.t), ofData("payment")); err != nil {
			w.t.Errorf("Await returned %v", err)
		}
		time.Sleep(settle)
		w.expect("the peer", other.inbox, "payment")
	})
}

// The validator is called again only once the Evict has begun, so the pool holds every message in the end.
func TestAPublicationThatRacesAnEvictIsSent(t *testing.T) {
	for name, host := range map[string]setup{"ordinary": byContent(), "keeping": byContent().keeping()} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				var calls atomic.Int64
				origin := w.subscriber(host)
				origin.register(func(context.Context, peer.ID, *pubsub.Message) bool { return calls.Add(1) > 0 })
				time.Sleep(promptly) // A delivery at the very instant of joining counts as one from before.
				payments := numbered("payment", 2000)
				for _, text := range payments {
					origin.say(text)
					before := calls.Load()
					var evicted atomic.Bool
					go func() {
						origin.topic().Evict(ofData(text))
						evicted.Store(true)
					}()
					for !evicted.Load() {
						if calls.Load() == before {
							origin.say(text)
						}
						runtime.Gosched()
					}
					if calls.Load() == before {
						origin.say(text)
					}
				}
				late := w.subscriber(host, origin)
				time.Sleep(settle)
				w.expect("the first peer", late.inbox, payments...)
				w.expectNoPassage(origin)
			})
		})
	}
}

func TestAPublishThatWaitsReturnsOnceItsMessageIsDropped(t *testing.T) {
	atEachWait(t, func(w *world, block func(*member) func()) {
		var calls atomic.Int64
		origin := w.subscriber(byContent())
		other := w.subscriber(byContent(), origin)
		origin.register(func(context.Context, peer.ID, *pubsub.Message) bool { return calls.Add(1) > 0 })
		time.Sleep(settle)
		release := block(origin)
		time.AfterFunc(promptly, func() { origin.topic().Evict(ofData("payment")) })
		began := time.Now()
		err := origin.publishBriefly([]byte("payment"))
		if waited := time.Since(began); err != nil || waited != promptly {
			w.t.Errorf("Publish returned %v after %v", err, waited)
		}
		if state := origin.lookup(ofData("payment")).State; state != strokkur.StateEvicted {
			w.t.Errorf("it is %s", state)
		}
		release()
		time.Sleep(settle)
		w.expect("the peer", other.inbox)

		origin.say("payment")
		time.Sleep(settle)
		w.expect("after another Publish, the peer", other.inbox, "payment")
		if calls.Load() != 2 {
			w.t.Errorf("the validator had %d calls for two publications", calls.Load())
		}
	})
}

func TestSetPriorityMovesAPublicationThatWaits(t *testing.T) {
	atEachWait(t, func(w *world, block func(*member) func()) {
		origin := w.subscriber(byContent())
		other := w.subscriber(byContent(), origin)
		time.Sleep(settle)
		release := block(origin)
		origin.startSaying("ordinary")
		origin.startSaying("raised")
		origin.topic().SetPriority(ofData("raised"), 7)
		if r := origin.lookup(ofData("ordinary")); r.State != strokkur.StateAccepted || !r.Own || r.Confirmed {
			w.t.Errorf("the record of the one that waits is %+v", r)
		}
		time.Sleep(time.Second)
		w.expect("while the others wait, the peer", other.inbox, "raised")
		if r := origin.lookup(ofData("raised")); r.Priority != 7 {
			w.t.Errorf("the record is %+v", r)
		}
		release()
		time.Sleep(time.Second)
		w.expect("in the end, the peer", other.inbox, "raised", "ordinary")
		w.expectNoPassage(origin)
	})
}

func TestAPublicationThatWaitsDoesNotRepeatAPeersCopy(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		other := w.subscriber(byContent(), origin)
		time.Sleep(settle)
		release := origin.blockBacklog()
		origin.startSaying("payment")
		other.say("payment")
		time.Sleep(forgotten)
		release()
		time.Sleep(settle)
		w.expect("the origin", origin.inbox, "payment")
		w.expect("the peer", other.inbox, "payment")
		w.expectNoPassage(origin)
	})
}

func TestAPublicationThatWaitsDoesNotRepeatHistory(t *testing.T) {
	for name, delay := range map[string]time.Duration{"from before its wait": settle, "from during its wait": 0} {
		t.Run(name, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				host := setup{system: s, gossip: anonymously()}
				origin := w.subscriber(host)
				other := w.subscriber(host, origin)
				far := w.subscriber(host)
				w.subscriber(host, far)
				time.Sleep(settle)
				far.say("payment")
				time.Sleep(2 * settle)
				if s == bridged {
					time.AfterFunc(forgotten, origin.blockBacklog())
				}
				time.AfterFunc(delay, func() { origin.say("payment") })
				time.Sleep(time.Second)
				origin.connect(far)
				time.Sleep(forgotten + settle)
				w.expect("the origin", origin.inbox, "payment")
				w.expect("the peer", other.inbox, "payment")
			})
		})
	}
}

func TestSetPriorityMovesAParcelInTheBacklog(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		other := w.subscriber(byContent(), origin)
		var calls uint64
		origin.register(func(ctx context.Context, _ peer.ID, _ *pubsub.Message) bool {
			calls++
			Prioritize(ctx, calls) // So each passes the backlog, and joins it when its context ends.
			return true
		})
		time.Sleep(settle)
		release := must(origin.topic().stay().room.take(origin.life, &parcel{passage: passageAt(10)}))
		for _, text := range []string{"lowered", "ordinary", "raised"} {
			check(origin.publishBriefly([]byte(text)))
		}
		origin.topic().SetPriority(ofData("lowered"), 0)
		origin.topic().SetPriority(ofData("raised"), 11)
		time.Sleep(time.Second)
		w.expect("while the others wait, the peer", other.inbox, "raised")

		release()
		time.Sleep(time.Second)
		if got := other.texts(); !slices.Equal(got, []string{"raised", "ordinary", "lowered"}) {
			w.t.Errorf("the peer has %q", got)
		}
		w.expectNoPassage(origin)
	})
}

func TestNoPassageOutlastsItsStay(t *testing.T) {
	inWorld(t, func(w *world) {
		host := w.subscriber(setup{system: bridged})
		old := w.subscriber(setup{system: gossipOnly}, host)
		time.Sleep(settle)
		old.say("gossiped")
		host.say("own")
		time.Sleep(promptly)
		awaited := make(chan error)
		go func() { awaited <- host.topic().Await(host.life, host.message("own")) }()
		time.Sleep(promptly)
		host.leave()
		if err := <-awaited; !errors.Is(err, strokkur.ErrNotSubmitted) {
			w.t.Errorf("Await returned %v", err)
		}
		time.Sleep(settle)
		w.expectNoPassage(host)
	})
}

// ofData is all that the pool's calls need of a message without an author.
func ofData(text string) *pubsub.Message {
	return &pubsub.Message{Message: &pb.Message{Data: []byte(text)}}
}

func (m *member) countUnderWay() int {
	u := &m.pubsub.underWay
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.byID)
}

func (w *world) expectNoPassage(m *member) {
	w.t.Helper()
	if count := m.countUnderWay(); count > 0 {
		w.t.Errorf("%d messages still have passages", count)
	}
}

func TestARefusedRepeatLeavesWhatWaitsForTheFirstPeer(t *testing.T) {
	for name, host := range map[string]setup{"ordinary": byContent(), "keeping": byContent().keeping()} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				pool := host
				pool.validator = rejectRepeats()
				origin := w.subscriber(pool)
				time.Sleep(promptly)
				origin.say("payment", "control")
				time.Sleep(forgotten)
				if origin.publishBriefly([]byte("payment")) == nil {
					w.t.Fatal("the pool has not refused the repeat")
				}
				first := w.subscriber(host, origin)
				time.Sleep(forgotten)
				w.expect("the first peer", first.inbox, "payment", "control")
			})
		})
	}
}

func TestARepeatThatFindsNoRoomLeavesWhatWaitsInTheBacklog(t *testing.T) {
	bridgedPool := setup{system: bridged, gossip: anonymously()}.keeping()
	for name, host := range map[string]setup{"unbridged": byContent().keeping(), "bridged": bridgedPool} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(host)
				time.Sleep(promptly)
				release := origin.blockRoom()
				origin.say("ahead", "payment")
				other := w.subscriber(host, origin)
				time.Sleep(forgotten)
				err := origin.publishBriefly([]byte("payment"))
				if !errors.Is(err, strokkur.ErrFull) {
					w.t.Errorf("the repeat returned %v", err)
				}
				release()
				time.Sleep(forgotten)
				late := w.subscriber(host, origin)
				time.Sleep(forgotten)
				w.expect("the first peer", other.inbox, "ahead", "payment")
				w.expect("a late host", late.inbox, "ahead", "payment")
			})
		})
	}
}

func TestALocalRepeatLeavesWhatWaitsForTheFirstPeer(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		time.Sleep(promptly)
		origin.say("payment")
		time.Sleep(forgotten)
		check(origin.handle.Publish(origin.life, []byte("payment"), pubsub.WithLocalPublication(true)))
		first := w.subscriber(byContent(), origin)
		time.Sleep(settle)
		w.expect("the first peer", first.inbox, "payment")
	})
}

func TestAPublicationThatACopyOvertookInTheValidatorDoesNotWait(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, gossip: anonymously()}
		origin := w.subscriber(host)
		other := w.subscriber(host, origin)
		origin.register(func(context.Context, peer.ID, *pubsub.Message) bool {
			time.Sleep(time.Second)
			return true
		})
		time.Sleep(settle)
		if s == bridged {
			time.AfterFunc(forgotten, origin.blockBacklog())
		}
		other.say("payment")
		time.Sleep(time.Second / 2)
		began := time.Now()
		origin.say("payment")
		if waited := time.Since(began); waited > time.Second {
			w.t.Errorf("Publish took %v", waited)
		}
		time.Sleep(forgotten)
		w.expect("the origin", origin.inbox, "payment")
		w.expect("the peer", other.inbox, "payment")
	})
}
