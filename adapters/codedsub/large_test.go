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

// With no mesh, only an IHAVE brings the message, and the next heartbeat is seven seconds away.
func TestAMessageTooLargeForLinksIsOfferedAtASlowHeartbeat(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		params := pubsub.DefaultGossipSubParams()
		params.D = 0
		params.Dlo = 0
		params.Dhi = 0
		params.Dout = 0
		params.Dscore = 0
		params.HeartbeatInterval = 8 * time.Second
		meshless := setup{system: s, gossip: []pubsub.Option{
			pubsub.WithMaxMessageSize(10 << 20), pubsub.WithGossipSubParams(params), pubsub.WithFloodPublish(false),
		}}
		from := w.subscriber(meshless)
		to := w.subscriber(meshless, from)
		time.Sleep(params.HeartbeatInterval + time.Second)

		block := strings.Repeat(".", 8<<20)
		from.say(block)
		time.Sleep(time.Minute)
		w.expect("the peer", to.inbox, block)
	})
}
