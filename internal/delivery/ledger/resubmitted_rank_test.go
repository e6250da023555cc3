package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/messages"
)

func TestAHigherRankReachesATransactionThatHasLeft(t *testing.T) {
	for name, confirmed := range map[string]bool{"in the outbox": false, "confirmed": true} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2)
			n.submit("tx", 1, &mail.Names{Provides: []uint64{7}})
			if confirmed {
				n.answerAll(accepted, 1, 2)
			}
			n.run(time.Second)
			n.submit("tx", 9, &mail.Names{Provides: []uint64{7}})
			n.submit("child", 9, &mail.Names{WaitsFor: []uint64{7}})
			n.run(time.Second)
			expectCount(t, "raised at the router", len(n.raised), 1)
			expectCount(t, "its rank there", int(n.raised[0].GetRank()), 9)
			n.hear(1, &messages.SketchRequest{Layers: 1, Cells: 1, Round: &messages.Round{MaxAgeMs: 60_000, Floor: 9}})
			expectCount(t, "in a round over the top ranks", int(take[*messages.Sketch](n, 1)[0].GetCount()), 2)
		})
	}
}
