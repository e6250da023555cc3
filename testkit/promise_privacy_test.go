package testkit_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// No peer fails the origin. Its stems only wait in its own queue, for up to 11 s.
func TestABurstFromAPrivateOriginStaysPrivateAndKeepsItsPriorities(t *testing.T) {
	withControl(t, "capped", func(t *testing.T, net *testkit.Network, hard bool) {
		var log bytes.Buffer
		c := private()
		c.Slog = slog.New(slog.NewTextHandler(&log, nil))
		if hard {
			c.MaxUpload = 1_000_000
		}
		origin, peers := addNamingPayee(net, c).Node, addPayees(net, 4, defaults(), addNamingPayee)
		linkAll(net, append(peers, origin)...)
		net.Run(linkTime)
		submit(t, origin, payment{name: "burst", fee: lowFee, size: 900}.times(1500)...)
		net.Run(time.Second)

		urgent := pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 200})
		net.Run(5 * time.Second)
		if !peers[0].Delivered(urgent) {
			t.Error("the urgent transaction has not arrived within 5 s")
		}
		net.RequireDelivery(300 * time.Second)
		if strings.Contains(log.String(), "broadcasts it itself") {
			t.Error("the origin gave itself away")
		}
	})
}

func TestUnwantedPrivateTransactionsDoNotStopOthers(t *testing.T) {
	for name, c := range map[string]struct {
		unwanted int
		fee      uint64
	}{"one, before an equal": {1, usualFee}, "two, before an urgent one": {2, urgentFee}} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			private := defaults()
			private.Private = true
			origin := addPayee(net, private).Node
			peers := addPayees(net, 3, defaults(), addPicky)
			linkAll(net, append(peers, origin)...)
			net.Run(linkTime)
			for i := range c.unwanted {
				pay(t, origin, payment{name: "junk", fee: usualFee, size: 1<<20 - i})
			}
			net.Run(time.Minute)
			tx := pay(t, origin, payment{name: "payment", fee: c.fee, size: 200})
			requireWithin(t, net, 3*time.Second, peers[0], tx)
		})
	}
}
