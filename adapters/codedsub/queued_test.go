package codedsub

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A low score keeps the peer from a link at first. Gossipsub is still sending when the overlap ends.
func TestWhatGossipSubHadQueuedBeforeALinkOpenedIsStillSent(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var score atomic.Int64
		score.Store(-1)
		params := &pubsub.PeerScoreParams{
			SkipAtomicValidation: true, DecayInterval: time.Second, DecayToZero: 0.01,
			AppSpecificWeight: 1, AppSpecificScore: func(peer.ID) float64 { return float64(score.Load()) },
		}
		scores := pubsub.WithPeerScore(params, &pubsub.PeerScoreThresholds{GossipThreshold: -10, PublishThreshold: -20, GraylistThreshold: -50})
		from := w.subscriber(setup{system: s, gossip: []pubsub.Option{scores, pubsub.WithFloodPublish(true), pubsub.WithPeerOutboundQueueSize(gossipQueue)}})
		burst := w.slowBurst()
		payments := slices.Clone(burst)
		for _, text := range burst {
			payments = append(payments, "second "+text, "third "+text, "fourth "+text, "fifth "+text)
		}
		to := w.subscriber(setup{system: s}, from)
		time.Sleep(settle)
		from.sayEvery(time.Millisecond, payments)
		time.Sleep(lookBack)

		score.Store(0)
		time.Sleep(15 * settle)
		if s == bridged && !from.linkedTo(to) {
			w.t.Error("no link has opened")
		}
		w.expect("the peer", to.inbox, payments...)
	})
}
