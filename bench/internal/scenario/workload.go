package scenario

import (
	"encoding/binary"
	"math/rand/v2"
	"time"
)

// numberBytes hold a transaction's number. They come first: were they last,
// two uses of one real transaction would share their leading fragments, which
// Strokkur would send only once.
const numberBytes = 4

// Workload appends to dst the transaction that has a number.
type Workload func(dst []byte, number int) []byte

// Number returns the number of a workload's transaction, or -1 if it is too
// short to have one.
func Number(tx []byte) int {
	if len(tx) < numberBytes {
		return -1
	}
	return int(binary.BigEndian.Uint32(tx))
}

// Random makes transactions of one size, of at least 4 bytes.
func Random(size int) Workload {
	return func(dst []byte, number int) []byte {
		end := len(dst) + size
		dst = binary.BigEndian.AppendUint32(dst, uint32(number))
		for rng := rand.NewPCG(uint64(number), 0); len(dst) < end; {
			dst = binary.LittleEndian.AppendUint64(dst, rng.Uint64())
		}
		return dst[:end]
	}
}

// Ranked is like Random, but the last byte marks one in urgentEvery as urgent.
func Ranked(size, urgentEvery int) Workload {
	random := Random(size)
	return func(dst []byte, number int) []byte {
		dst = random(dst, number)
		dst[len(dst)-1] = 0
		if number%urgentEvery == 0 {
			dst[len(dst)-1] = 1
		}
		return dst
	}
}

// Priority is for a validator of Ranked's transactions. It is random, but above
// all others for an urgent transaction.
func Priority(tx []byte) uint64 {
	return uint64(tx[len(tx)-1])<<32 | uint64(binary.BigEndian.Uint32(tx[len(tx)-5:]))
}

// Cycle goes round real transactions in a shuffled order, each with its first
// four bytes replaced so that no two are equal.
func Cycle(txs [][]byte, rng *rand.Rand) Workload {
	order := rng.Perm(len(txs))
	return func(dst []byte, number int) []byte {
		return append(binary.BigEndian.AppendUint32(dst, uint32(number)), txs[order[number%len(txs)]][numberBytes:]...)
	}
}

// Arrival is when and where a transaction is submitted.
type Arrival struct {
	At     time.Duration
	Origin int
}

// Poisson returns arrivals at so many a second, at origins chosen uniformly.
func Poisson(rate float64, length time.Duration, origins []int, rng *rand.Rand) (arrivals []Arrival) {
	for at := time.Duration(0); ; {
		if at += time.Duration(rng.ExpFloat64() / rate * float64(time.Second)); at >= length {
			return arrivals
		}
		arrivals = append(arrivals, Arrival{at, origins[rng.IntN(len(origins))]})
	}
}
