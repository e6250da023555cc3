package codedsub

import (
	"context"
	"slices"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A relay cannot judge an ID's first publication for a second. A host then joins behind it,
// and the ID is published again. The README lists what that host misses after Later.
func TestLaterHidesASecondPublicationAsASlowAcceptDoes(t *testing.T) {
	for _, c := range []struct {
		name   string
		system system
		// early is the verdict in that second. Accept waits for its end.
		early   pubsub.ValidationResult
		arrives bool
	}{
		{"Ignore on gossipsub", gossipOnly, pubsub.ValidationIgnore, true},
		{"a slow Accept on gossipsub", gossipOnly, pubsub.ValidationAccept, false},
		{"Ignore", bridged, pubsub.ValidationIgnore, true},
		{"a slow Accept", bridged, pubsub.ValidationAccept, false},
		{"Later", bridged, Later, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				ready := time.Now().Add(settle + time.Second)
				validator := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
					if time.Now().Before(ready) && c.early != pubsub.ValidationAccept {
						return c.early
					}
					time.Sleep(time.Until(ready))
					return pubsub.ValidationAccept
				}
				old := setup{system: gossipOnly, gossip: anonymously()}
				relay := w.subscriber(setup{system: c.system, gossip: anonymously(), validator: validator})
				from := w.subscriber(old, relay)
				time.Sleep(settle)
				from.say("payment")
				time.Sleep(2 * settle)
				late := w.subscriber(old, relay)
				time.Sleep(settle)

				relay.say("payment")
				time.Sleep(settle)
				w.expect("the relay", relay.inbox, "payment")
				if arrived := slices.Contains(late.texts(), "payment"); arrived != c.arrives {
					w.t.Errorf("the late host has %q", late.texts())
				}
			})
		})
	}
}
