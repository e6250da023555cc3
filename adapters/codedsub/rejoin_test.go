package codedsub

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// sleeps returns a validator that accepts all, and takes so long over a peer's message, whatever becomes of its context.
func sleeps(d time.Duration) pubsub.ValidatorEx {
	return func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
		if from == idOfMember(0) {
			return pubsub.ValidationAccept
		}
		time.Sleep(d)
		return pubsub.ValidationAccept
	}
}

// resubscribe follows a Cancel.
func (m *member) resubscribe() {
	switch topic := m.handle.(type) {
	case *Topic:
		m.read(m.life, must(topic.Subscribe()))
	case *pubsub.Topic:
		m.read(m.life, must(topic.Subscribe()))
	}
}

// judging returns a host that a sender has just given "payment". It may have other peers, which are added last.
func (w *world) judging(host setup, sender system, peers ...setup) *member {
	to := w.subscriber(host)
	from := w.subscriber(setup{system: sender, gossip: host.gossip}, to)
	for _, other := range peers {
		w.subscriber(other, to)
	}
	time.Sleep(settle)
	from.say("payment")
	time.Sleep(promptly)
	return to
}

func (w *world) last() *member { return w.members[len(w.members)-1] }

// fromEach runs a test before and after the move, with a sender on each system.
func fromEach(t *testing.T, test func(w *world, s, sender system)) {
	for _, sender := range beforeAndAfter {
		t.Run("from "+string(sender), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) { test(w, s, sender) })
		})
	}
}

func TestAVerdictThatOutlastsASubscriptionReachesLinkedPeers(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.judging(setup{system: s, validator: sleeps(settle)}, sender, setup{system: s})
		behind := w.last()
		to.cancel()
		to.resubscribe()
		time.Sleep(4 * settle)
		w.expect("the host", to.inbox, "payment")
		w.expect("the peer behind it", behind.inbox, "payment")
	})
}

func TestJoiningAgainDuringAValidatorCallLosesNothing(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.judging(setup{system: s, validator: sleeps(2 * time.Second)}, sender)
		to.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "payment")
	})
}

func TestABriefAbsenceLosesNothingThatWaitsForTheValidator(t *testing.T) {
	absences := map[string]func(*member){
		"Cancel": func(m *member) {
			m.cancel()
			time.Sleep(time.Second)
			m.resubscribe()
		},
		"Close": func(m *member) {
			m.leave()
			time.Sleep(time.Second)
			m.inbox = m.subscribe("tx")
		},
	}
	for name, goAway := range absences {
		t.Run(name, func(t *testing.T) {
			fromEach(t, func(w *world, s, sender system) {
				to := w.subscriber(setup{system: s, validator: sleeps(time.Second)}.serial())
				from := w.subscriber(setup{system: sender}, to)
				time.Sleep(settle)

				from.sayEvery(promptly, []string{"first", "second", "third"})
				goAway(to)
				time.Sleep(2 * settle)
				// The first is accepted while the host is away. Only a link brings it again.
				got := slices.DeleteFunc(to.texts(), func(text string) bool { return text == "first" })
				slices.Sort(got)
				if !slices.Equal(got, []string{"second", "third"}) {
					w.t.Errorf("the host has %q", to.texts())
				}
			})
		})
	}
}

func TestClosingSendsAPublicationWhoseCopyIsBeingJudged(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.subscriber(setup{system: s, gossip: anonymously(), validator: sleeps(settle)})
		from := w.subscriber(setup{system: sender, gossip: anonymously()}, to)
		behind := w.subscriber(setup{system: s, gossip: anonymously()}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(promptly)
		to.say("payment")
		time.Sleep(promptly)
		to.leave()
		time.Sleep(2 * settle)
		w.expect("the peer behind the host", behind.inbox, "payment")
	})
}

// A pool ignores what it has already, so a second call would lose the message.
func TestAnAcceptanceThatOutlastsItsTopicIsNotAskedForAgain(t *testing.T) {
	for _, call := range []time.Duration{time.Second, settle} {
		t.Run(call.String(), func(t *testing.T) {
			fromEach(t, func(w *world, s, sender system) {
				var calls atomic.Int32
				pool := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
					earlier := calls.Add(1) - 1
					if earlier > 0 {
						return pubsub.ValidationIgnore
					}
					time.Sleep(call)
					return pubsub.ValidationAccept
				}
				to := w.judging(setup{system: s, validator: pool}, sender)
				to.leave()
				to.inbox = to.subscribe("tx")
				time.Sleep(2 * settle)
				w.expect("the host", to.inbox, "payment")
			})
		})
	}
}

