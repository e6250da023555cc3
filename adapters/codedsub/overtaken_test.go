package codedsub

import (
	"context"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// The relay publishes the same ID while a link's copy is with its validator.
func TestACopyThatAPublicationOvertookLeavesThePoolWithIt(t *testing.T) {
	for name, ids := range map[string][]pubsub.Option{"anonymous": anonymously(), "signed": {pubsub.WithMessageIdFn(contentID)}} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				plain := setup{system: bridged, gossip: ids}.keeping()
				origin := w.subscriber(plain)
				slow := plain
				slow.validator = func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
					if from == origin.ID() {
						time.Sleep(4 * time.Second)
					}
					return pubsub.ValidationAccept
				}
				relay := w.subscriber(slow, origin)
				time.Sleep(2 * settle)
				origin.say("payment")
				time.Sleep(3 * time.Second)
				relay.say("payment")
				time.Sleep(2 * settle)
				for _, m := range []*member{origin, relay} {
					w.expect("a host", m.inbox, "payment")
					m.topic().Included(m.message("payment"))
				}
				time.Sleep(forgotten)
				late := w.subscriber(plain, relay)
				time.Sleep(forgotten)
				w.expect("the late host", late.inbox)
				w.expect("the relay", relay.inbox, "payment")
			})
		})
	}
}
