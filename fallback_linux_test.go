package strokkur

import (
	"strings"
	"testing"

	"github.com/strokkur/strokkur/internal/lab/firewall"
)

// walledAddress is that of the node whose machine has the firewall.
const walledAddress = "127.0.0.2"

func onWalledAddress(c *Config) { c.Listen = walledAddress + ":0" }

func forbidUDP(n firewall.Namespace) {
	n.Filter("output", "ip saddr "+walledAddress+" meta l4proto udp drop")
}

func prohibitUDP(n firewall.Namespace) {
	n.Run("ip rule add pref 2 lookup local", "ip rule add pref 1 from "+walledAddress+" ipproto udp prohibit", "ip rule delete pref 0")
}

// forbidAllButHandshakes goes by the first bit of a UDP payload.
func forbidAllButHandshakes(n firewall.Namespace) {
	n.Filter("output", "ip saddr "+walledAddress+" meta l4proto udp @th,64,1 0 drop")
}

// These rules make a send fail, where a firewall further on loses the packet.
func TestTrafficMovesToTCPWhenTheNodesOwnMachineForbidsUDP(t *testing.T) {
	type wall struct {
		raise           func(firewall.Namespace)
		later, accepter bool
	}
	together(t, map[string]wall{
		"nftables":                 {raise: forbidUDP},
		"nftables under a link":    {raise: forbidUDP, later: true},
		"nftables at the accepter": {raise: forbidUDP, later: true, accepter: true},
		"only handshakes pass":     {raise: forbidAllButHandshakes},
		"ip rule":                  {raise: prohibitUDP},
	}, func(t *testing.T, c wall) {
		firewall.Isolate(t, func(n firewall.Namespace) {
			w, fault := loopback(t), func() { c.raise(n) }
			if !c.later {
				fault()
				fault = func() {}
			}
			walled, other := w.start(1, onWalledAddress), w.start(2)
			if c.accepter {
				w.must(other.AddPeer(walled.Addr().String()))
			} else {
				w.must(walled.AddPeer(other.Addr().String()))
			}
			w.outage(walled, other, fault)
			if c.later && !strings.Contains(walled.log.String()+other.log.String(), "QUIC has failed on a link") {
				w.Error("no log says that QUIC has failed")
			}
		})
	})
}

func TestADialThatIsForbiddenBothWaysNamesBothCauses(t *testing.T) {
	firewall.Isolate(t, func(n firewall.Namespace) {
		forbidUDP(n)
		w := loopback(t)
		err := w.start(1, onWalledAddress).Connect(w.within(patience), "127.0.0.1:7470")
		w.wantError(err, "cannot send UDP", "operation not permitted", "TCP failed too", "connection refused")
	})
}
