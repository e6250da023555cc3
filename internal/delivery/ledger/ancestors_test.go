package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// One answer offers only the nearest ancestors, so the furthest of them must ask for the next.
func TestAnAncestorThatIsPulledAtItsChildsRankAsksForItsOwnParents(t *testing.T) {
	const low, usual, urgent = 1, 100, 1000
	for name, ownRank := range map[string]uint32{"it ranks low by itself": low, "control": urgent} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 1)
			for _, tx := range numbered(0, 256, 0) {
				n.push(1, tx)
				n.reply(tx, &mail.Returned{Rank: usual})
			}
			n.push(1, "child")
			n.reply("child", &mail.Returned{Verdict: uint32(host.Later), Rank: urgent, WaitsFor: []uint64{8}})
			n.run(time.Second)
			expect(t, "asked for the child", n.namesAsked(1), 8)

			n.offerRanked("ancestor", urgent)
			n.serve(1, 0, "ancestor")
			n.reply("ancestor", &mail.Returned{Verdict: uint32(host.Later), Rank: ownRank, WaitsFor: []uint64{7}})
			n.run(time.Second)
			expect(t, "asked for the ancestor", n.namesAsked(1), 7)
		})
	}
}
