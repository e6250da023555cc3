package peeling

import (
	"iter"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
)

const (
	// Fragments leave the window in runs, which saves reading each one's
	// length. A run spans at most runInterval and holds at most runLength.
	runInterval = 100 * time.Millisecond
	runLength   = 64

	entryOverhead = 1 + len(fragment.Key{}) + fragment.TagSize
	longestEntry  = entryOverhead + policy.MaxFragmentSize
	initialBytes  = 1 << 12
	// rebaseAt is the address past which all are lowered, so that none is
	// taken for an edge's number.
	rebaseAt = firstEdge - 1<<10
	// lookAhead is how far in front of its head the ring is prefetched.
	lookAhead = 1024
)

// window is the peeling window: recent fragments in a ring of bytes. An entry
// is a length byte, the fragment, its key and its tag. Its address is the count of
// bytes written before it, and never zero, which an index gives for "unknown".
type window struct {
	ring       vector.Ring
	tail, head uint32 // addresses of the oldest entry and of the next
	count      int
	runs       ring.Queue[run]
	newest     run // the entries after those runs; its end is not yet known
}

// run is some entries in a row.
type run struct {
	last  time.Duration // they were all there by then
	end   uint32        // the address after them
	count int
}

func newWindow() window {
	return window{ring: vector.NewRing(initialBytes), tail: 1, head: 1}
}

func (w *window) holds(address uint32) bool { return address-w.tail < w.head-w.tail }

func (w *window) entry(address uint32) []byte {
	rest := w.ring.From(address)
	return rest[:entryOverhead+int(rest[0])]
}

func (w *window) fragment(address uint32) []byte { return w.ring.String(address) }

func (w *window) key(address uint32) *fragment.Key {
	rest := w.ring.From(address)
	return (*fragment.Key)(rest[1+int(rest[0]):])
}

func (w *window) tag(address uint32) fragment.Tag {
	rest := w.ring.From(address)
	return fragment.ReadTag(rest[entryOverhead-fragment.TagSize+int(rest[0]):])
}

// add stores a fragment, and drops the oldest if there are limit already.
func (w *window) add(frag []byte, key *fragment.Key, tag fragment.Tag, limit int) (address uint32) {
	if w.newest.count == min(runLength, limit) {
		w.endRun()
	}
	if w.count >= limit {
		w.dropOldest()
	}
	if w.head-w.tail+uint32(longestEntry) >= w.ring.Size() {
		w.grow()
	}
	address = w.head
	entry := w.ring.From(address)
	copy(entry[1:], frag)
	entry[0], *(*fragment.Key)(entry[1+len(frag):]) = byte(len(frag)), *key
	tag.Append(entry[:entryOverhead-fragment.TagSize+len(frag)])
	w.head += uint32(entryOverhead + len(frag))
	w.count++
	w.newest.count++
	vector.Prefetch(&w.ring.From(w.head + lookAhead)[0])
	return address
}

func (w *window) endRun() {
	w.newest.end = w.head
	w.runs.Push(w.newest)
	w.newest.count = 0
}

func (w *window) dropOldest() {
	oldest := w.runs.Pop()
	w.tail, w.count = oldest.end, w.count-oldest.count
}

func (w *window) grow() {
	grown := vector.NewRing(2 * w.ring.Size())
	for address := range w.addresses() {
		copy(grown.From(address), w.entry(address))
	}
	w.ring = grown
}

// rebase lowers every address without moving an entry.
func (w *window) rebase() {
	by := (w.tail - 1) &^ (w.ring.Size() - 1)
	for i := range w.runs.Len() {
		w.runs.At(i).end -= by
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

// expire drops old fragments. It must come before those that are added at this time.
func (w *window) expire(now time.Duration, p *policy.Policy) {
	if w.newest.count > 0 && now/runInterval != w.newest.last/runInterval {
		w.endRun()
	}
	w.newest.last = now
	for w.count >= policy.QuietPeelingWindow+runLength && now-w.runs.At(0).last > p.PeelingAge {
		w.dropOldest()
	}
	// Only a new submission brings a fragment again so late, and the ledger must hear of that.
	// The paper's coding window does hold fragments of any age.
	for p.Sweep && w.runs.Len() > 0 && now-w.runs.At(0).last > p.Retention/2 {
		w.dropOldest()
	}
}
