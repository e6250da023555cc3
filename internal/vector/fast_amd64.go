//go:build !purego

package vector

import "golang.org/x/sys/cpu"

var accelerated = cpu.X86.HasAVX2 && cpu.X86.HasBMI1

// xorFast needs src to be shorter than a Block.
//
//go:noescape
func xorFast(dst *Block, src []byte)

//go:noescape
func hashFast(group *keyGroup, message *[16]byte)

//go:noescape
func pushFast(b *Bucket, id, value uint32)

//go:noescape
func findAllFast(t Table, ids []byte, values []uint32)
