package baseline

import "encoding/binary"

// kind is what a message's item says of a transaction.
type kind uint32

const (
	body kind = iota
	announcement
	request
	// DOG's: the transaction was a duplicate, and a route is wanted back.
	haveTx
	resetRoute
)

const itemSize, kindBits = 4, 3

func appendItem(items []byte, what kind, tx int) []byte {
	return binary.LittleEndian.AppendUint32(items, uint32(tx)<<kindBits|uint32(what))
}

func readItem(items []byte) (what kind, tx int) {
	item := binary.LittleEndian.Uint32(items)
	return kind(item & (1<<kindBits - 1)), int(item >> kindBits)
}

// bitset grows as it is set.
type bitset []uint64

func (b bitset) get(i int) bool { return i>>6 < len(b) && b[i>>6]>>(i&63)&1 != 0 }
func (b bitset) clear(i int)    { b[i>>6] &^= 1 << (i & 63) }

func (b *bitset) set(i int) {
	for i>>6 >= len(*b) {
		*b = append(*b, 0)
	}
	(*b)[i>>6] |= 1 << (i & 63)
}
