package table

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTableAgreesWithAMap(t *testing.T) {
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		table, model, size := New(rng.Uint32()), map[uint32][]uint32{}, 0
		for step := range 4000 {
			key, value := rng.Uint32N(200), rng.Uint32N(3)
			if growing := step < 1500; growing && rng.IntN(4) > 0 {
				table.Add(key, value)
				model[key] = append(model[key], value)
				size++
			} else {
				table.Remove(key, value)
				if i := slices.Index(model[key], value); i >= 0 {
					model[key] = slices.Delete(model[key], i, i+1)
					size--
				}
				table.Shrink()
			}
			key = rng.Uint32N(200)
			var got []uint32
			for value, at, ok := table.Next(key, table.Seek(key)); ok; value, at, ok = table.Next(key, at) {
				got = append(got, value)
			}
			slices.Sort(got)
			if slices.Sort(model[key]); !slices.Equal(got, model[key]) || table.Len() != size {
				t.Fatalf("seed %d, step %d: key %d has %v, want %v; length %d, want %d", seed, step, key, got, model[key], table.Len(), size)
			}
		}
	}
}
