package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func TestAConfirmedResubmissionOutlivesItsOrigin(t *testing.T) {
	withControl(t, "closed once confirmed", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, far, tx := turnedDownAfar(t, net, strokkur.Ignore)
		net.Run(10 * time.Second)
		far.screen = nil
		submit(t, origin, tx)
		net.Run(10 * time.Millisecond)
		requireConfirmed(t, net, 5*time.Second, origin)
		if hard {
			origin.Stop()
		}
		requireWithin(t, net, time.Minute, far.Node, tx)
	})
}
