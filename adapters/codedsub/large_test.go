package codedsub

import (
	"strings"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
)

// The last ones wait in gossipsub's queue for longer than it bypasses the links.
func TestMessagesTooLargeForLinksAllCrossASlowConnection(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond, Bandwidth: 3 << 20})
		roomy := setup{system: s, gossip: []pubsub.Option{pubsub.WithMaxMessageSize(10 << 20)}}
		from := w.subscriber(roomy)
		to := w.subscriber(roomy, from)
		time.Sleep(settle)

		texts := numbered("block", 6)
		for i := range texts {
			texts[i] += strings.Repeat(".", 8<<20)
		}
		from.say(texts...)
		time.Sleep(time.Minute)
		w.expect("the peer", to.inbox, texts...)
	})
}
