package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// siege gives a node 16 peers, of which 4 have the fault, and returns it once
// a load from behind those peers has arrived everywhere. Each hop takes 30 ms,
// less the lead on those through the four.
func siege(t *testing.T, config strokkur.Config, fault testkit.Fault, lead time.Duration) (victim *testkit.Node, offenders []*testkit.Node) {
	net := testkit.New(t, 1)
	net.SetConditions(testkit.Conditions{Delay: 30 * time.Millisecond, Jitter: 5 * time.Millisecond})
	victim = net.AddNode(config)
	honest, origins := net.AddNodes(12, config), net.AddNodes(4, config)
	net.Connect(victim, honest...)
	net.ConnectRandomly(honest, 2)
	for i, origin := range origins {
		offender := net.AddFaulty(config, fault)
		net.Connect(offender, victim)
		net.Connect(origin, offender, honest[i], honest[i+4], honest[i+8])
		shortcut := testkit.Conditions{Delay: 30*time.Millisecond - lead, Jitter: 5 * time.Millisecond}
		net.SetPath(origin, offender, shortcut)
		net.SetPath(offender, victim, shortcut)
		offenders = append(offenders, offender)
	}
	net.Run(500 * time.Millisecond)
	spans := 1
	if fault == testkit.Conflicting && lead > 0 {
		spans = 2 // Unfinished fragments count only at a round with their link, which comes every 20 s.
	}
	net.Load(500*spans, 300, time.Duration(spans)*10*time.Second, origins...)
	net.RequireDelivery(10 * time.Second)
	net.Run(2 * time.Second)
	net.RequireNoHonestPunished()
	return victim, offenders
}

func TestFourOfSixteenPeersCostLittleTime(t *testing.T) {
	long(t)
	for name, config := range sweptAndRouted() {
		calm, _ := siege(t, config, 0, 0)
		for _, fault := range testkit.Faults() {
			t.Run(name+"/"+fault.String(), func(t *testing.T) {
				victim, _ := siege(t, config, fault, 0)
				most := 1.5
				if !config.DisableRouting && (fault == testkit.Delaying || fault == testkit.OwningRoots) {
					most = 0.22 / 0.12 // The targets with and without such peers. Codewords serve until the routes move.
				}
				if victim.MeanLatency().Seconds() > most*calm.MeanLatency().Seconds() {
					t.Errorf("the latency is %v, over %.2f times the %v among honest peers", victim.MeanLatency(), most, calm.MeanLatency())
				}
			})
		}
	}
}

// Some faults spoil only what a peer relays. The lead wins the four every route.
func TestExactlyTheOffendersArePunished(t *testing.T) {
	long(t)
	for name, config := range sweptAndRouted() {
		for _, fault := range testkit.Faults() {
			t.Run(name+"/"+fault.String(), func(t *testing.T) {
				victim, offenders := siege(t, config, fault, 5*time.Millisecond)
				// Withholding, and lying about routes, cost a peer only its routes.
				offence := fault != testkit.Silent && fault != testkit.Censoring && fault < testkit.ForgingBeacons
				for _, offender := range offenders {
					if reason, punished := victim.Punished(offender); punished != offence {
						t.Errorf("%v: punished is %v (%q), want %v", offender, punished, reason, offence)
					}
				}
			})
		}
	}
}

func sweptAndRouted() map[string]strokkur.Config {
	swept := strokkur.DefaultConfig()
	swept.DisableRouting = true
	return map[string]strokkur.Config{"swept": swept, "routed": strokkur.DefaultConfig()}
}
