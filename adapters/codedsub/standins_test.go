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

func TestAValidatorOnGossipSubReplacesThatOfAClosedTopic(t *testing.T) {
	inWorld(t, func(w *world) {
		to := w.subscriber(setup{system: bridged, validator: rejectSpam})
		from := w.subscriber(setup{system: gossipOnly}, to)
		to.leave()
		back := to.subscribeOnGossip()
		time.Sleep(settle)
		from.say("spam before", "before")
		time.Sleep(promptly)

		check(to.router.RegisterTopicValidator("tx", verdicts(map[string]pubsub.ValidationResult{"during": pubsub.ValidationReject})))
		from.say("spam during", "during")
		back.say("spam of its own")
		time.Sleep(promptly)

		check(to.router.UnregisterTopicValidator("tx"))
		from.say("spam after", "after")
		time.Sleep(promptly)
		w.expect("the host", back, "before", "spam during", "spam of its own", "after")
	})
}

func TestATopicThatIsNotJoinedCanHaveBothValidators(t *testing.T) {
	inWorld(t, func(w *world) {
		m := w.add(setup{system: bridged})
		check(m.router.RegisterTopicValidator("tx", takes(0)))
		m.register(rejectSpam)
		_, err := m.pubsub.Join("tx")
		if err == nil {
			w.t.Fatal("the topic was joined, and gossipsub's validator of it would judge no link")
		}
		check(m.router.UnregisterTopicValidator("tx"))
		m.inbox = m.subscribe("tx")
		from := w.subscriber(setup{system: gossipOnly}, m)
		time.Sleep(settle)

		from.say("spam", "payment")
		time.Sleep(promptly)
		w.expect("the host", m.inbox, "payment")
	})
}

// A second call would refuse a message as known.
func TestAStandInJudgesEachMessageOnceWhoeverPublishesIt(t *testing.T) {
	inWorld(t, func(w *world) {
		to := w.add(setup{system: bridged, validator: rejectRepeats()})
		in := to.subscribeOnGossip()
		in.say("first")
		from := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)

		from.say("second")
		time.Sleep(promptly)
		in.say("third")
		for _, known := range []string{"first", "second", "third"} {
			err := in.handle.Publish(context.Background(), []byte(known))
			if err == nil {
				w.t.Errorf("%q was not refused", known)
			}
		}
		time.Sleep(promptly)
		w.expect("the host", in, "first", "second", "third")
	})
}

// The stand-in's call has the throttle's only place, which an inline validator does not need.
func TestAStandInThrottlesNoOtherTopic(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.add(setup{system: s, gossip: []pubsub.Option{pubsub.WithValidateThrottle(1)}, validator: takes(time.Second)})
		in := to.subscribeOnGossip()
		check(to.router.RegisterTopicValidator("blocks", rejectSpam, pubsub.WithValidatorInline(true)))
		var blocks inbox
		blocks.read(to.life, must(must(to.router.Join("blocks")).Subscribe()))
		from := w.subscriber(setup{system: gossipOnly}, to)
		producer := from.join("blocks")
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(promptly)
		producer.say("block")
		time.Sleep(settle)
		w.expect("the topic", in, "payment")
		w.expect("the other topic", &blocks, "block")
	})
}

// The only worker is busy, so the spam is in gossipsub's queue as the topic moves.
func TestMovingATopicRelaysNothingThatWaitedForADefaultValidator(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		inline := pubsub.WithValidatorInline(true)
		relay := w.add(setup{system: s, gossip: []pubsub.Option{
			pubsub.WithValidateWorkers(1), directPeers(2),
			pubsub.WithDefaultValidator(rejectSpam, inline), pubsub.WithDefaultValidator(takes(time.Second), inline),
		}})
		before := relay.subscribeOnGossip()
		from := w.subscriber(setup{system: gossipOnly}, relay)
		to := w.subscriber(setup{system: gossipOnly, gossip: []pubsub.Option{directPeers(0)}}, relay)
		time.Sleep(settle)
		from.sayEvery(promptly, []string{"first", "spam", "second"})

		before.leave()
		relay.inbox = relay.subscribe("tx")
		time.Sleep(settle)
		w.expect("the peer behind the host", to.inbox, "first", "second")
	})
}

// judgedInOrder reports whether a topic's inline validator, beside a default one that is not
// inline, sees a burst in the order in which they were sent.
func (w *world) judgedInOrder(s system, subscribe func(*member)) bool {
	var mu sync.Mutex
	var judged []string
	note := func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		mu.Lock()
		defer mu.Unlock()
		judged = append(judged, string(m.Data))
		return pubsub.ValidationAccept
	}
	slowAtFirst := func(_ context.Context, _ peer.ID, m *pubsub.Message) bool {
		if string(m.Data) == "first" {
			time.Sleep(time.Second)
		}
		return true
	}
	to := w.add(setup{system: s, gossip: []pubsub.Option{pubsub.WithDefaultValidator(slowAtFirst)}, validator: note}.serial())
	subscribe(to)
	from := w.subscriber(setup{system: gossipOnly}, to)
	time.Sleep(settle)

	sent := append([]string{"first"}, numbered("payment", 20)...)
	from.say(sent...)
	time.Sleep(settle)
	w.expect("the host", to.inbox, sent...)
	mu.Lock()
	defer mu.Unlock()
	return slices.Equal(judged, sent)
}