// The second message is still in gossipsub's queue when the host leaves.
func TestACallThatBeginsWhileTheTopicIsClosedIsNotMadeAgain(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		var added sync.Map
		pool := func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			_, known := added.LoadOrStore(string(m.Data), true)
			if known {
				return pubsub.ValidationIgnore
			}
			time.Sleep(2 * time.Second)
			return pubsub.ValidationAccept
		}
		to := w.subscriber(setup{system: s, validator: pool}.serial())
		from := w.subscriber(setup{system: sender}, to)
		time.Sleep(settle)

		from.sayEvery(promptly, []string{"first", "second"})
		to.leave()
		time.Sleep(2500 * time.Millisecond)
		to.inbox = to.subscribe("tx")
		time.Sleep(2 * settle)
		// The first is accepted while the host is away.
		got := slices.DeleteFunc(to.texts(), func(text string) bool { return text == "first" })
		if !slices.Equal(got, []string{"second"}) {
			w.t.Errorf("the host has %q", to.texts())
		}
	})
}

// sleepsOver returns a validator that accepts all, and sleeps over a peer's message for as long as its text says.
func sleepsOver(byText map[string]time.Duration) pubsub.ValidatorEx {
	return func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		return sleeps(byText[string(m.Data)])(ctx, from, m)
	}
}

func TestWhatIsAcceptedAfterABriefAbsenceReachesItsNextSubscription(t *testing.T) {
	returns := map[string]func(*member){
		"Cancel": func(m *member) {
			m.cancel()
			m.resubscribe()
		},
		"Close": func(m *member) {
			m.leave()
			m.inbox = m.subscribe("tx")
		},
	}
	for name, leaveAndReturn := range returns {
		t.Run(name, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				calls := map[string]time.Duration{"slow": 3 * time.Second, "payment": time.Second}
				to := w.subscriber(setup{system: s, validator: sleepsOver(calls)})
				moved := w.subscriber(setup{system: s}, to)
				old := w.subscriber(setup{system: gossipOnly}, to)
				time.Sleep(settle)

				moved.say("slow")
				old.say("payment")
				time.Sleep(promptly)
				leaveAndReturn(to)
				time.Sleep(2 * settle)
				w.expect("the host", to.inbox, "slow", "payment")
				w.expect("its moved peer", moved.inbox, "slow", "payment")
				w.expect("its old peer", old.inbox, "slow", "payment")
			})
		})
	}
}

func TestAPublicationDoesNotWaitForTheVerdictOnACopy(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.subscriber(setup{system: s, gossip: anonymously(), validator: sleeps(settle)})
		from := w.subscriber(setup{system: sender, gossip: anonymously()}, to)
		behind := w.subscriber(setup{system: s, gossip: anonymously()}, to)
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(promptly)
		to.say("payment")
		for _, wait := range []time.Duration{time.Second, 2 * settle} {
			time.Sleep(wait)
			w.expect("the host", to.inbox, "payment")
			w.expect("the peer behind it", behind.inbox, "payment")
			w.expect("its old peer", old.inbox, "payment")
		}
	})
}

func TestWhatIsAcceptedAfterABriefAbsenceReachesLinkedPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		calls := map[string]time.Duration{"slow": settle, "payment": time.Second / 2}
		to := w.subscriber(setup{system: s, validator: sleepsOver(calls)})
		moved := w.subscriber(setup{system: s}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)

		moved.say("slow")
		old.say("payment")
		time.Sleep(promptly)
		to.cancel()
		to.resubscribe()
		time.Sleep(2 * settle)
		w.expect("its moved peer", moved.inbox, "slow", "payment")
	})
}

