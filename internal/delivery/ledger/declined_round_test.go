package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
)

// All ranks are equal, so the holder serves only small sketches once its link is full.
func TestASmallGapIsFoundOnAFullLinkAfterALargeOne(t *testing.T) {
	for name, earlierGap := range map[string]int{"large": 500, "control": 5} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 4)
			holder, late := w.nodes[0], w.nodes[1]
			holder.give(0, 5000)
			late.give(earlierGap, 5000)
			w.run(time.Second)
			for _, m := range w.nodes[1:] {
				w.join(holder, m)
			}
			w.run(time.Second)
			holder.step(&mail.Full{Link: late.number, Full: true})
			next := 10_000
			holder.give(next-1, next)
			// A steady load reaches both by other ways.
			for end := w.now + 20*time.Second; w.now < end; next++ {
				holder.give(next, next+1)
				late.give(next, next+1)
				w.run(200 * time.Millisecond)
			}
			expectCount(t, "pulled", late.pulled(), earlierGap+1)
		})
	}
}
