package testkit_test

import (
	"context"
	"math"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// contest is a hub that hears from a heavy origin and a light one.
type contest struct {
	net               *testkit.Network
	hub, heavy, light *testkit.Node
}

// onBothPaths runs a scenario with a link from each origin to the hub, and
// then with both origins behind one relay.
func onBothPaths(t *testing.T, hub func() strokkur.Config, scenario func(t *testing.T, c contest)) {
	for name, shared := range map[string]bool{"two peers": false, "two origins behind one peer": true} {
		onThreeSeeds(t, name, func(t *testing.T, seed uint64) {
			net := testkit.New(t, seed)
			c := contest{net, net.AddNode(hub()), net.AddNode(byFee()), net.AddNode(byFee())}
			entry := c.hub
			if shared {
				entry = net.AddNode(byFee())
				net.Connect(entry, c.hub)
			}
			net.Connect(entry, c.heavy, c.light)
			net.Run(2 * time.Second)
			scenario(t, c)
		})
	}
}

// slowJudge judges 100 transactions per second, once its calls take slowCall.
func slowJudge() strokkur.Config {
	c := byFee()
	c.ValidatorConcurrency = 1
	return c
}

const slowCall = 10 * time.Millisecond

func TestAFloodDoesNotTakeTheValidatorFromItsEquals(t *testing.T) {
	long(t)
	onBothPaths(t, slowJudge, func(t *testing.T, c contest) {
		c.hub.SetValidationTime(slowCall)
		flood, few := paying(c.net, 5, 6000), paying(c.net, 5, 30)
		spread(t, c.net, c.heavy, 6*time.Second, flood)
		c.net.Run(2 * time.Second)
		spread(t, c.net, c.light, 3*time.Second, few)
		requireArrival(t, c.net, 4*time.Second, c.hub, few)
		requireBacklog(t, c.hub, flood)
	})
}

func TestAFloodDoesNotTakeTheWaitingRoomFromItsEquals(t *testing.T) {
	long(t)
	var verdict strokkur.Verdict
	syncing := func() strokkur.Config {
		c := strokkur.DefaultConfig()
		verdict = strokkur.Later
		c.Validator = func(ctx context.Context, _ []byte, _ strokkur.Origin) strokkur.Verdict {
			strokkur.WaitsFor(ctx, "a block")
			strokkur.Prioritize(ctx, 5)
			return verdict
		}
		return c
	}
	onBothPaths(t, syncing, func(t *testing.T, c contest) {
		flood, few := paying(c.net, 5, 15_000), paying(c.net, 5, 30)
		spread(t, c.net, c.heavy, 5*time.Second, flood)
		spread(t, c.net, c.light, 5*time.Second, few)
		c.net.Run(6 * time.Second)
		c.net.Partition(c.hub) // Only what has been kept can now be accepted.
		verdict = strokkur.Accept
		c.hub.StateChanged()
		requireArrival(t, c.net, time.Second, c.hub, few)
		requireBacklog(t, c.hub, flood)
	})
}

func TestAFloodDoesNotTakeTheRetentionFromItsEquals(t *testing.T) {
	long(t)
	small := func() strokkur.Config {
		c := byFee()
		c.MaxTransactionSize, c.RetentionBytes = 1000, 1<<20
		return c
	}
	onBothPaths(t, small, func(t *testing.T, c contest) {
		flood, few := paying(c.net, 5, 15_000), paying(c.net, 5, 30)
		spread(t, c.net, c.heavy, 5*time.Second, flood)
		spread(t, c.net, c.light, 2*time.Second, few)
		c.net.Run(6 * time.Second)
		newcomer := c.net.AddNode(byFee())
		c.net.Connect(newcomer, c.hub)
		requireArrival(t, c.net, 15*time.Second, newcomer, few)
		requireBacklog(t, newcomer, flood)
	})
}

func TestAFalseClaimOfPriorityReordersOnlyThatPeersTraffic(t *testing.T) {
	long(t)
	liar := strokkur.DefaultConfig()
	liar.Validator = func(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
		strokkur.Prioritize(ctx, math.MaxUint64>>tx[0]) // The less it pays, the more is claimed.
		return strokkur.Accept
	}
	capped := byFee()
	capped.MaxUpload = narrow
	for name, hub := range map[string]strokkur.Config{"at the validator": slowJudge(), "on the next link": capped} {
		onThreeSeeds(t, name, func(t *testing.T, seed uint64) {
			net := testkit.New(t, seed)
			c, far := contest{net, net.AddNode(hub), net.AddNode(liar), net.AddNode(byFee())}, net.AddNode(byFee())
			if net.Connect(c.hub, c.heavy, c.light, far); hub.MaxUpload == 0 {
				c.hub.SetValidationTime(slowCall)
			}
			net.Run(2 * time.Second)
			flood, honest, favoured := paying(net, 1, 6000), paying(net, 2, 30), paying(net, 0, 10)
			spread(t, net, c.heavy, 6*time.Second, flood)
			net.Run(2 * time.Second)
			spread(t, net, c.light, 3*time.Second, honest)
			spread(t, net, c.heavy, 3*time.Second, favoured)
			requireArrival(t, net, 4*time.Second, far, honest)
			requireArrival(t, net, 0, c.hub, favoured)
			requireBacklog(t, far, flood)
		})
	}
}
