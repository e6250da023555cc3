package testkit_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
)

func TestWhatASyncingRelayIgnoredArrivesAfterwards(t *testing.T) {
	net, pools := row(t, 3, strokkur.DefaultConfig())
	pools[1].syncing = strokkur.Ignore
	txs := net.Load(50, 200, 2*time.Second, pools[0].Node)
	if net.Run(3 * time.Second); pools[0].Status().Unconfirmed != len(txs) {
		t.Fatalf("a refusal confirmed: %+v", pools[0].Status())
	}
	pools[1].syncing = strokkur.Accept
	net.RequireAcceptance(10 * time.Second)
	if net.Run(20 * time.Second); pools[0].Status().Unconfirmed != 0 {
		t.Fatalf("%+v", pools[0].Status())
	}
}

func TestSubmittingAgainReachesADistantNodeThatRefused(t *testing.T) {
	net, pools := row(t, 6, strokkur.DefaultConfig())
	pools[4].syncing = strokkur.Ignore
	txs := net.Load(20, 200, time.Second, pools[0].Node)
	net.Run(20 * time.Second)
	pools[4].syncing = strokkur.Accept
	submit(t, pools[1].Node, txs...)
	net.RequireAcceptance(5 * time.Second)
}

func TestSubmittingAgainAndAgainCostsLittle(t *testing.T) {
	net, pools := row(t, 3, strokkur.DefaultConfig())
	tx := net.Load(1, 10_000, time.Second, pools[0].Node)[0]
	net.Run(10 * time.Second)
	before := pools[2].Status().BytesReceived
	for range 1000 {
		submit(t, pools[0].Node, tx)
		net.Run(20 * time.Millisecond)
	}
	if got := pools[2].Status().BytesReceived - before; got > uint64(len(tx)) {
		t.Fatalf("the far node received %d bytes", got)
	}
}

func TestAnEvictedTransactionIsDeliveredAgain(t *testing.T) {
	net, pools := row(t, 3, strokkur.DefaultConfig())
	tx := net.Load(1, 200, time.Second, pools[0].Node)[0]
	net.Run(10 * time.Second)
	pools[2].Evict(tx)
	if net.Run(30 * time.Second); pools[2].Status().Delivered != 1 {
		t.Fatal("it came again unasked")
	}
	submit(t, pools[0].Node, tx)
	if net.RequireAcceptance(5 * time.Second); pools[1].Status().Delivered != 1 || pools[2].Status().Delivered != 2 {
		t.Fatalf("%+v, %+v", pools[1].Status(), pools[2].Status())
	}
}

func TestForgettingFollowsTheClock(t *testing.T) {
	for name, retryEach := range map[string]time.Duration{"a quiet node": 6 * time.Minute, "a client that retries": time.Minute} {
		t.Run(name, func(t *testing.T) {
			net, pools := row(t, 3, strokkur.DefaultConfig())
			for began := net.Now(); net.Now()-began <= 6*time.Minute; net.Run(retryEach) {
				submit(t, pools[0].Node, []byte("once more"))
			}
			if got := pools[2].Status().Delivered; got != 2 {
				t.Fatalf("it was delivered %d times", got)
			}
		})
	}
}

func TestTheHostIsToldOfWhatNobodyAccepts(t *testing.T) {
	for name, c := range map[string]struct {
		own    strokkur.Verdict
		within time.Duration
	}{"in time": {strokkur.Accept, 610 * time.Second}, "once it is stale here too": {strokkur.Ignore, 160 * time.Second}} {
		t.Run(name, func(t *testing.T) {
			net, pools := row(t, 1, strokkur.DefaultConfig())
			pools[0].syncing = strokkur.Ignore
			config, own := strokkur.DefaultConfig(), strokkur.Accept
			var told []error
			config.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return own }
			config.OnAbandoned = func(_ []byte, why error) { told = append(told, why) }
			origin := net.AddNode(config)
			net.Connect(origin, pools[0].Node)
			submit(t, origin, []byte("unwanted"))
			own = c.own
			if net.Run(c.within - 20*time.Second); len(told) != 0 {
				t.Fatalf("given up early: %v", told)
			}
			if net.Run(20 * time.Second); len(told) != 1 || !errors.Is(told[0], strokkur.ErrAbandoned) || origin.Status().Unconfirmed != 0 {
				t.Fatalf("told %v; %+v", told, origin.Status())
			}
		})
	}
}

func TestUnwantedTransactionsDoNotBlockSubmit(t *testing.T) {
	c := strokkur.DefaultConfig()
	c.OutboxBytes = 2 << 20
	net, pools := row(t, 2, c)
	pools[1].syncing = strokkur.Ignore
	if got := len(net.Load(1000, 10_000, 50*time.Second, pools[0].Node)); got != 1000 {
		t.Fatalf("%d were taken", got)
	}
}

func TestASyncingNodeDoesNotListAllThatItIgnores(t *testing.T) {
	const count = 10_000
	net, pools := row(t, 3, strokkur.DefaultConfig())
	pools[2].syncing = strokkur.Ignore
	own := net.Load(3, 128, time.Second, pools[1].Node)
	net.Load(count, 128, 10*time.Second, pools[0].Node)
	net.Run(5 * time.Second)
	if sent := pools[2].Status().BytesSent; sent > 8*count {
		t.Errorf("it sent %d bytes about %d transactions", sent, count)
	}
	pools[2].syncing = strokkur.Accept
	if !net.RunUntil(time.Minute, func() bool { return pools[2].Delivered(own[0]) && pools[2].Delivered(own[2]) }) {
		t.Error("its peer's own transactions were not offered again")
	}
}
