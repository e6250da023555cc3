package testkit_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// All are honest and idle. The origin's own uplink is fast, so it sees nothing of the 16 s that each relay needs.
func TestAPrivateOriginWaitsForALongStemThroughSlowRelays(t *testing.T) {
	net := newStory(t)
	var log bytes.Buffer
	c := private()
	c.Slog = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	origin := addPayee(net, c).Node
	relays := addPayees(net, 5, cappedAt(100_000), addPayee)
	linkAll(net, relays...)
	net.Connect(origin, relays[:3]...)
	net.Run(linkTime)

	pay(t, origin, payment{name: "secret", size: 200_000})
	if poll(net, 2*time.Minute, func() bool { return strings.Contains(log.String(), "broadcasts it itself") }) {
		t.Errorf("at %v the origin broadcast its own transaction", net.Now())
	}
}

// Nobody on a stem judges it. So a node that is the first to do so, after Submit, has ended the stem.
func TestAStemDoesNotEndAtItsOwnOrigin(t *testing.T) {
	for seed := range uint64(20) {
		net := testkit.New(t, seed+1)
		hosts := []*payee{addPayee(net, private()), addPayee(net, defaults()), addPayee(net, defaults())}
		origin := hosts[0]
		linkAll(net, origin.Node, hosts[1].Node, hosts[2].Node)
		net.Run(linkTime)
		pay(t, origin.Node, payment{name: "secret", size: 200})

		var first *payee
		for _, h := range hosts {
			h.screen = func(payment) strokkur.Verdict {
				if first == nil {
					first = h
				}
				return strokkur.Accept
			}
		}
		net.RequireDelivery(time.Second)
		if first == origin {
			t.Errorf("seed %d: the stem ended at its origin, which broadcast it", seed+1)
		}
	}
}