func TestAPublicationJustAfterItCameAsHistoryReachesOldPeers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		slow := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(2 * time.Second)
			return pubsub.ValidationAccept
		}
		early := w.subscriber(setup{system: s, gossip: anonymously()})
		w.subscriber(setup{system: s, gossip: anonymously()}, early)
		late := w.subscriber(setup{system: s, gossip: anonymously(), validator: slow})
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, late)
		time.Sleep(settle)
		early.say("payment")
		time.Sleep(2 * settle)

		late.connect(early)
		time.Sleep(1500 * time.Millisecond)
		late.say("payment")
		time.Sleep(2 * settle)
		w.expect("the host", late.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

// leaveSlowly has a host cancel its subscription while it judges "payment" and "slow".
func leaveSlowly(w *world, s system) *member {
	calls := map[string]time.Duration{"slow": 3 * time.Second, "payment": time.Second}
	to := w.subscriber(setup{system: s, validator: sleepsOver(calls)})
	moved := w.subscriber(setup{system: s}, to)
	old := w.subscriber(setup{system: gossipOnly}, to)
	time.Sleep(settle)

	moved.say("slow")
	old.say("payment")
	time.Sleep(promptly)
	to.cancel()
	return to
}

// subscribeApart returns a further subscription, with an inbox of its own.
func (m *member) subscribeApart() *inbox {
	apart := &member{inbox: &inbox{handle: m.handle}, life: m.life}
	apart.resubscribe()
	return apart.inbox
}

func TestWhatIsAcceptedAfterABriefAbsenceReachesEachSubscriptionThatItReturnsWith(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := leaveSlowly(w, s)
		first := to.subscribeApart()
		second := to.subscribeApart()
		time.Sleep(settle)
		late := to.subscribeApart()
		time.Sleep(settle)
		w.expect("the first subscription", first, "slow", "payment")
		w.expect("the second", second, "slow", "payment")
		w.expect("a late one", late)
	})
}

func TestLeavingAgainAtOnceRepeatsNothingThatWasOwed(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := leaveSlowly(w, s)
		to.resubscribe()
		to.cancel()
		to.resubscribe()
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "slow", "payment")
	})
}

func TestAVerdictThatOutlastsItsTopicReachesOldPeers(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.judging(setup{system: s, validator: sleeps(settle)}, sender, setup{system: gossipOnly})
		old := w.last()
		to.leave()
		time.Sleep(2 * settle)
		w.expect("the old peer", old.inbox, "payment")
	})
}

// No link brings the message again, so the host must give it to its new node.
func TestAVerdictThatOutlastsASubscriptionAndItsSenderReachesLinkedPeers(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.subscriber(setup{system: s, validator: sleeps(2 * settle)})
		from := w.subscriber(setup{system: sender}, to)
		behind := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(promptly)
		from.disconnect(to)
		to.cancel()
		to.resubscribe()
		time.Sleep(4 * settle)
		w.expect("the host", to.inbox, "payment")
		w.expect("the peer behind it", behind.inbox, "payment")
	})
}

func TestUnregisteringAValidatorRelaysNothingThatWaitedForIt(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		_, to, old := w.queueSpam(s, sender)
		to.leave()
		to.unregister()
		time.Sleep(settle)
		w.expect("the old peer", old.inbox)
	})
}

func TestWhatWaitsAsTheHostLeavesIsRelayed(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.subscriber(setup{system: s, validator: sleeps(time.Second)}.serial())
		from := w.subscriber(setup{system: sender}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)
		from.sayEvery(promptly, numbered("payment", 3))
		to.cancel()
		time.Sleep(settle)
		w.expect("the old peer", old.inbox, numbered("payment", 3)...)
	})
}

func TestAValidatorThatIsUnregisteredJudgesWhatCameBefore(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		from, to, old := w.queueSpam(s, sender)
		to.unregister()
		time.Sleep(settle)
		w.expect("the old peer", old.inbox)

		from.say("afterwards")
		time.Sleep(settle)
		w.expect("the old peer", old.inbox, "afterwards")
	})
}

func TestAVerdictThatOutlastsAMoveBackReachesGossipSubsSubscription(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.judging(setup{system: s, validator: sleeps(settle)}, sender)
		to.leave()
		back := to.subscribeOnGossip()
		time.Sleep(2 * settle)
		w.expect("the host", back, "payment")
	})
}

// The moved peer never confirms the spam, so the links are still draining when the host returns.
func TestWhatGossipSubBringsAfterABriefCancelReachesTheNextSubscription(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s, validator: rejectSpam}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)
		old.say("spam")
		time.Sleep(promptly)

		time.AfterFunc(promptly, func() { old.say("payment") })
		to.cancel()
		to.resubscribe()
		time.Sleep(settle)
		w.expect("the host", to.inbox, "spam", "payment")
	})
}

func TestNodesThatLingerAreBounded(t *testing.T) {
	inWorld(t, func(w *world) {
		var cutShort atomic.Int32
		stuck := func(ctx context.Context, _ peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
			<-ctx.Done()
			cutShort.Add(1)
			return pubsub.ValidationIgnore
		}
		to := w.subscriber(setup{system: bridged, validator: stuck})
		from := w.subscriber(setup{system: bridged}, to)
		for _, text := range numbered("payment", maxLingering+1) {
			time.Sleep(settle)
			from.say(text)
			time.Sleep(time.Second)
			to.cancel()
			time.Sleep(leavePatience + time.Second) // A quicker return keeps the node.
			to.resubscribe()
		}
		if count := cutShort.Load(); count != 1 {
			w.t.Errorf("%d calls were cut short", count)
		}
	})
}

