package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func TestLongTransactionsGetPastFaultyHolders(t *testing.T) {
	for fault, offence := range map[testkit.Fault]bool{testkit.StallingChunks: false, testkit.CorruptingChunks: true} {
		t.Run(fault.String(), func(t *testing.T) {
			net, config := testkit.New(t, 1), strokkur.DefaultConfig()
			net.SetConditions(testkit.Conditions{Delay: 30 * time.Millisecond})
			origin, relay, victim, offender := net.AddNode(config), net.AddNode(config), net.AddNode(config), net.AddFaulty(config, fault)
			net.Connect(origin, relay, offender)
			net.Connect(victim, relay, offender)
			net.SetPath(offender, victim, testkit.Conditions{Delay: 5 * time.Millisecond})
			net.Run(time.Second)
			net.Load(10, 200_000, 5*time.Second, origin)
			net.RequireDelivery(time.Second)
			net.RequireNoHonestPunished()
			if _, punished := victim.Punished(offender); punished != offence || victim.MeanLatency() > 300*time.Millisecond {
				t.Errorf("punished is %v, and the latency %v", punished, victim.MeanLatency())
			}
		})
	}
}

func private() strokkur.Config {
	config := strokkur.DefaultConfig()
	config.Private = true
	return config
}

func TestAPrivateOriginHearsItsTransactionFromOthers(t *testing.T) {
	for seed := range uint64(5) {
		net := testkit.New(t, seed)
		net.SetConditions(testkit.Conditions{Delay: 20 * time.Millisecond})
		nodes := net.AddNodes(12, private())
		net.ConnectRandomly(nodes, 4)
		net.Run(time.Second)
		txs := net.Load(60, 200, 3*time.Second, nodes[0])
		net.RequireDelivery(time.Second)
		net.Run(10 * time.Second)
		if s := nodes[0].Status(); s.Unconfirmed != 0 || s.Delivered != 0 || nodes[0].Delivered(txs[0]) {
			t.Errorf("seed %d: %d are unconfirmed, and the origin has delivered %d", seed, s.Unconfirmed, s.Delivered)
		}
	}
}

func TestAPrivateTransactionArrivesThoughFirstHopsSwallowIt(t *testing.T) {
	// Each stem is given twice as long as the last. After six, the origin broadcasts.
	for honestPeers, limit := range []time.Duration{135 * time.Second, 45 * time.Second} {
		net := testkit.New(t, 1)
		origin, far := net.AddNode(private()), net.AddNodes(2, private())
		net.Connect(origin, far[:honestPeers]...)
		for range 3 {
			swallower := net.AddFaulty(private(), testkit.SwallowingStems)
			net.Connect(origin, swallower)
			net.Connect(swallower, far...)
		}
		net.Run(time.Second)
		net.Load(20, 200, time.Second, origin)
		net.RequireDelivery(limit)
		net.RequireNoHonestPunished()
	}
}

func TestAnEvictionHoldsOnAStem(t *testing.T) {
	net := testkit.New(t, 1)
	config, abandoned := private(), 0
	config.OnAbandoned = func([]byte, error) { abandoned++ }
	origin, swallower, far := net.AddNode(config), net.AddFaulty(private(), testkit.SwallowingStems), net.AddNode(private())
	net.Connect(swallower, origin, far)
	net.Run(time.Second)
	txs := net.Load(10, 200, time.Second, origin)
	net.Run(2 * time.Second)
	for _, tx := range txs {
		origin.Evict(tx)
	}
	if net.Run(time.Minute); far.Status().Delivered != 0 || abandoned != 10 {
		t.Errorf("%d arrived, and %d were given up", far.Status().Delivered, abandoned)
	}
}
