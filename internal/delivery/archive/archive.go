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

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/table"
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
)

// Archive is the log. A position counts the entries ever added before it.
type Archive struct {
	retention         time.Duration
	maxBytes, maxKeys int

	// remembered ≤ retained ≤ head. Entries from remembered on are in chunks
	// and index; those from retained on have their bytes in pages too.
	remembered, retained, head uint64
	chunks                     ring.Queue[chunk]
	pages                      pages
	index                      table.Table // hash of a key → its newest position
	seed                       [2]uint64
	marks                      ring.Queue[mark]
	logged                     uint64 // bytes ever added
}

type chunk struct {
	entries *[chunkLen]Entry
	last    time.Duration
}

// mark is the position of the first entry to come at or after a time.
type mark struct {
	at       time.Duration
	position uint64
}

// Entry is one transaction in the log.
type Entry struct {
	Key   fragment.Key
	born  uint32 // milliseconds, wrapping: no entry lasts the 49 days
	place place
}

// Age is how long ago the transaction entered the network, as far as is known.
func (e *Entry) Age(now time.Duration) time.Duration {
	return time.Duration(int32(uint32(now.Milliseconds())-e.born)) * time.Millisecond
}

// Accepted reports whether the entry was added with its bytes.
func (e *Entry) Accepted() bool { return e.place != nowhere }

// New returns an empty archive.
func New(retention time.Duration, maxBytes int, rng *rand.Rand) *Archive {
	return &Archive{
		retention: retention, maxBytes: maxBytes, maxKeys: maxBytes / BytesPerKey,
		index: table.New(rng.Uint32()), seed: [2]uint64{rng.Uint64(), rng.Uint64()},
	}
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
	return &a.chunks.At(int(position/chunkLen - a.remembered/chunkLen)).entries[position%chunkLen]
}

// Run returns the entries that lie together in memory from one position on,
// ending before another.
func (a *Archive) Run(from, to uint64) []Entry {
	entries := a.chunks.At(int(from/chunkLen - a.remembered/chunkLen)).entries[from%chunkLen:]
	return entries[:min(uint64(len(entries)), to-from)]
}

// Transaction returns the bytes at a position before Head, or nil.
func (a *Archive) Transaction(position uint64) []byte {
	if position < a.retained || !a.At(position).Accepted() {
		return nil
	}
	return a.pages.get(a.At(position).place)
}

// Find returns the newest position of a key.
func (a *Archive) Find(key *fragment.Key) (position uint64, found bool) {
	hash := a.hash(key)
	for at := a.index.Seek(hash); ; {
		var low uint32
		if low, at, found = a.index.Next(hash, at); !found {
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
	if found && (position < a.retained || a.At(position).Age(now) > a.retention) {
		a.Add(now, key, nil, 0)
	}
	return found
}

// Add logs a transaction of the given age and copies its bytes. With nil
// bytes, the key is only remembered. An earlier entry of the key is superseded.
func (a *Archive) Add(now time.Duration, key *fragment.Key, tx []byte, age time.Duration) {
	hash := a.hash(key)
	if old, found := a.Find(key); found {
		a.index.Remove(hash, uint32(old&positionMask))
	}
	if a.head%chunkLen == 0 {
		a.chunks.Push(chunk{entries: new([chunkLen]Entry)})
	}
	if n := a.marks.Len(); n == 0 || now-a.marks.At(n-1).at >= markInterval {
		a.marks.Push(mark{now, a.head})
		a.Expire(now)
	}
	entry := Entry{Key: *key, born: uint32((now - age).Milliseconds()), place: nowhere}
	if tx != nil {
		entry.place = a.pages.add(now, a.head, tx)
		a.logged += uint64(len(tx))
	}
	last := a.chunks.At(a.chunks.Len() - 1)
	last.entries[a.head%chunkLen], last.last = entry, now
	a.index.Add(hash, uint32(a.head&positionMask))
	a.head++
	a.bound()
}

// PositionAt returns the position that the log had reached at a recent time.
func (a *Archive) PositionAt(at time.Duration) uint64 {
	i := sort.Search(a.marks.Len(), func(i int) bool { return a.marks.At(i).at > at })
	if i == a.marks.Len() {
		return a.head
	}
	return a.marks.At(i).position
}

// Expire drops what is past its time.
func (a *Archive) Expire(now time.Duration) {
	for a.marks.Len() > 0 && now-a.marks.At(0).at > markHistory {
		a.marks.Pop()
	}
	for a.pages.queue.Len() > 0 && now-a.pages.queue.At(0).last > a.retention {
		a.retained = max(a.retained, a.pages.dropOldest())
	}
	for a.head-a.remembered > chunkLen && now-a.chunks.At(0).last > 2*a.retention {
		a.forgetChunk()
	}
}

func (a *Archive) bound() {
	for a.pages.bytes > a.maxBytes || a.pages.queue.Len() >= maxPages {
		a.retained = max(a.retained, a.pages.dropOldest())
	}
	if most := uint64(a.maxKeys / 2); a.head-a.retained > most {
		a.retained = a.head - most
	}
	for a.head-a.remembered > uint64(a.maxKeys) {
		a.forgetChunk()
	}
}

func (a *Archive) forgetChunk() {
	entries := a.chunks.Pop().entries
	for i := range entries {
		a.index.Remove(a.hash(&entries[i].Key), uint32(a.remembered&positionMask))
		a.remembered++
	}
	a.retained = max(a.retained, a.remembered)
	a.index.Shrink()
}

// hash is keyed, since a peer can grind a key's bits.
func (a *Archive) hash(key *fragment.Key) uint32 {
	high, low := bits.Mul64(binary.LittleEndian.Uint64(key[:])^a.seed[0], binary.LittleEndian.Uint64(key[8:])^a.seed[1])
	return uint32(high ^ low)
}
