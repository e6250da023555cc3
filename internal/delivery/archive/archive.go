// Package archive is a node's log of transactions in order of arrival. It
// keeps their bytes for the retention period, for peers that lack them, and
// their keys for twice as long, so that none is delivered again while some
// other node may still offer it.
package archive

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	chunkLen = 512
	// BytesPerKey is the share of the byte bound that allows one key to be
	// remembered. Half as many transactions are retained at most.
	BytesPerKey = 48
	// Positions can be found by time for markHistory, to within markInterval.
	markInterval = 2 * time.Millisecond
	markHistory  = 4 * time.Second
	positionMask = 1<<31 - 1
	// Entries expire in epochs, each of an epochShare of the retention.
	epochShare = 128
	// The index is in so many parts, so that none takes long to grow.
	shards = 64
	// longestOutlasted bounds how far a peer can lengthen the memory of keys.
	longestOutlasted = time.Hour
)

// Archive is the log. A position counts the entries ever added before it.
type Archive struct {
	retention         time.Duration
	memory            time.Duration // for how long a key is remembered
	maxBytes, maxKeys int

	// remembered ≤ retained ≤ head. Entries from remembered on are in chunks
	// and index; those from retained on have their bytes in pages too.
	remembered, retained, head uint64
	chunks                     ring.Queue[*[chunkLen]Entry]
	pages                      pages
	index                      [shards]table.Table // hash of a key → its newest position
	seed                       [2]uint64
	marks                      ring.Queue[mark]
	logged                     uint64 // bytes ever added
	// The epochs whose entries are retained, and the older ones.
	recent, old ring.Queue[epoch]
	// squeezed is when the last entry came that the bound made us forget early.
	squeezed   time.Duration
	candidates []candidate // scratch
}

// epoch is the entries before a position that came within a short time.
type epoch struct {
	first, last time.Duration
	end         uint64
}

// mark is the position of the first entry to come at or after a time.
type mark struct {
	at       time.Duration
	position uint64
}

// Entry is one transaction in the log.
type Entry struct {
	Key fragment.Key
	// When it entered the network, and when the node first logged it. Both are
	// in milliseconds, and wrap after 49 days.
	born, first uint32
	place       place
	Rank        fair.Rank
}

func since(now time.Duration, milliseconds uint32) time.Duration {
	return time.Duration(int32(uint32(now.Milliseconds())-milliseconds)) * time.Millisecond
}

// Age is how long ago the transaction entered the network, as far as is known.
func (e *Entry) Age(now time.Duration) time.Duration { return since(now, e.born) }

// Listed reports whether the entry was added with its bytes, and is the last that was.
func (e *Entry) Listed() bool { return e.place < refused }

// Refused reports whether the host has turned the transaction down, or dropped it.
func (e *Entry) Refused() bool { return e.place == refused }

// New returns an empty archive.
func New(retention time.Duration, maxBytes int, rng *rand.Rand) *Archive {
	a := &Archive{retention: retention, memory: 2 * retention, maxBytes: maxBytes, maxKeys: maxBytes / BytesPerKey, seed: [2]uint64{rng.Uint64(), rng.Uint64()}}
	for i := range a.index {
		a.index[i] = table.New(rng.Uint32())
	}
	return a
}

// Outlast makes the memory of keys long enough for a peer with another
// retention, which sends its own transactions again after that long.
func (a *Archive) Outlast(retention time.Duration) {
	a.memory = max(a.memory, 2*min(retention, longestOutlasted))
}

// Head is the next position.
func (a *Archive) Head() uint64 { return a.head }

// Retained is the first position whose bytes may still be held.
func (a *Archive) Retained() uint64 { return a.retained }

// Remembered is the first position that At can return.
func (a *Archive) Remembered() uint64 { return a.remembered }

// Bytes is the memory that retained transactions take.
func (a *Archive) Bytes() int { return a.pages.bytes }

// Logged is the size of all the transactions ever added.
func (a *Archive) Logged() uint64 { return a.logged }

