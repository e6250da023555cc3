package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// siege gives a node 16 peers, of which 4 have the fault, and returns it once
// a load from behind those peers has arrived everywhere.
func siege(t *testing.T, config strokkur.Config, fault testkit.Fault) (victim *testkit.Node, offenders []*testkit.Node) {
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
		offenders = append(offenders, offender)
	}
	net.Run(500 * time.Millisecond)
	net.Load(500, 300, 10*time.Second, origins...)
	net.RequireDelivery(10 * time.Second)
	net.Run(2 * time.Second)
	net.RequireNoHonestPunished()
	return victim, offenders
}

func TestFourOfSixteenPeersMisbehave(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
	for name, routing := range map[string]bool{"swept": false, "routed": true} {
		config := strokkur.DefaultConfig()
		config.DisableRouting = !routing
		calm, _ := siege(t, config, 0)
		for _, fault := range testkit.Faults() {
			t.Run(name+"/"+fault.String(), func(t *testing.T) {
				victim, offenders := siege(t, config, fault)
				t.Logf("latency %v, against %v among honest peers", victim.MeanLatency(), calm.MeanLatency())
				most := 1.5
				if routing && fault == testkit.Delaying {
					most = 0.22 / 0.12 // The targets with and without such peers. Codewords serve until the routes move.
				}
				if victim.MeanLatency().Seconds() > most*calm.MeanLatency().Seconds() {
					t.Errorf("that is over %.2f times as long", most)
				}
				// Withholding, and lying about routes, cost a peer only its routes.
				offence := fault != testkit.Silent && fault != testkit.Censoring && fault < testkit.ForgingBeacons
				// These spoil what they relay, and a peer with no route relays next to nothing.
				mayPass := routing && (fault == testkit.Corrupting || fault == testkit.Colliding || fault == testkit.Conflicting)
				for _, offender := range offenders {
					if reason, punished := victim.Punished(offender); punished != offence && !mayPass {
						t.Errorf("%v: punished is %v (%q), want %v", offender, punished, reason, offence)
					}
				}
			})
		}
	}
}
