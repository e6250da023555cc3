package codedsub

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

func TestAPeerBringsBackWhatWasEvictedAfterARejoin(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent().keeping())
		host := w.subscriber(byContent().keeping(), origin)
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(settle)
		host.whileOut(func() {}, Pooled{Message: ofData("payment").Message})
		host.topic().Evict(ofData("payment"))
		origin.topic().Evict(ofData("payment"))
		time.Sleep(settle)
		origin.say("payment")
		time.Sleep(2 * forgotten)
		w.expect("the host", host.inbox, "payment", "payment")
	})
}

func TestAKeepingHostBringsBackWhatItEvictedBeforeARejoin(t *testing.T) {
	for _, how := range []string{"in a batch", "after a refusal", "past the TTL"} {
		t.Run(how, func(t *testing.T) {
			inWorld(t, func(w *world) {
				pool := setup{system: bridged, gossip: anonymously()}.keeping()
				old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()})
				host := w.subscriber(pool, old)
				var refuses atomic.Bool
				host.register(func(context.Context, peer.ID, *pubsub.Message) bool { return !refuses.Load() })
				time.Sleep(settle)
				old.say("payment")
				time.Sleep(settle)
				host.topic().Evict(ofData("payment"))
				host.whileOut(func() {})
				switch how {
				case "in a batch":
					var batch pubsub.MessageBatch
					host.addTo(&batch, "payment")
					check(host.publishBatch(&batch))
				case "after a refusal":
					refuses.Store(true)
					if host.publishBriefly([]byte("payment")) == nil {
						w.t.Error("it was not refused")
					}
					refuses.Store(false)
					host.say("payment")
				case "past the TTL":
					time.Sleep(100 * time.Second)
					host.say("payment")
				}
				time.Sleep(forgotten)
				late := w.subscriber(pool, host)
				time.Sleep(forgotten)
				w.expect("a late host", late.inbox, "payment")
			})
		})
	}
}