// At returns the entry at a position from Remembered to before Head.
func (a *Archive) At(position uint64) *Entry {
	return &(*a.chunks.At(int(position/chunkLen - a.remembered/chunkLen)))[position%chunkLen]
}

// Run returns the entries that lie together in memory from one position on,
// ending before another.
func (a *Archive) Run(from, to uint64) []Entry {
	entries := (*a.chunks.At(int(from/chunkLen - a.remembered/chunkLen)))[from%chunkLen:]
	return entries[:min(uint64(len(entries)), to-from)]
}

// Transaction returns the bytes at a position before Head, or nil, and their tag.
func (a *Archive) Transaction(position uint64) ([]byte, fragment.Tag) {
	if position < a.retained || !a.At(position).Listed() {
		return nil, 0
	}
	return a.pages.get(a.At(position).place)
}

// Find returns the newest position of a key.
func (a *Archive) Find(key *fragment.Key) (position uint64, found bool) {
	index, hash := a.hash(key)
	for at := index.Seek(hash); ; {
		var low uint32
		if low, at, found = index.Next(hash, at); !found {
			return 0, false
		}
		position = a.remembered + (uint64(low)-a.remembered)&positionMask
		if a.At(position).Key == *key {
			return position, true
		}
	}
}

// Seen reports whether a key that a peer offers is known. If it is known and
// old, its memory is renewed: it must outlast the offers.
func (a *Archive) Seen(now time.Duration, key *fragment.Key) bool {
	position, found := a.Find(key)
	if found && position < a.retained {
		entry := *a.At(position)
		if entry.Listed() {
			entry.place = nowhere
		}
		a.append(now, entry)
		a.bound(now)
	}
	return found
}

// Lapsed reports whether the entry at a position would have been forgotten by
// now, had it not been renewed. A host's new submission then counts as new.
func (a *Archive) Lapsed(now time.Duration, position uint64) bool {
	age := since(now, a.At(position).first)
	return age > 2*a.retention || age < 0
}

// Horizon is the greatest age at which the node can be sure that it has not
// delivered and forgotten a transaction, with a margin as large again.
func (a *Archive) Horizon(now time.Duration) time.Duration {
	return min(a.retention, (now-a.squeezed)/2)
}

// Accept logs a transaction that entered the network at a time, and copies its
// bytes if it has any. It returns the copy, which is never written again. An
// earlier entry of the key is superseded.
func (a *Archive) Accept(now time.Duration, tx *fragment.Transaction, born time.Duration) []byte {
	return a.store(now, tx, born, uint32(now.Milliseconds()))
}

// Restock is Accept for a transaction that the node has accepted before, at a
// position. It does not put off the time at which that one lapses.
func (a *Archive) Restock(now time.Duration, tx *fragment.Transaction, born time.Duration, position uint64) {
	a.store(now, tx, born, a.At(position).first)
}

// Refuse remembers a key that the host does not hold.
func (a *Archive) Refuse(now time.Duration, key *fragment.Key) {
	a.append(now, Entry{Key: *key, born: uint32(now.Milliseconds()), first: uint32(now.Milliseconds()), place: refused})
	a.bound(now)
}

func (a *Archive) store(now time.Duration, tx *fragment.Transaction, born time.Duration, first uint32) (kept []byte) {
	entry := Entry{Key: tx.Key, Rank: tx.Rank, born: uint32(born.Milliseconds()), first: first, place: nowhere}
	if tx.Bytes != nil {
		entry.place, kept = a.pages.add(a.head, tx.Bytes, tx.Tag)
		a.logged += uint64(len(tx.Bytes))
	}
	a.append(now, entry)
	a.bound(now)
	return kept
}

