package codedsub

import (
	"context"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// blockedOrigin returns a host with IDs by content, a moved peer and an old one. Its backlog lasts for a time, unless it is on gossipsub.
func (w *world) blockedOrigin(s system, lasts time.Duration, validator pubsub.ValidatorEx) (origin *member, all []*member) {
	origin = w.subscriber(setup{system: s, gossip: anonymously(), validator: validator})
	moved := w.subscriber(setup{system: s, gossip: anonymously()}, origin)
	old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, origin)
	time.Sleep(settle)
	if s == bridged {
		time.AfterFunc(lasts, origin.blockBacklog())
	}
	return origin, []*member{origin, moved, old}
}

func (m *member) sayLocally(text string) {
	check(m.handle.Publish(m.life, []byte(text), pubsub.WithLocalPublication(true)))
}

func TestALocalRepeatLeavesAPublicationThatWaits(t *testing.T) {
	for name, lead := range map[string]time.Duration{"before its call": 0, "during its call": time.Second} {
		t.Run(name, func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				origin, all := w.blockedOrigin(s, settle, func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
					if m.Local {
						time.Sleep(3 * time.Second)
					}
					return pubsub.ValidationAccept
				})
				if lead == 0 {
					origin.startSaying("payment")
				} else {
					time.AfterFunc(lead, func() { origin.say("payment") })
				}
				origin.sayLocally("payment")
				time.Sleep(2 * settle)
				for _, m := range all {
					w.expect("a host", m.inbox, "payment")
				}
			})
		})
	}
}

func TestALocalPublicationDoesNotWaitForAnotherInAStalledBatch(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		origin, _ := w.blockedOrigin(s, 3*settle, nil)
		var batch pubsub.MessageBatch
		origin.addTo(&batch, "first")
		check(origin.tryAddTo(&batch, "payment", pubsub.WithLocalPublication(true)))
		go func() { check(origin.publishBatch(&batch)) }()
		time.Sleep(time.Second)
		origin.sayLocally("payment")
		time.Sleep(time.Second)
		if s == bridged {
			w.expect("at once, the origin", origin.inbox, "payment")
		}
		time.Sleep(4 * settle)
		w.expect("the origin", origin.inbox, "first", "payment")
	})
}
