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

// No stem is lost. Each ends at an honest node that keeps the transaction, and accepts it after 30 s.
func TestAPrivateOriginStaysPrivateWhileItsPeersSayLater(t *testing.T) {
	withControl(t, "30 s", func(t *testing.T, net *testkit.Network, hard bool) {
		var log bytes.Buffer
		c := private()
		c.Slog = slog.New(slog.NewTextHandler(&log, nil))
		origin, peer, far := addPayee(net, c).Node, addPayee(net, defaults()), addPayee(net, defaults())
		linkStar(net, peer.Node, origin, far.Node)
		if hard {
			peer.screen = answering(strokkur.Later, "")
			far.screen = peer.screen
		}
		pay(t, origin, payment{name: "own", fee: usualFee, size: 200})
		net.Run(30 * time.Second)

		peer.screen, far.screen = nil, nil
		net.RequireDelivery(30 * time.Second)
		if strings.Contains(log.String(), "broadcasts it itself") {
			t.Error("the origin gave itself away")
		}
	})
}

// The transaction is on its stem, and so in no log, when the host evicts it.
func TestAPrivateOriginDoesNotDeliverItsOwnEvictedTransaction(t *testing.T) {
	net := newStory(t)
	origin := addPayee(net, private()).Node
	linkAll(net, append(addPayees(net, 3, defaults(), addPayee), origin)...)
	net.Run(linkTime)
	tx := pay(t, origin, payment{name: "own", fee: usualFee, size: 200})
	net.Run(10 * time.Millisecond)
	origin.Evict(tx)
	net.Run(10 * time.Second)
	if origin.Delivered(tx) {
		t.Fatal("the origin has judged and delivered its own transaction after evicting it")
	}
}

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
