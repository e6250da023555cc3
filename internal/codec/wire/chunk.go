package wire

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

// Chunk makes the message for one chunk of a transaction, whose bytes it shares.
func Chunk(key *fragment.Key, tx []byte, layout fragment.Layout, previous []fragment.Digest, index int, age time.Duration) *messages.Control {
	from, to := layout.Span(index)
	chunk := &messages.Chunk{Key: key[:], Index: uint32(index), Data: tx[from:to], AgeMs: uint32(max(0, age.Milliseconds()))}
	if index > 0 {
		chunk.Previous = previous[index][:]
	}
	return &messages.Control{Kind: &messages.Control_Chunk{Chunk: chunk}}
}
