package wire

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

// Have makes the offer of a long transaction.
func Have(key *fragment.Key, size int, rank fair.Rank, age time.Duration) *messages.Have {
	return &messages.Have{Key: slices.Clone(key[:]), Size: uint32(size), Rank: uint32(rank), AgeMs: Milliseconds(age)}
}

// EmptyChunk makes the answer for a chunk that is not served.
func EmptyChunk(key *fragment.Key, index uint32) *messages.Control {
	return &messages.Control{Kind: &messages.Control_Chunk{Chunk: &messages.Chunk{Key: key[:], Index: index}}}
}

// Chunk makes the message for one chunk of a transaction, whose bytes it shares.
func Chunk(key *fragment.Key, tx []byte, layout fragment.Layout, previous []fragment.Digest, index int, age time.Duration) *messages.Control {
	from, to := layout.Span(index)
	chunk := &messages.Chunk{Key: key[:], Index: uint32(index), Data: tx[from:to], AgeMs: Milliseconds(age)}
	if index > 0 {
		chunk.Previous = previous[index][:]
	}
	return &messages.Control{Kind: &messages.Control_Chunk{Chunk: chunk}}
}
