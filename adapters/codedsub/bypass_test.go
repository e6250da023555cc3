package codedsub

import (
	"strings"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

// It comes both ways, and gossipsub blames a peer for each copy. The README states this limit.
func TestARejectionDuringABypassCountsAtMostTwice(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		roomy := pubsub.WithMaxMessageSize(10 << 20)
		mild := strictScores()
		mild.InvalidMessageDeliveriesWeight = -1
		to := w.subscriber(setup{system: s, gossip: append(board.options(mild), roomy), validator: rejectSpam})
		from := w.subscriber(setup{system: s, gossip: []pubsub.Option{roomy}}, to)
		time.Sleep(settle)

		from.say(strings.Repeat(".", 8<<20))
		time.Sleep(time.Second)
		from.say("spam")
		time.Sleep(settle)
		count := board.all()[from.ID()].Topics["tx"].InvalidMessageDeliveries
		most := map[system]float64{gossipOnly: 1, bridged: 2}
		if count < 0.5 || count > most[s] {
			w.t.Errorf("it counts %.1f times", count)
		}
	})
}
