package testkit_test

import (
	"context"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func TestASendersTransactionsArriveWhateverTheirOrder(t *testing.T) {
	for _, gap := range []time.Duration{0, time.Millisecond, 5 * time.Millisecond, 20 * time.Millisecond} {
		t.Run(gap.String(), func(t *testing.T) {
			net, pools := mesh(t, 1, 20, 6, strokkur.DefaultConfig())
			for number := range 20 {
				submit(t, pools[0].Node, numberedBy(1, number, 128))
				net.Run(gap)
			}
			net.RequireAcceptance(3 * time.Second)
			net.RequireNoHonestPunished()
		})
	}
}

func TestALongChainCostsFewCalls(t *testing.T) {
	const length = 200
	for name, c := range map[string]struct {
		routing, warm, names bool
		callsEach            int
	}{
		"from a new origin": {true, false, false, 3}, "on a route": {true, true, false, 2}, "with names alone": {false, false, true, 2},
		// The calls then follow how far codewords reorder, and not the length.
		"with neither labels nor names": {false, false, false, 40},
	} {
		t.Run(name, func(t *testing.T) {
			config := strokkur.DefaultConfig()
			config.DisableRouting = !c.routing
			net, pools := mesh(t, 2, 12, 4, config)
			if c.warm {
				net.Load(10, 100, 3*time.Second, pools[0].Node)
			}
			for _, m := range pools {
				m.names, m.calls = c.names, 0
			}
			for number := range length {
				submit(t, pools[0].Node, numberedBy(1, number, 128))
				net.Run(time.Millisecond)
			}
			net.RequireAcceptance(time.Duration(c.callsEach) * time.Second)
			t.Log(net.Now(), pools[5].calls)
			for _, m := range pools {
				if m.calls > c.callsEach*length+10 {
					t.Errorf("%v made %d calls", m, m.calls)
				}
			}
		})
	}
}

// Each transaction spends two earlier ones, and enters wherever both have come.
func TestChildrenOfSeveralParentsFromAnyOrigins(t *testing.T) {
	const count = 150
	net := testkit.New(t, 3)
	net.SetConditions(testkit.Conditions{Delay: 10 * time.Millisecond, Jitter: 60 * time.Millisecond, Loss: 0.05})
	nodes := make([]*testkit.Node, 10)
	for i := range nodes {
		c, has := strokkur.DefaultConfig(), map[byte]bool{0: true}
		c.Validator = func(_ context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
			if !has[tx[1]] || !has[tx[2]] {
				return strokkur.Later
			}
			has[tx[0]] = true
			return strokkur.Accept
		}
		nodes[i] = net.AddNode(c)
	}
	net.ConnectRandomly(nodes, 4)
	net.Run(3 * time.Second)
	for number, rng := 1, net.Rand(); number <= count; number++ {
		tx := []byte{byte(number), byte(max(0, number-1-rng.IntN(3))), byte(max(0, number-1-rng.IntN(9)))}
		for tries := 0; nodes[rng.IntN(len(nodes))].Submit(tx) != nil; tries++ {
			if net.Run(5 * time.Millisecond); tries == 10_000 {
				t.Fatalf("no node can take transaction %d", number)
			}
		}
	}
	net.RequireAcceptance(10 * time.Second)
}

func TestWhatWaitsHoldsUpNothingElse(t *testing.T) {
	net, pools := row(t, 3, strokkur.DefaultConfig())
	pools[0].next[1] = 1 // Only the origin knows the sender's first.
	for number := 1; number <= 100; number++ {
		submit(t, pools[0].Node, numberedBy(1, number, 128))
	}
	submit(t, pools[0].Node, []byte("unrelated"))
	if net.Run(time.Second); !pools[2].Delivered([]byte("unrelated")) || pools[1].Status().Delivered != 1 {
		t.Fatalf("the relay has %+v", pools[1].Status())
	}
	if net.Run(40 * time.Second); pools[0].Status().Unconfirmed != 100 {
		t.Fatalf("the origin has %+v", pools[0].Status())
	}
	for _, m := range pools[1:] {
		m.next[1] = 1 // A block has brought it.
		m.StateChanged()
	}
	net.RequireAcceptance(time.Second)
}

func TestWhatTheWaitingBoundDropsIsFetchedAgain(t *testing.T) {
	net, pools := row(t, 3, strokkur.DefaultConfig())
	pools[1].syncing = strokkur.Later
	net.Load(300, 30_000, 3*time.Second, pools[0].Node)
	net.Run(10 * time.Second)
	pools[1].syncing = strokkur.Accept
	pools[1].StateChanged()
	net.RequireAcceptance(10 * time.Second)
	net.RequireNoHonestPunished()
}

func TestCallsThatNeverAnswerDoNotStopTheNode(t *testing.T) {
	net, pools := row(t, 3, strokkur.DefaultConfig())
	pools[1].SetValidationTime(24 * time.Hour)
	net.Load(40, 100, time.Second, pools[0].Node)
	pools[1].SetValidationTime(time.Millisecond)
	net.RequireAcceptance(40 * time.Second)
	if got := pools[1].Status().ValidatorTimeouts; got != 16 {
		t.Fatalf("%d calls timed out", got)
	}
}
