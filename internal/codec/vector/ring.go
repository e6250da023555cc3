package vector

// ringSlack lies past a ring's end, so that what begins before the end runs on unbroken.
const ringSlack = 2 * len(Block{})

// Ring holds short strings, each a length byte and that many bytes. Any
// number is an address in it, modulo its size.
type Ring struct {
	bytes []byte
	mask  uint32
}

// NewRing returns a ring whose size must be a power of two.
func NewRing(size uint32) Ring { return Ring{make([]byte, int(size)+ringSlack), size - 1} }

// Size is the number of distinct addresses.
func (r *Ring) Size() uint32 { return r.mask + 1 }

// From returns the memory from an address on: at least two Blocks of it.
func (r *Ring) From(address uint32) []byte { return r.bytes[address&r.mask:] }

// String returns the bytes of the string at an address.
func (r *Ring) String(address uint32) []byte {
	rest := r.From(address)
	return rest[1 : 1+int(rest[0])]
}

func (r *Ring) combinePortable(dst *Block, first []byte, addresses []uint32) (length int) {
	length = copy(dst[:], first)
	clear(dst[length:])
	for _, address := range addresses {
		s := r.String(address)
		xorPortable(dst, s)
		length = max(length, len(s))
	}
	return length
}
