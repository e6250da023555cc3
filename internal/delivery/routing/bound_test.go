package routing

import (
	"testing"

	"github.com/strokkur/strokkur/internal/base/bound"
)

func TestALinksBeaconsPastItsBudgetMakeNoRoutesAndCostOtherLinksNothing(t *testing.T) {
	b := newBench()
	b.policy.Bounds = &bound.Set{}
	b.policy.Bounds.Shrink(bound.LinkBeacons, 4)
	b.plant(20, false)
	if b.Len() != 4 || b.policy.Bounds.Count(bound.LinkBeacons) != 16 {
		t.Fatalf("%d routes are known", b.Len())
	}
	b.Hear(start, b.b, b.chain.AppendNext(nil), nil)
	if b.Len() != 5 {
		t.Fatal("another link's beacon made no route")
	}
}
