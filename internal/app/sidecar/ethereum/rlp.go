package ethereum

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// An RLP item's first byte says whether it is a string or a list, and its size
// or, past maxShort, the size of its size.
const (
	stringBase, listBase = 0x80, 0xc0
	maxShort             = 55
	// maxFields bounds the items read from a list. No transaction has more than 14.
	maxFields = 16
)

// item is one RLP value. whole is its content with the header.
type item struct {
	whole, content []byte
	list           bool
}

// firstItem reports false if data does not begin with a whole item.
func firstItem(data []byte) (item, bool) {
	if len(data) == 0 {
		return item{}, false
	}
	if data[0] < stringBase {
		return item{whole: data[:1], content: data[:1]}, true
	}
	header, size := 1, uint64(data[0]-stringBase)%(listBase-stringBase)
	if size > maxShort {
		if header += int(size - maxShort); header > len(data) {
			return item{}, false
		}
		size, _ = number(data[1:header])
	}
	if size > uint64(len(data)-header) {
		return item{}, false
	}
	whole := data[:header+int(size)]
	return item{whole, whole[header:], data[0] >= listBase}, true
}

// fields returns the items of the list that data is, or nil.
func fields(data []byte) (items []item) {
	list, ok := firstItem(data)
	if !ok || !list.list || len(list.whole) != len(data) {
		return nil
	}
	for rest := list.content; len(rest) > 0; {
		next, ok := firstItem(rest)
		if !ok || len(items) == maxFields {
			return nil
		}
		items, rest = append(items, next), rest[len(next.whole):]
	}
	return items
}

// number reads a big-endian integer, and reports false if it is too long.
func number(data []byte) (n uint64, ok bool) {
	for _, b := range data {
		n = n<<8 | uint64(b)
	}
	return n, len(data) <= 8
}

func bigEndian(n uint64) []byte {
	return binary.BigEndian.AppendUint64(nil, n)[bits.LeadingZeros64(n)/8:]
}

func encodeNumber(n uint64) []byte { return encodeString(bigEndian(n)) }

func encodeString(content []byte) []byte {
	if len(content) == 1 && content[0] < stringBase {
		return content
	}
	return withHeader(stringBase, content)
}

// encodeList joins items that are encoded already.
func encodeList(items ...[]byte) []byte { return withHeader(listBase, slices.Concat(items...)) }

func withHeader(base byte, content []byte) []byte {
	if len(content) <= maxShort {
		return append([]byte{base + byte(len(content))}, content...)
	}
	size := bigEndian(uint64(len(content)))
	return slices.Concat([]byte{base + maxShort + byte(len(size))}, size, content)
}