// Gossipsub calls the default validator itself, so the stand-in can be inline though that is not.
func TestAnInlineStandInKeepsOrderBesideADefaultValidator(t *testing.T) {
	inWorld(t, func(w *world) {
		inOrder := w.judgedInOrder(bridged, func(m *member) { m.inbox = m.subscribeOnGossip() })
		if !inOrder {
			w.t.Error("the messages were judged out of order")
		}
	})
}

// The pool has the payment from catching up, and would refuse a second call for it.
func TestMovingBackAfterHistoryHidesNoLaterPublicationAndBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		early := w.earlyPublisher(setup{system: s, gossip: anonymously()})
		time.Sleep(2 * settle)
		scoring := append(board.options(strictScores()), anonymously()...)
		late := w.subscriber(setup{system: s, gossip: scoring, validator: rejectRepeats()}, early)
		old := setup{system: gossipOnly, gossip: anonymously()}
		author, behind := w.subscriber(old, late), w.subscriber(old, late)
		time.Sleep(settle)
		late.leave()
		back := late.subscribeOnGossip()
		time.Sleep(3 * settle)

		author.say("payment")
		time.Sleep(settle)
		w.expect("the host", back, "payment")
		w.expect("its old peer", behind.inbox, "payment")
		w.expectNobodyPunished(&board)
	})
}

// The pool has the payment from catching up, but has yet to say so when the publication comes.
func TestMovingBackWhileHistoryIsJudgedHidesNoLaterPublicationAndBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		const call = 5 * settle
		var board scoreboard
		early := w.earlyPublisher(setup{system: s, gossip: anonymously()})
		time.Sleep(2 * settle)
		scoring := append(board.options(strictScores()), anonymously()...)
		late := w.subscriber(setup{system: s, gossip: scoring, validator: slowlyRejectRepeats(call)}, early)
		old := setup{system: gossipOnly, gossip: anonymously()}
		author, behind := w.subscriber(old, late), w.subscriber(old, late)
		time.Sleep(settle)
		late.leave()
		back := late.subscribeOnGossip()
		time.Sleep(3 * settle)

		author.say("payment")
		time.Sleep(call + settle)
		w.expect("the host", back, "payment")
		w.expect("its old peer", behind.inbox, "payment")
		w.expectNobodyPunished(&board)
	})
}

// The link's copies still wait for the validator when its end has gossipsub offer the same messages.
func TestMovingBackAndForthJudgesAndDeliversWhatWaitedOnce(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var calls atomic.Int32
		slow := func(ctx context.Context, _ peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
			calls.Add(1)
			pause(ctx, time.Second)
			return pubsub.ValidationAccept
		}
		to := w.subscriber(setup{system: s, validator: slow}.serial())
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)
		payments := numbered("payment", 20)
		from.say(payments...)
		time.Sleep(500 * time.Millisecond) // All have arrived, and the first is being judged.

		to.leave()
		back := to.subscribeOnGossip()
		time.Sleep(10 * time.Second)
		back.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(6 * settle)
		both := &inbox{messages: append(back.received(), to.received()...)}
		w.expect("the host", both, payments...)
		if int(calls.Load()) != len(payments) {
			w.t.Errorf("the validator was called %d times", calls.Load())
		}
	})
}

// The topic's validator is inline, so gossipsub has not begun on the pool when the topic returns.
func TestReturningDuringACallForWhatWasHistoryBlamesNobody(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		byContent := pubsub.WithMessageIdFn(contentID)
		early := w.earlyPublisher(setup{system: s, gossip: []pubsub.Option{byContent}})
		time.Sleep(2 * settle)
		options := append(board.options(strictScores()), byContent, pubsub.WithDefaultValidator(rejectRepeats()))
		late := w.subscriber(setup{system: s, gossip: options, validator: takes(time.Second)}.serial(), early)
		time.Sleep(settle)
		late.leave()
		back := late.subscribeOnGossip()
		author := w.subscriber(setup{system: gossipOnly, gossip: []pubsub.Option{byContent}}, late)
		time.Sleep(2 * settle)

		author.say("payment")
		time.Sleep(promptly)
		back.leave()
		late.inbox = late.subscribe("tx")
		time.Sleep(settle)
		w.expectNobodyPunished(&board)
	})
}
