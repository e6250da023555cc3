package routing

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

func TestALabelIsLightOnlyBesideFarBusierOnes(t *testing.T) {
	for name, c := range map[string]struct {
		others int // for each of its own transactions
		light  bool
	}{"beside an equal": {1, false}, "beside a few times as many": {4, false}, "beside a flood": {50, true}} {
		b := newBench()
		busy := NewChain(8, chainLength)
		b.Hear(start, b.a, busy.AppendNext(b.chain.AppendNext(nil)), nil)
		now := start + 2*time.Second
		var own, other Path
		for range 300 {
			for range c.others {
				other = b.Follow(now, fragment.NewTag(busy.label, 1), 100, b.a, true)
			}
			own = b.Follow(now, b.tag(1), 100, b.a, true)
		}
		if own.Marks&fragment.Light != 0 != c.light || b.Light(b.chain.label) != c.light || other.Marks != 0 {
			t.Errorf("%s: its marks are %b, and the other's %b", name, own.Marks, other.Marks)
		}
	}
}
