package wants_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// roomyNode always has room, and is never brought anything.
type roomyNode struct{}

func (roomyNode) Take(*wants.Want, *wants.Copy) bool              { return false }
func (roomyNode) GiveUp(*wants.Want)                              {}
func (roomyNode) Lose(*wants.Want)                                {}
func (roomyNode) Room(uint64) (int, fair.Rank)                    { return 1 << 20, 0 }
func (roomyNode) RoomToPostpone(uint64, validation.Seniority) int { return 1 << 20 }
func (roomyNode) Punish(uint64, *conduct.Offence)                 {}
func (roomyNode) Unclaim(*wants.Want, uint64)                     {}

// The teaser offers a transaction behind 16 other keys, and answers only the first key of each
// fetch.
func TestPartialAnswersDoNotKeepAnotherHolderFromBeingAsked(t *testing.T) {
	const teaser, honest = 1, 2
	p, tray, began := policy.Default(), &mail.Tray{}, time.Hour
	table := wants.New(&p, roomyNode{}, tray)
	teasing := table.AddLink(&messages.LinkUp{Link: teaser})
	holding := table.AddLink(&messages.LinkUp{Link: honest})

	var last *wants.Want
	for i := range byte(17) {
		last = wants.NewWant(began, &fragment.Key{i})
		table.Claim(began, last, teasing, wants.Claim{Born: began})
	}
	table.Advance(began)
	table.Claim(began, last, holding, wants.Claim{Born: began})

	asksHonest := func(letter mail.Letter) bool {
		out, _ := letter.Message.(*mail.Outgoing)
		return out.GetLink() == honest
	}
	now := began
	for table.Advance(now); !slices.ContainsFunc(tray.Letters, asksHonest); table.Advance(now) {
		now += 200 * time.Millisecond
		if offence := table.Fetched(now, teasing, &messages.Fetched{Answered: 1}); offence != nil {
			t.Fatal(offence.Reason)
		}
	}
	if waited := now - began; waited > time.Second {
		t.Errorf("the honest holder was asked after %v", waited)
	}
}
