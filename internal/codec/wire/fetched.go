package wire

import (
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

// Only returns an answer with just the transactions at some indexes, as if the rest were no longer held.
func Only(answer *messages.Fetched, indexes []int) *messages.Control {
	less := &messages.Fetched{
		Number:       answer.GetNumber(),
		Answered:     answer.GetAnswered(),
		Transactions: pick(answer.GetTransactions(), 1, indexes),
		AgesMs:       pick(answer.GetAgesMs(), 1, indexes),
		Tags:         pick(answer.GetTags(), fragment.TagSize, indexes),
		Ranks:        pick(answer.GetRanks(), 1, indexes),
		Priorities:   pick(answer.GetPriorities(), RankSize, indexes),
		Long:         answer.GetLong(),
	}
	return &messages.Control{Kind: &messages.Control_Fetched{Fetched: less}}
}

// pick takes a field that has so many elements for each transaction, or is empty.
func pick[T any](field []T, each int, indexes []int) (picked []T) {
	if len(field) == 0 {
		return nil
	}
	for _, i := range indexes {
		picked = append(picked, field[i*each:(i+1)*each]...)
	}
	return picked
}
