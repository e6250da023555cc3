package codedsub

import (
	"testing"
	"time"
)

func (m *member) subscribeBeside() *inbox {
	in := &inbox{}
	in.read(m.life, must(m.router.Subscribe("tx"))) //nolint:staticcheck // Only the deprecated call reaches a joined topic.
	return in
}

func TestASubscriptionOnGossipSubToAJoinedTopicGetsEveryMessage(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.subscriber(setup{system: s})
		beside := to.subscribeBeside()
		from := w.subscriber(setup{system: sender}, to)
		time.Sleep(settle)

		from.say("payment")
		to.say("own")
		time.Sleep(settle)
		w.expect("the topic's subscription", to.inbox, "payment", "own")
		w.expect("gossipsub's", beside, "payment", "own")
	})
}

func TestAPublisherThatSubscribesOnlyOnGossipSubGetsEveryMessage(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.add(setup{system: s})
		handle := to.join("tx")
		beside := to.subscribeBeside()
		handle.say("own")
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		w.expect("the subscription", beside, "own", "payment")
	})
}
