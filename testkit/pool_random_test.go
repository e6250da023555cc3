package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// chainStory grows one chain of transactions among keeping nodes. The first node holds all of it, and mishaps befall the others.
type chainStory struct {
	t     *testing.T
	net   *testkit.Network
	nodes []*keeper
	chain [][]byte
}

func (s *chainStory) grow(at *keeper) {
	tx := pooledTx(len(s.chain), 1+s.net.Rand().Uint64N(1000))
	s.chain = append(s.chain, tx)
	submit(s.t, at.Node, tx)
}

func (s *chainStory) growAtFirst(*keeper) { s.grow(s.nodes[0]) }

func (s *chainStory) growHere(k *keeper) {
	if last := len(s.chain) - 1; k.held[last] && s.nodes[0].held[last] {
		s.grow(k)
		s.nodes[0].requireHolds(s.t, s.net, len(s.chain), 20*time.Minute)
	}
}

func (s *chainStory) evictTail(k *keeper) {
	for n := s.net.Rand().IntN(len(s.chain)); n < len(s.chain); n++ {
		if k.held[n] {
			delete(k.held, n)
			k.Evict(s.chain[n])
		}
	}
}

func (s *chainStory) restart(k *keeper) {
	k.Crash()
	k.Start()
	var pool []strokkur.Pooled
	for n, tx := range s.chain {
		if k.held[n] {
			pool = append(pool, strokkur.Pooled{Transaction: tx, Priority: feeOf(tx), WaitsFor: []string{fmt.Sprint(n - 1)}, Provides: []string{fmt.Sprint(n)}})
		}
	}
	if err := k.Restore(pool); err != nil {
		s.t.Fatal(err)
	}
}

func (s *chainStory) resubmit(k *keeper) {
	if n := s.net.Rand().IntN(len(s.chain)); n == 0 || k.held[n-1] {
		submit(s.t, k.Node, s.chain[n])
	}
}

func (s *chainStory) isolate(k *keeper) {
	s.net.Partition(k.Node)
	s.net.Run(time.Duration(s.net.Rand().IntN(200)) * time.Second)
	s.net.Heal()
}

func (s *chainStory) panicIn(k *keeper) { k.Panic(testkit.Reconciler) }

func TestANewChildMakesAChainWholeAfterAnyMishaps(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			net := testkit.New(t, seed+1)
			rng := net.Rand()
			net.SetConditions(testkit.Conditions{Delay: 20 * time.Millisecond, Loss: 0.02 * float64(rng.IntN(2)), CongestionControl: true})
			s := &chainStory{t: t, net: net}
			config := keeping()
			config.Private = rng.IntN(3) == 0
			dialled := 1 + rng.IntN(2)
			for i := range 4 {
				k := addKeeper(net, config, s.nodes[max(0, i-dialled):]...)
				judgeAsChain(k)
				k.SetValidationTime(time.Millisecond)
				s.nodes = append(s.nodes, k)
			}
			net.Run(linkTime)
			s.grow(s.nodes[0])
			steps := []func(*keeper){s.growAtFirst, s.growAtFirst, s.growHere, s.evictTail, s.evictTail, s.evictTail, s.restart, s.resubmit, s.isolate, s.panicIn}
			pauses := []time.Duration{30 * time.Millisecond, time.Second, 20 * time.Second, 4 * time.Minute}
			for range 25 {
				step := steps[rng.IntN(len(steps))]
				step(s.nodes[1+rng.IntN(len(s.nodes)-1)])
				net.Run(pauses[rng.IntN(len(pauses))])
			}
			net.Run(2 * time.Minute)
			s.grow(s.nodes[0])
			for _, k := range s.nodes {
				k.requireHolds(t, net, len(s.chain), 2*time.Hour) // The manual allows a restored child so long.
			}
		})
	}
}
