package peeling

import (
	"iter"
	"time"

	"github.com/strokkur/strokkur/internal/fragment"
	"github.com/strokkur/strokkur/internal/policy"
	"github.com/strokkur/strokkur/internal/ring"
	"github.com/strokkur/strokkur/internal/vector"
)

const (
	// keptWhenQuiet fragments stay in the window whatever their age: on a
	// quiet network a coding window holds old fragments.
	keptWhenQuiet = 2048
	// markInterval is the precision of a fragment's age.
	markInterval = 100 * time.Millisecond

	entryHeader = 1 + len(fragment.Key{})
	// slack past the ring's end lets the last entry run on unbroken.
	slack        = entryHeader + policy.MaxFragmentSize + 1
	initialBytes = 1 << 12
	// rebaseAt is the address past which all are lowered, so that none is
	// taken for an edge's number.
	rebaseAt = firstEdge - 1<<10
	// lookAhead is how far in front of its two ends the ring is prefetched.
	lookAhead = 1024
)

// window is the peeling window: recent fragments in a ring of bytes. An entry
// is a length byte, the key and the fragment. Its address is the count of
// bytes written before it, and never zero, which an index gives for "unknown".
type window struct {
	bytes      []byte
	mask       uint32
	tail, head uint32 // addresses of the oldest entry and of the next
	count      int
	marks      ring.Queue[mark]
}

// mark says that every entry before an address was there by a time.
type mark struct {
	at      time.Duration
	address uint32
}

func newWindow() window {
	return window{bytes: make([]byte, initialBytes+slack), mask: initialBytes - 1, tail: 1, head: 1}
}

func (w *window) holds(address uint32) bool { return address-w.tail < w.head-w.tail }

func (w *window) entry(address uint32) []byte {
	rest := w.bytes[address&w.mask:]
	return rest[:entryHeader+int(rest[0])]
}

func (w *window) fragment(address uint32) []byte { return w.entry(address)[entryHeader:] }

func (w *window) key(address uint32) *fragment.Key {
	return (*fragment.Key)(w.bytes[address&w.mask+1:])
}

// add stores a fragment, and drops the oldest if there are limit already.
func (w *window) add(frag []byte, key *fragment.Key, limit int) (address uint32) {
	if w.count >= limit {
		w.dropOldest()
	}
	if w.head-w.tail+uint32(slack) > w.mask {
		w.grow()
	}
	address = w.head
	entry := w.bytes[address&w.mask:]
	entry[0], *(*fragment.Key)(entry[1:]) = byte(len(frag)), *key
	copy(entry[entryHeader:], frag)
	w.head += uint32(entryHeader + len(frag))
	w.count++
	vector.Prefetch(&w.bytes[(w.head+lookAhead)&w.mask])
	return address
}

func (w *window) dropOldest() {
	w.tail += uint32(len(w.entry(w.tail)))
	w.count--
	vector.Prefetch(&w.bytes[(w.tail+lookAhead)&w.mask])
}

func (w *window) grow() {
	mask := 2*w.mask + 1
	bytes := make([]byte, int(mask)+1+slack)
	for address := range w.addresses() {
		copy(bytes[address&mask:], w.entry(address))
	}
	w.bytes, w.mask = bytes, mask
}

// rebase lowers every address without moving an entry.
func (w *window) rebase() {
	by := (w.tail - 1) &^ w.mask
	for i := range w.marks.Len() {
		w.marks.At(i).address = max(w.marks.At(i).address, w.tail) - by
	}
	w.tail, w.head = w.tail-by, w.head-by
}

func (w *window) addresses() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for address := w.tail; address != w.head && yield(address); {
			address += uint32(len(w.entry(address)))
		}
	}
}

// expire drops the fragments that are older than age.
func (w *window) expire(now, age time.Duration) {
	if n := w.marks.Len(); n > 0 && now-w.marks.At(n-1).at < markInterval {
		return
	}
	w.marks.Push(mark{now, w.head})
	for now-w.marks.At(0).at > age {
		old := w.marks.Pop()
		for w.count > keptWhenQuiet && old.address > w.tail {
			w.dropOldest()
		}
	}
}
