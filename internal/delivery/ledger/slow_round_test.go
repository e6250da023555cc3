package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

// The peer's router leaves a transaction to the rounds if it will be young enough for two more cycles.
func TestSlowVerdictsDoNotPutOffALinksNextRound(t *testing.T) {
	n := newValidating(t, 1)
	latest := n.now + 2*policy.RoundCycle(retention)
	txs := numbered(0, 100, 0)
	n.awaitList()
	n.hear(1, &messages.List{Keys: keys(txs...), Next: 10})
	n.offer(1) // The peer's log has grown.
	for _, tx := range txs {
		n.run(900 * time.Millisecond)
		n.serve(1, 0, txs...)
		n.judge(tx, host.Accept)
		if n.now > latest {
			break
		}
		if len(take[*messages.SketchRequest](n, 1)) > 0 {
			return
		}
	}
	t.Fatal("two cycles have passed without another round")
}