func (a *Archive) append(now time.Duration, entry Entry) {
	index, hash := a.hash(&entry.Key)
	if old, found := a.Find(&entry.Key); found {
		// A key that is listed twice would cancel itself in a sketch.
		if index.Remove(hash, uint32(old&positionMask)); entry.Listed() || entry.Refused() {
			a.At(old).place = nowhere
		}
	}
	if a.head%chunkLen == 0 {
		a.chunks.Push(new([chunkLen]Entry))
	}
	if n := a.marks.Len(); n == 0 || now-a.marks.At(n-1).at >= markInterval {
		a.marks.Push(mark{now, a.head})
	}
	if n := a.recent.Len(); n == 0 || now-a.recent.At(n-1).first >= a.retention/epochShare {
		a.recent.Push(epoch{first: now})
	}
	*a.At(a.head) = entry
	index.Add(hash, uint32(a.head&positionMask))
	a.head++
	newest := a.recent.At(a.recent.Len() - 1)
	newest.last, newest.end = now, a.head
}

// PositionAt returns the position that the log had reached at a recent time.
func (a *Archive) PositionAt(at time.Duration) uint64 {
	i := sort.Search(a.marks.Len(), func(i int) bool { return a.marks.At(i).at > at })
	if i == a.marks.Len() {
		return a.head
	}
	return a.marks.At(i).position
}

// Expire drops what is past its time, and returns when more will be, or zero.
func (a *Archive) Expire(now time.Duration) (due time.Duration) {
	for a.marks.Len() > 0 && now-a.marks.At(0).at > markHistory {
		a.marks.Pop()
	}
	for a.recent.Len() > 0 && now-a.recent.At(0).last >= a.retention {
		a.retainFrom(a.recent.At(0).end)
		a.old.Push(a.recent.Pop())
	}
	for a.old.Len() > 0 && now-a.old.At(0).last >= a.memory {
		a.rememberFrom(a.old.Pop().end)
	}
	if a.recent.Len() > 0 {
		due = a.recent.At(0).last + a.retention
	}
	if a.old.Len() > 0 {
		due = when.Earliest(due, a.old.At(0).last+a.memory)
	}
	return due
}

func (a *Archive) retainFrom(position uint64) {
	a.retained = max(a.retained, position)
	for a.pages.queue.Len() > 0 && a.pages.queue.At(0).end <= a.retained {
		a.pages.dropOldest()
	}
}

func (a *Archive) bound(now time.Duration) {
	for a.pages.bytes > a.maxBytes || a.pages.queue.Len() >= maxPages || a.head-a.retained > uint64(a.maxKeys/2) && a.pages.queue.Len() > 1 {
		a.dropPage(now)
	}
	if most := uint64(a.maxKeys / 2); a.head-a.retained > most {
		a.retainFrom(a.head - most)
	}
	if a.head-a.remembered > uint64(a.maxKeys) {
		a.rememberFrom(a.remembered + chunkLen)
		a.squeezed = a.loggedBy(a.remembered - 1)
	}
}

// loggedBy returns a time by which the entry at a position had come.
func (a *Archive) loggedBy(position uint64) time.Duration {
	epochs := &a.recent
	if n := a.old.Len(); n > 0 && position < a.old.At(n-1).end {
		epochs = &a.old
	}
	return epochs.At(sort.Search(epochs.Len(), func(i int) bool { return position < epochs.At(i).end })).last
}

func (a *Archive) rememberFrom(position uint64) {
	for a.retainFrom(position); a.remembered < position; {
		index, hash := a.hash(&a.At(a.remembered).Key)
		index.Remove(hash, uint32(a.remembered&positionMask))
		index.Shrink()
		if a.remembered++; a.remembered%chunkLen == 0 {
			a.chunks.Pop()
		}
	}
}

// hash is keyed, since a peer can grind a key's bits.
func (a *Archive) hash(key *fragment.Key) (*table.Table, uint32) {
	high, low := bits.Mul64(binary.LittleEndian.Uint64(key[:])^a.seed[0], binary.LittleEndian.Uint64(key[8:])^a.seed[1])
	return &a.index[(high^low)>>32%shards], uint32(high ^ low)
}
