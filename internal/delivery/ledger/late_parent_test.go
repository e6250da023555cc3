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

// The host has accepted its own parent first, but that submission has waited for the disk.
func TestAnOwnParentThatComesAfterItsChildHasTheChildsRank(t *testing.T) {
	n := newValidating(t, 1, roomFor(2, 1))
	n.push(1, "child")
	n.reply("child", &mail.Returned{Rank: 9, WaitsFor: []uint64{7}})
	n.unlink(1)
	n.submit("p", 1, &mail.Names{Provides: []uint64{7}})
	n.submit("m", 3)

	better := submission(5, "x")
	better.Displaces = true
	n.hand(better)
	expect(t, "given up", n.givenUp("higher priority"), "m")
}
