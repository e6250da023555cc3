package schedule

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// raiseReach bounds the keys of one answer, and the chunks, that an offer is set against. Only a fast link is asked for more.
const raiseReach = 256

// raiseOwed gives what the peer has already asked for the ranks with which it is now offered.
func (l *Link) raiseOwed(offer *messages.Offer) {
	if len(offer.GetRanks()) == 0 || offer.GetQuestion() != 0 || !l.Owes() {
		return
	}
	ranks := map[fragment.Key]fair.Rank{}
	for i, key := range slices.Collect(wire.Keys(offer.GetKeys())) {
		ranks[*key] = wire.RankAt(offer.GetRanks(), i)
	}
	raiseAnswer(l.leaving[wire.FetchedLane], ranks)
	answers := &l.answers[wire.FetchedLane]
	for i := range min(answers.Len(), policy.MaxFetches) {
		raiseAnswer(*answers.At(i), ranks)
	}
	var raised []*message
	looked := 0
	for it := range l.bulk.All() {
		if m := it.Value; m.firstCopy && ranks[*m.key] > m.rank {
			raised = append(raised, m)
		}
		looked++
		if looked == raiseReach {
			break
		}
	}
	for _, m := range raised {
		m.rank = ranks[*m.key]
		l.bulk.Raise(&m.item, m.rank)
	}
}

func raiseAnswer(m *message, ranks map[fragment.Key]fair.Rank) {
	if m == nil {
		return
	}
	for key := range wire.Keys(m.keys[:min(len(m.keys), raiseReach*wire.KeySize)]) {
		m.rank = max(m.rank, ranks[*key])
	}
}