// queueSpam returns a line of hosts, whose middle one has three messages to reject, at one a second.
func (w *world) queueSpam(s, sender system) (from, to, old *member) {
	slowly := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
		time.Sleep(time.Second)
		return pubsub.ValidationReject
	}
	to = w.subscriber(setup{system: s, validator: slowly}.serial())
	from = w.subscriber(setup{system: sender}, to)
	old = w.subscriber(setup{system: gossipOnly}, to)
	time.Sleep(settle)

	from.sayEvery(promptly, numbered("spam", 3))
	return from, to, old
}

// A block keeps the only worker busy, so the calls begin while the topic is closed.
func TestADefaultValidatorsCallThatBeginsWhileTheTopicIsClosedCountsOnce(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		pool := rejectRepeats()
		slowPool := func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			pause(ctx, 2*time.Second)
			return pool(ctx, from, m)
		}
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{
			pubsub.WithValidateWorkers(1), pubsub.WithDefaultValidator(slowPool), pubsub.WithDefaultValidator(rejectSpam),
		}})
		check(to.router.RegisterTopicValidator("blocks", takes(time.Second), pubsub.WithValidatorInline(true)))
		must(must(to.router.Join("blocks")).Subscribe())
		from := w.subscriber(setup{system: gossipOnly}, to)
		producer := from.join("blocks")
		time.Sleep(settle)
		producer.say("block")
		time.Sleep(promptly)
		from.say("spam", "payment")
		time.Sleep(promptly)

		to.leave()
		time.Sleep(1500 * time.Millisecond)
		to.inbox = to.subscribe("tx")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment")
	})
}

// The moved peer is slower, so its link brings the payment once the host is back.
func TestWhatIsAcceptedWhileTheTopicIsClosedIsNotJudgedAgainForALink(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var calls atomic.Int32
		count := func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			if string(m.Data) == "payment" {
				calls.Add(1)
			}
			return pubsub.ValidationAccept
		}
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{pubsub.WithValidateWorkers(1)}, validator: count})
		check(to.router.RegisterTopicValidator("blocks", takes(time.Second), pubsub.WithValidatorInline(true)))
		must(must(to.router.Join("blocks")).Subscribe())
		moved := w.subscriber(setup{system: s, validator: takes(2 * time.Second)}, to)
		old := w.subscriber(setup{system: gossipOnly}, to, moved)
		producer := old.join("blocks")
		time.Sleep(settle)
		moved.say("earlier") // It keeps the link open while the host is away.
		time.Sleep(promptly)
		producer.say("block")
		time.Sleep(promptly)
		old.say("payment")
		time.Sleep(promptly)

		to.leave()
		time.Sleep(1500 * time.Millisecond)
		to.inbox = to.subscribe("tx")
		time.Sleep(settle)
		if calls.Load() != 1 {
			w.t.Errorf("the validator was called %d times", calls.Load())
		}
	})
}

// slowlyRejectRepeats is rejectRepeats, but takes so long to accept.
func slowlyRejectRepeats(d time.Duration) pubsub.ValidatorEx {
	pool := rejectRepeats()
	return func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		result := pool(ctx, from, m)
		if result == pubsub.ValidationAccept {
			pause(ctx, d)
		}
		return result
	}
}

func TestAVerdictThatOutlastsAMoveBackKeepsItsValidatorData(t *testing.T) {
	// A new link's message comes both ways, and one copy waits for the verdict on the other.
	for _, linkAge := range []time.Duration{2 * time.Second, settle} {
		t.Run(linkAge.String(), func(t *testing.T) {
			fromEach(t, func(w *world, s, sender system) {
				to := w.subscriber(setup{system: s, validator: slowlyRejectRepeats(settle)})
				from := w.subscriber(setup{system: sender}, to)
				time.Sleep(linkAge)
				payments := numbered("payment", 10)
				from.say(payments...)
				time.Sleep(time.Second)

				to.leave()
				back := to.subscribeOnGossip()
				time.Sleep(2 * settle)
				w.expect("the host", back, payments...)
				for _, m := range back.received() {
					if m.ValidatorData != len(m.Data) {
						w.t.Errorf("%q has the ValidatorData %v", m.Data, m.ValidatorData)
					}
				}
			})
		})
	}
}
