package codedsub

import (
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

// throttled is a member with few places for the calls of all topics, and fewer for those of "tx".
func throttled(s system) setup {
	return setup{
		system: s, gossip: []pubsub.Option{pubsub.WithValidateThrottle(16)},
		validator: takes(time.Second), validatorOptions: []pubsub.ValidatorOpt{pubsub.WithValidatorConcurrency(2)},
	}
}

// readBlocks subscribes to "blocks" on gossipsub, with a validator that is not inline.
func (m *member) readBlocks() *inbox {
	check(m.router.RegisterTopicValidator("blocks", rejectSpam))
	blocks := &inbox{}
	blocks.read(m.life, must(must(m.router.Join("blocks")).Subscribe()))
	return blocks
}

func TestMessagesThatWaitForTheirValidatorThrottleNoOtherTopic(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(throttled(s))
		blocks := to.readBlocks()
		from := w.subscriber(setup{system: gossipOnly}, to)
		producer := from.join("blocks")
		time.Sleep(settle)

		payments := numbered("payment", 40)
		from.sayEvery(time.Millisecond, payments)
		producer.say("block")
		time.Sleep(4 * settle)
		w.expect("the other topic", blocks, "block")
		if s == bridged {
			w.expect("the moved topic", to.inbox, payments...)
		}
	})
}

// The link is new, so gossipsub takes the old peer's copies, which come later.
func TestCopiesThatWaitForALinksVerdictThrottleNoOtherTopic(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(throttled(s))
		blocks := to.readBlocks()
		from := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly, validator: takes(300 * time.Millisecond)}, from, to)
		producer := old.join("blocks")
		time.Sleep(settle)

		from.connect(to)
		time.Sleep(time.Second)
		from.sayEvery(time.Millisecond, numbered("payment", 16))
		time.Sleep(600 * time.Millisecond)
		producer.say("block")
		time.Sleep(2 * settle)
		w.expect("the other topic", blocks, "block")
	})
}

func TestADefaultValidatorHasAsManyCallsAsItAsksFor(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		slow := pubsub.WithDefaultValidator(takes(2*time.Second), pubsub.WithValidatorConcurrency(2*maxValidatorCalls))
		to := w.subscriber(setup{system: s, gossip: append(anonymously(), slow)})
		from := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, to)
		time.Sleep(settle)

		payments := numbered("payment", maxValidatorCalls+50)
		from.sayEvery(time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the host", to.inbox, payments...)
	})
}
