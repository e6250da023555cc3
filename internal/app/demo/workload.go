package demo

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"math/rand/v2"
)

// workload hands out the transactions of a run, no two alike.
type workload struct {
	given  [][]byte // Options.Transactions without repeats
	size   int
	serial uint64
	random *rand.Rand
	bytes  *rand.ChaCha8
}

func newWorkload(o Options) *workload {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], o.Seed)
	w := &workload{size: o.Size, bytes: rand.NewChaCha8(seed)}
	w.random = rand.New(w.bytes)
	w.serial = w.random.Uint64()
	seen := make(map[digest]bool, len(o.Transactions))
	for _, tx := range o.Transactions {
		if sum := sha256.Sum256(tx); !seen[sum] {
			seen[sum] = true
			w.given = append(w.given, tx)
		}
	}
	return w
}

// generate makes a transaction of random bytes.
func (w *workload) generate() []byte {
	tx := make([]byte, w.nextSize())
	_, _ = w.bytes.Read(tx) // It cannot fail.
	w.serial++
	binary.LittleEndian.PutUint64(tx, w.serial)
	return tx
}

// nextSize follows the given transactions, or the size asked for, or else a
// chain's: most are transfers near 200 bytes, and a few are tens of kilobytes.
func (w *workload) nextSize() int {
	switch {
	case len(w.given) > 0:
		return max(minSize, len(w.given[w.random.IntN(len(w.given))]))
	case w.size > 0:
		return w.size
	}
	median, sigma := 100.0, 0.7
	if w.random.Float64() < 0.08 {
		median, sigma = 1200, 1.3
	}
	return 100 + int(min(100_000, median*math.Exp(sigma*w.random.NormFloat64())))
}

// meanFragments estimates how many fragments a transaction makes.
func (w *workload) meanFragments(fragmentSize int) float64 {
	const samples = 2000
	fragments := 0
	for range samples {
		fragments += 1 + w.nextSize()/fragmentSize
	}
	return float64(fragments) / samples
}
