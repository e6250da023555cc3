package routing

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// chainLength is how many beacons one label has.
const chainLength = 1024

// beacon shows the way to an origin. Its proof, hashed as often as its index
// says, gives the label, so only the origin can make the next one.
type beacon struct {
	label fragment.Label
	index uint16 // from 1
	proof uint64
}

func readBeacon(data []byte) beacon {
	return beacon{fragment.Label(binary.LittleEndian.Uint32(data)), binary.LittleEndian.Uint16(data[4:]), binary.LittleEndian.Uint64(data[6:])}
}

func (b beacon) append(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(b.label))
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint16(dst, b.index), b.proof)
}

// back returns the proof of an earlier index. That of index zero holds the label.
func (b beacon) back(index uint16) uint64 {
	var input [10]byte
	for ; b.index > index; b.index-- {
		binary.LittleEndian.PutUint16(input[:], b.index)
		binary.LittleEndian.PutUint64(input[2:], b.proof)
		sum := sha256.Sum256(input[:])
		b.proof = binary.LittleEndian.Uint64(sum[:])
	}
	return b.proof
}

// Chain makes one label's beacons.
type Chain struct {
	label  fragment.Label
	proofs []uint64 // by index
	sent   uint16
}

// NewChain derives a label and so many beacons, at most 1,024, from a secret.
func NewChain(secret uint64, length uint16) *Chain {
	c := &Chain{proofs: make([]uint64, length+1)}
	c.proofs[length] = secret
	for i := length; i > 0; i-- {
		c.proofs[i-1] = beacon{index: i, proof: c.proofs[i]}.back(i - 1)
	}
	c.label = fragment.Label(c.proofs[0])
	return c
}

func (c *Chain) spent() bool { return int(c.sent) == len(c.proofs)-1 }

func (c *Chain) next() beacon {
	c.sent++
	return beacon{c.label, c.sent, c.proofs[c.sent]}
}

// AppendNext packs the next beacon of a chain that has one left.
func (c *Chain) AppendNext(dst []byte) []byte { return c.next().append(dst) }
