package fragment

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestASelectionHoldsWhatWasAddedAndLeavesItsBatchAlone(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var batch, want Batch
		var s Selection
		for i := range rng.IntN(6) {
			start := len(batch)
			if batch = batch.AppendTransaction(bytes.Repeat([]byte{byte(i)}, 1+rng.IntN(600)), 230); rng.IntN(2) == 0 {
				s, want = s.Add(start, len(batch)), append(want, batch[start:]...)
			}
		}
		before, got := bytes.Clone(batch), s.Of(batch)
		if grown := append(got, 0xff); !bytes.Equal(grown[:len(got)], want) || !bytes.Equal(batch, before) {
			t.Fatalf("seed %d: got %d bytes of %v, and want %d", seed, len(got), s, len(want))
		}
	}
}
