package codedsub

import (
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

// The new link brings "slow" again before there is a subscription.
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
