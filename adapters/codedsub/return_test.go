package codedsub

import (
	"slices"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

// relay keeps a member in the topic for as long as it runs.
func (m *member) relay() {
	switch topic := m.handle.(type) {
	case *Topic:
		must(topic.Relay())
	case *pubsub.Topic:
		must(topic.Relay())
	}
}

func TestWhatIsOwedWaitsForASubscriptionWhileTheHostOnlyRelays(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s, validator: sleeps(4 * time.Second)})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("slow")
		time.Sleep(promptly)
		to.cancel()
		to.relay()
		time.Sleep(3 * time.Second)
		to.resubscribe()
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "slow")
	})
}

// A host that has published keeps its links while it has no subscription.
func TestAPublishersBriefAbsenceLosesNothingThatWaitsForTheValidator(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.subscriber(setup{system: s, validator: sleeps(2 * time.Second)}.serial())
		between := w.subscriber(setup{system: sender}, to) // An origin would offer its messages again.
		from := w.subscriber(setup{system: sender}, between)
		time.Sleep(settle)
		to.say("own")

		from.sayEvery(promptly, []string{"first", "second", "third"})
		time.Sleep(time.Second / 2)
		to.cancel()
		time.Sleep(3 * time.Second)
		to.resubscribe()
		time.Sleep(2 * settle)
		// The first is accepted while the host is away.
		got := slices.DeleteFunc(to.texts(), func(text string) bool { return text == "first" })
		slices.Sort(got)
		if !slices.Equal(got, []string{"own", "second", "third"}) {
			w.t.Errorf("the host has %q", to.texts())
		}
	})
}

// The moved peer never confirms the spam, so Close waits, where on gossipsub the host would be back already.
func TestWhatIsAcceptedWhileAPublishersCloseWaitsReachesItsNextSubscription(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.judging(setup{system: s, validator: sleeps(time.Second)}, sender, setup{system: s, validator: rejectSpam})
		to.say("spam")
		to.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "payment")
	})
}
