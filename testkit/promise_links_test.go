package testkit_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// The peers read as fast as their paths allow.
func TestABurstOfLongTransactionsClosesNoLink(t *testing.T) {
	net := newStory(t)
	net.SetConditions(congested(20_000_000))
	var log bytes.Buffer
	c := defaults()
	c.Slog = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	peers, origin := addPayees(net, 3, defaults(), addPayee), addPayee(net, c).Node
	net.Connect(origin, peers...)
	net.Run(linkTime)

	submit(t, origin, payment{name: "long", size: 1 << 20}.times(8)...)
	net.Run(100 * time.Millisecond)
	if links := len(origin.Status().Peers); links != len(peers) {
		t.Errorf("the origin has %d of its %d links left", links, len(peers))
	}
	net.RequireDelivery(100 * time.Second)
	if closed := strings.Count(log.String(), "stream unread"); closed > 0 {
		t.Errorf("the origin closed a link %d times for an unread stream", closed)
	}
}

// The origin is private, so a stem that it sent down the closed link would be late.
func TestARouterThatPanicsAsALinkClosesForgetsThatLink(t *testing.T) {
	withControl(t, "panic", func(t *testing.T, net *testkit.Network, hard bool) {
		origin := addNamingPayee(net, private()).Node
		leaver, stayer := addNamingPayee(net, defaults()).Node, addNamingPayee(net, defaults()).Node
		net.Connect(origin, leaver)
		net.Connect(stayer, origin)
		net.Run(5 * time.Second)
		if hard {
			origin.Panic(testkit.Router)
		}
		leaver.Stop()
		net.Run(time.Hour)

		requireWithin(t, net, time.Second, stayer, pay(t, origin, payment{name: "payment", fee: lowFee, size: 200}))
	})
}
