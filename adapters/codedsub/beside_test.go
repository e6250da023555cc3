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

// publisherBeside adds a member that has published "own", and subscribes only on gossipsub.
func (w *world) publisherBeside(s setup) (m *member, beside *inbox) {
	m = w.add(s)
	handle := m.join("tx")
	beside = m.subscribeBeside()
	handle.say("own")
	return m, beside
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
		to, beside := w.publisherBeside(setup{system: s})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		w.expect("the subscription", beside, "own", "payment")
	})
}

func TestAPublisherThatSubscribesOnlyOnGossipSubScoresItsLinks(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		to, _ := w.publisherBeside(board.strict(s))
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("spam")
		time.Sleep(settle)
		if len(board.punished()) != 1 {
			w.t.Error("the sender is not punished")
		}
	})
}

func TestNobodyIsBlamedForWhatCameBeforeASubscriptionOnGossipSub(t *testing.T) {
	inWorld(t, func(w *world) {
		var board scoreboard
		to := w.add(board.strict(bridged))
		to.join("tx").say("own")
		from := w.subscriber(setup{system: bridged}, to)
		time.Sleep(settle)

		from.say("spam", "payment")
		time.Sleep(time.Second)
		beside := to.subscribeBeside()
		time.Sleep(settle)
		w.expect("the subscription", beside, "payment")
		w.expectNobodyPunished(&board)
	})
}
