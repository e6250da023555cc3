package strokkur

import (
	"os"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/firewall"
)

// overloadedRelay starts a node on walledAddress with five peers.
func (w world) overloadedRelay(options ...option) member {
	relay := w.start(0, append(options, onWalledAddress)...)
	var peers []member
	for number := 1; number <= 5; number++ {
		peers = append(peers, w.start(number))
	}
	w.overload(relay, peers)
	return relay
}

// onEachWay runs a scenario on QUIC and on TCP. It is left out unless asked for,
// since what it measures depends on a processor that is free.
func onEachWay(t *testing.T, scenario func(*testing.T, firewall.Namespace)) {
	if os.Getenv("MEASURE_UPLINK") == "" {
		t.Skip("set MEASURE_UPLINK=1, on a quiet machine")
	}
	together(t, map[string]bool{"quic": false, "tcp": true}, func(t *testing.T, tcp bool) {
		firewall.Isolate(t, func(n firewall.Namespace) {
			if tcp {
				forbidUDP(n)
			}
			scenario(t, n)
		})
	})
}

func TestRealUplinkIsFound(t *testing.T) {
	onEachWay(t, func(t *testing.T, n firewall.Namespace) {
		n.Run("tc qdisc add dev lo root handle 1: htb",
			"tc class add dev lo parent 1: classid 1:1 htb rate 1gbit",
			"tc qdisc add dev lo parent 1:1 tbf rate 2mbit burst 3000 limit 25000", // It queues 100 ms.
			"tc filter add dev lo parent 1: protocol ip u32 match ip src "+walledAddress+" flowid 1:1")
		w := loopback(t)
		w.expectSteadyLimit(w.overloadedRelay(), 1.5)
	})
}

func TestRealUplinkKeepsItsCapThroughLoss(t *testing.T) {
	onEachWay(t, func(t *testing.T, n firewall.Namespace) {
		n.Filter("output", "ip saddr "+walledAddress+" counter")
		n.Filter("input", "ip saddr "+walledAddress+" numgen random mod 100 < 10 drop")
		loopback(t).overloadedRelay(capped)
		share := busiest(20*time.Second, n.Counted)
		t.Logf("with 10%% loss, the busiest 10 s took %.3f of the cap", share)
		if share > 1.05 || share < 0.9 {
			t.Error("that is not within 5% above it and 10% below")
		}
	})
}
