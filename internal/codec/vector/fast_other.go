//go:build !amd64 || purego

package vector

import "crypto/sha256"

// With accelerated false, only the prefetches below are ever called.
const accelerated = false

func xorFast(*Block, []byte)                                       {}
func combineFast(*Block, []byte, []uint32, *byte, uint32) int      { return 0 }
func exchangeFast(*Bucket, uint32, uint32) uint32                  { return 0 }
func siftFast(Table, []byte, uint32, uint32, *Sifted, *Sifted) int { return 0 }
func hashFast(*keyGroup, *[16]byte)                                {}
func prefetchAll(Table, []byte)                                    {}
func prefetchBucket(*Bucket)                                       {}
func prefetchBytes(*byte)                                          {}

// SHA256 hashes data into sum.
func SHA256(sum *[32]byte, data []byte) { *sum = sha256.Sum256(data) }

// SHA256Pair hashes two messages.
func SHA256Pair(sums *[2][32]byte, a, b []byte) {
	sums[0], sums[1] = sha256.Sum256(a), sha256.Sum256(b)
}
