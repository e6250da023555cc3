package codedsub

import (
	"context"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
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
