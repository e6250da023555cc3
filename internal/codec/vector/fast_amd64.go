//go:build !purego

package vector

import "golang.org/x/sys/cpu"

var accelerated = cpu.X86.HasAVX2 && cpu.X86.HasBMI1

// xorFast needs src to be shorter than a Block.
//
//go:noescape
func xorFast(dst *Block, src []byte)

// combineFast reads a whole Block from first, and from each string.
//
//go:noescape
func combineFast(dst *Block, first []byte, addresses []uint32, ring *byte, mask uint32) (length int)

//go:noescape
func hashFast(group *keyGroup, message *[16]byte)

//go:noescape
func exchangeFast(b *Bucket, id, value uint32) (old uint32)

//go:noescape
func prefetchAll(t Table, ids []byte)

//go:noescape
func prefetchBucket(b *Bucket)

//go:noescape
func prefetchBytes(first *byte)

//go:noescape
func siftFast(t Table, ids []byte, low, span uint32, values, rest *Sifted) (found int)
