package reconcile

import (
	"testing"

	"github.com/strokkur/strokkur/internal/base/fair"
)

// The peer's log matches ours from a rank on, and has nothing in common with it below that.
func TestTheTopSettlesJustBelowTheRanksThatAreWhole(t *testing.T) {
	const stride, wholeFrom = 40, 180
	differenceAt := func(floor fair.Rank) int { return max(wholeFrom-int(floor), 0) * stride }
	for _, start := range []fair.Rank{1, 100, 255} {
		top := top{floor: start, stride: stride}
		for rank := range fair.Rank(sampleSize) {
			top.sample = append(top.sample, rank)
		}
		covered := 0
		for round := range 48 {
			difference := differenceAt(top.floor)
			if difference > shortDifference {
				top.narrow(top.floor, difference)
				continue
			}
			if top.floor <= wholeFrom && round >= 24 {
				covered++
			}
			top.widen(top.floor, difference)
		}
		if covered < 10 {
			t.Errorf("from %d, only %d of the last 24 rounds were short and covered all the whole ranks", start, covered)
		}
	}
}

func TestTheTopRankCannotBeNarrowed(t *testing.T) {
	top := top{sample: []fair.Rank{1, 1, 5, 5}, stride: 1000}
	if !top.narrow(1, 2000) || top.floor != 5 || top.narrow(5, 2000) {
		t.Fatalf("the floor is %d", top.floor)
	}
}
