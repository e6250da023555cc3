package bitcoin

import (
	"context"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar"
)

// beside starts a real node on loopback as the model's sidecar.
func beside(t *testing.T, c *core) *strokkur.Node {
	s, config := sidecar.New(Chain{}, c.endpoint, "", hclog.NewNullLogger()), strokkur.DefaultConfig()
	config.Listen, config.Validator = "127.0.0.1:0", s.Validate
	config.KeepUntilEvicted = true
	node, err := strokkur.New(config)
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error)
	go func() { ended <- s.Run(t.Context(), node) }()
	t.Cleanup(func() {
		if ran, closed := <-ended, node.Close(); ran != nil || closed != nil {
			t.Errorf("the sidecar ended with %v, and its node with %v", ran, closed)
		}
	})
	return node
}

func TestAPackageCrossesTwoLinks(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	origin, relay, far := newCore(t), newCore(t), newCore(t)
	first, middle, last := beside(t, origin), beside(t, relay), beside(t, far)
	arrivals := last.Subscribe()
	for _, end := range []*strokkur.Node{first, last} {
		if err := end.Connect(ctx, middle.Addr().String()); err != nil {
			t.Fatal(err)
		}
	}
	parent := pay(coinValue, signed, coin(1))
	child := pay(90_000, signed, parent.ID)
	origin.with(func() { origin.admit(parent.Raw, child.Raw) })

	// Either arrives only once the pool has taken both.
	if _, err := arrivals.Next(ctx); err != nil {
		t.Fatal(err)
	}
	relay.holds(parent, child)
	far.holds(parent, child)
}
