package archive

import (
	"encoding/binary"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
)

const (
	pageBits = 16
	pageSize = 1 << pageBits
	// maxPages keeps a page's number within a place, and clear of nowhere.
	maxPages = 1<<(32-pageBits) - 1
)

// place is a page's number, modulo maxPages, and an offset in it.
type place uint32

// nowhere is the place of a transaction whose bytes were not kept.
const nowhere place = 1<<32 - 1

// pages holds the retained transactions, each behind its length. One too large
// for a page has its own. What is written is never moved or written again.
type pages struct {
	queue ring.Queue[page]
	first int // the oldest page's number
	bytes int
}

type page struct {
	data []byte
	last time.Duration // when the newest transaction came
	end  uint64        // the log position after it
}

func (p *pages) add(now time.Duration, position uint64, tx []byte) place {
	size := binary.MaxVarintLen32 + len(tx)
	n := p.queue.Len()
	if n == 0 || len(p.queue.At(n-1).data)+size > pageSize {
		data := make([]byte, 0, max(size, pageSize))
		p.queue.Push(page{data: data})
		p.bytes += cap(data)
		n++
	}
	last := p.queue.At(n - 1)
	at := place((p.first+n-1)%maxPages<<pageBits | len(last.data))
	last.data = append(binary.AppendUvarint(last.data, uint64(len(tx))), tx...)
	last.last, last.end = now, position+1
	return at
}

func (p *pages) get(at place) []byte {
	data := p.queue.At((int(at>>pageBits) - p.first + maxPages) % maxPages).data[at&(pageSize-1):]
	size, n := binary.Uvarint(data)
	return data[n : n+int(size) : n+int(size)]
}

func (p *pages) dropOldest() (end uint64) {
	old := p.queue.Pop()
	p.first = (p.first + 1) % maxPages
	p.bytes -= cap(old.data)
	return old.end
}
