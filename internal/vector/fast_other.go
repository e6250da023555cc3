//go:build !amd64 || purego

package vector

const accelerated = false

func xorFast(dst *Block, src []byte)                   { xorPortable(dst, src) }
func pushFast(b *Bucket, id, value uint32)             { b.pushPortable(id, value) }
func findAllFast(t Table, ids []byte, values []uint32) { t.findAllPortable(ids, values) }
func hashFast(*keyGroup, *[16]byte)                    { panic("vector: no fast path on this platform") }
