package ring

import (
	"math/rand/v2"
	"testing"
)

func TestQueueKeepsOrderAcrossGrowth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var q Queue[int]
	pushed, popped := 0, 0
	for range 10_000 {
		if q.Len() == 0 || rng.IntN(5) < 3 {
			q.Push(pushed)
			pushed++
		} else {
			if got := q.Pop(); got != popped {
				t.Fatalf("popped %d, want %d", got, popped)
			}
			popped++
		}
		if q.Len() != pushed-popped || q.Len() > 0 && *q.At(q.Len() - 1) != pushed-1 {
			t.Fatalf("length %d after %d pushes and %d pops", q.Len(), pushed, popped)
		}
	}
}
