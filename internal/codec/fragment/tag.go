package fragment

import "encoding/binary"

// TagSize is the length of a packed Tag.
const TagSize = 6

// Label is a random number that an origin puts on all its transactions for a
// while. Zero is no label.
type Label uint32

// Tag travels beside a transaction: its origin's label, and a serial number
// that counts that origin's transactions and wraps. It is only a peer's claim.
// Zero is no tag.
type Tag uint64

// NewTag joins a label and a serial number.
func NewTag(label Label, serial uint16) Tag { return Tag(label)<<16 | Tag(serial) }

// ReadTag unpacks the tag at the start of data.
func ReadTag(data []byte) Tag {
	return NewTag(Label(binary.LittleEndian.Uint32(data[2:])), binary.LittleEndian.Uint16(data))
}

// Label returns the origin's label.
func (t Tag) Label() Label { return Label(t >> 16) }

// Shared reports whether the tag names a tree that is not its origin's. It then has no serial number.
func (t Tag) Shared() bool { return t != 0 && uint16(t) == 0 }

// Plus returns the tag that the same origin gives so many transactions later.
func (t Tag) Plus(steps int) Tag { return NewTag(t.Label(), uint16(int(t)+steps)) }

// Append packs the tag.
func (t Tag) Append(dst []byte) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint16(dst, uint16(t)), uint32(t.Label()))
}
