package testkit_test

import (
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The peer's validator is some seconds behind. It says Later once to a few transactions, and accepts them at the next call.
func TestAMomentOfLaterDoesNotHaveATransactionGivenUp(t *testing.T) {
	withControl(t, "Later once", func(t *testing.T, net *testkit.Network, hard bool) {
		var abandoned [][]byte
		c := defaults()
		c.OutboxBytes = 4 << 20
		c.OnAbandoned = func(tx []byte, _ error) { abandoned = append(abandoned, tx) }
		origin, peer := addPayee(net, c), addPayee(net, defaults())
		peer.SetValidationTime(400 * time.Millisecond)
		asked := map[string]bool{}
		peer.screen = func(p payment) strokkur.Verdict {
			if hard && strings.HasSuffix(p.name, "00") && !asked[p.name] {
				asked[p.name] = true
				return strokkur.Later
			}
			return strokkur.Accept
		}
		linkStar(net, origin.Node, peer.Node)
		submit(t, origin.Node, payment{name: "payment", fee: usualFee, size: 2000}.times(1900)...)
		requireConfirmed(t, net, 5*time.Minute, origin.Node)
		net.Run(time.Minute)
		if len(abandoned) > 0 {
			t.Fatalf("%d were given up, of which the peer has delivered %d", len(abandoned), arrived(peer.Node, abandoned))
		}
	})
}

// The backlog takes over four minutes to leave. Early on, the only peer restarts, and the stems that were under way are lost.
func TestALostStemIsTriedAgainBeforeTheBacklog(t *testing.T) {
	withControl(t, "restart", func(t *testing.T, net *testkit.Network, hard bool) {
		abandoned, why := 0, error(nil)
		c := cappedAt(128_000)
		c.Private = true
		c.OnAbandoned = func(_ []byte, err error) { abandoned, why = abandoned+1, err }
		origin, peer := addPayee(net, c), addPayee(net, defaults())
		linkStar(net, peer.Node, origin.Node)
		submit(t, origin.Node, payment{name: "backlog", fee: usualFee, size: 2000}.times(2000)...)
		net.Run(5 * time.Second)
		if hard {
			peer.Crash()
			net.Run(time.Second)
			peer.Start()
		}
		requireConfirmed(t, net, 20*time.Minute, origin.Node)
		if abandoned > 0 {
			t.Fatalf("%d were given up: %v", abandoned, why)
		}
	})
}
