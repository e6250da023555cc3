package testkit_test

import (
	"context"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func TestAParentStaysRaisedAfterARestart(t *testing.T) {
	for name, end := range map[string]func(*testkit.Node){"stop": (*testkit.Node).Stop, "crash": (*testkit.Node).Crash} {
		t.Run(name, func(t *testing.T) {
			const parentFee, floodFee, childFee = 1, 5, 9
			c := strokkur.DefaultConfig()
			c.MaxUpload = 200_000
			c.Validator = func(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
				strokkur.Prioritize(ctx, uint64(tx[0]))
				switch tx[0] {
				case parentFee:
					strokkur.Provides(ctx, "parent")
				case childFee:
					strokkur.WaitsFor(ctx, "parent")
				}
				return strokkur.Accept
			}
			net := testkit.New(t, 1)
			origin, peer := net.AddNode(c), net.AddNode(strokkur.DefaultConfig())
			flood := paying(net, floodFee, 2000) // The cap needs 20 s for these.
			family := [][]byte{paying(net, parentFee, 1)[0], paying(net, childFee, 1)[0]}
			for _, tx := range append(flood, family...) {
				submit(t, origin, tx)
			}
			net.Run(time.Second)

			end(origin)
			net.Run(time.Second)
			origin.Start()
			net.Connect(origin, peer)
			requireArrival(t, net, 3*time.Second, peer, family)
			requireBacklog(t, peer, flood)
		})
	}
}
