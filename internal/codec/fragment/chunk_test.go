package fragment

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"
)

func TestChunksHashToTheKeyOfTheirTransaction(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := Layout{Size: rapid.IntRange(64, 255).Draw(t, "size")}
		l.Length = max(1, DigestSize+rapid.IntRange(0, 3).Draw(t, "chunks")*l.stride()+rapid.IntRange(-300, 300).Draw(t, "more"))
		tx := make([]byte, l.Length)
		_, _ = rand.NewChaCha8([32]byte{}).Read(tx)
		whole, last := Split(nil, tx, l.Size), l.Chunks()-1
		from, to := l.Span(last)
		if sum := l.Sum(last, l.Previous(tx)[last], tx[from:to]); *sum.Key() != whole.Key || to != l.Length || from >= to || l.Fragments() != whole.Count {
			t.Fatalf("%d chunks and %d fragments end at %d, with the wrong key or counts", l.Chunks(), l.Fragments(), to)
		}
	})
}
