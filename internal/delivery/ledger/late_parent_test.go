package ledger_test

import (
	"testing"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// The host has accepted the parent first, but that verdict waits for the rest of its series.
func TestAParentWhoseVerdictComesAfterItsChildsHasTheChildsRank(t *testing.T) {
	const low, urgent = 1, 1000
	n := newValidating(t, 2)
	n.push(1, "parent", "child")
	n.reply("child", &mail.Returned{Rank: urgent, WaitsFor: []uint64{7}})
	n.reply("parent", &mail.Returned{Rank: low, Provides: []uint64{7}})

	take[*messages.Offer](n, 2)
	n.hear(2, &messages.ParentRequest{Names: []uint64{7}})
	offers := take[*messages.Offer](n, 2)
	expectCount(t, "offers", len(offers), 1)
	expect(t, "the parent's rank", offers[0].GetRanks(), wire.AppendRank(nil, urgent)...)
}
