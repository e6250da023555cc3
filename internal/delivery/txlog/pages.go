package txlog

import (
	"encoding/binary"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	pageBits = 16
	pageSize = 1 << pageBits
	// maxPages keeps a page's number within a place, and clear of nowhere.
	maxPages = 1<<(32-pageBits) - 1
)

// place is a page's number, modulo maxPages, and an offset in it.
type place uint32

// The places of an accepted transaction whose bytes are not kept, of one that
// the host has turned down, and of one that it has accepted and then evicted.
const nowhere, evicted, refused place = 1<<32 - 1, 1<<32 - 2, 1<<32 - 3

// pages holds the retained transactions, each behind its tag and length. One too large
// for a page has its own. What is written is never moved or written again.
type pages struct {
	queue ring.Queue[page]
	first int // the oldest page's number
	bytes int
}

type page struct {
	data []byte
	end  uint64 // the log position after the newest transaction
}

func (p *pages) add(position uint64, tx []byte, tag fragment.Tag) (at place, kept []byte) {
	size := fragment.TagSize + binary.MaxVarintLen32 + len(tx)
	n := p.queue.Len()
	if n == 0 || len(p.queue.At(n-1).data)+size > pageSize {
		data := make([]byte, 0, max(size, pageSize))
		p.queue.Push(page{data: data})
		p.bytes += cap(data)
		n++
	}
	last := p.queue.At(n - 1)
	at = place((p.first+n-1)%maxPages<<pageBits | len(last.data))
	last.data, kept = appendStored(last.data, tx, tag)
	last.end = position + 1
	return at, kept
}

func (p *pages) get(at place) ([]byte, fragment.Tag) {
	number := (int(at>>pageBits) - p.first + maxPages) % maxPages
	return readStored(p.queue.At(number).data[at&(pageSize-1):])
}

// appendStored puts a transaction behind its tag and its length, and returns that copy of it too.
func appendStored(data, tx []byte, tag fragment.Tag) (extended, kept []byte) {
	data = tag.Append(data)
	data = binary.AppendUvarint(data, uint64(len(tx)))
	data = append(data, tx...)
	return data, slices.Clip(data[len(data)-len(tx):])
}

func readStored(data []byte) ([]byte, fragment.Tag) {
	tag, data := fragment.ReadTag(data), data[fragment.TagSize:]
	size, n := binary.Uvarint(data)
	return data[n : n+int(size) : n+int(size)], tag
}

func storedSize(size int) int { return fragment.TagSize + protowire.SizeVarint(uint64(size)) + size }

func (p *pages) dropOldest() {
	old := p.queue.Pop()
	p.first = (p.first + 1) % maxPages
	p.bytes -= cap(old.data)
}
