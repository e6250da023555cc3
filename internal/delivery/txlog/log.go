// Package txlog is a node's log of the transactions that it has accepted, in order
// of arrival. It keeps their bytes for the retention period, for peers that lack
// them, and their keys for twice as long, so that none is delivered again while some
// other node may still offer it.
//
// It also remembers what the node has refused. Those keys have a bound of their own,
// so that junk cannot push out what was accepted.
package txlog

import (
	"math/rand/v2"
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// BytesPerKey is the share of the byte bound that allows one key to be
	// remembered. Half as many transactions are retained at most.
	BytesPerKey = 48
	// The refused keys, and the renewed ones, may each be a sideShare as many.
	sideShare = 4
	// Positions can be found by time for markHistory, to within markInterval.
	markInterval = 2 * time.Millisecond
	markHistory  = 4 * time.Second
	// longestOutlasted bounds how far a peer can lengthen the memory of keys.
	longestOutlasted = time.Hour
)

// Log holds each key in one of three places.
type Log struct {
	// accepted is the log proper, whose positions peers see. renewed has the accepted
	// keys that peers have offered after their bytes were gone, and refused the rest.
	accepted, renewed, refused *keys

	retention         time.Duration
	memory            time.Duration // for how long a key is remembered
	maxBytes, maxKeys int
	bounds            *bound.Set

	// retained is the first position whose bytes may be in pages.
	retained uint64
	pages    pages
	marks    ring.Queue[mark]
	logged   uint64 // bytes ever added

	// squeezed is when the last transaction came that a bound made us forget early.
	squeezed   time.Duration
	candidates []candidate // scratch
}

// mark is the position of the first entry to come at or after a time.
type mark struct {
	at       time.Duration
	position uint64
}

// New returns an empty log.
func New(p *policy.Policy, rng *rand.Rand) *Log {
	return &Log{
		accepted: newKeys(p.Retention, rng), renewed: newKeys(p.Retention, rng), refused: newKeys(p.Retention, rng),
		retention: p.Retention, memory: 2 * p.Retention,
		maxBytes: p.RetentionBytes, maxKeys: min(p.RetentionBytes/BytesPerKey, p.Bounds.Of(bound.RememberedKeys)), bounds: p.Bounds,
	}
}

// Outlast makes the memory of keys long enough for a peer with another
// retention, which offers its transactions for that long.
func (l *Log) Outlast(retention time.Duration) {
	l.memory = max(l.memory, 2*min(retention, longestOutlasted))
}

// Head is the next position.
func (l *Log) Head() uint64 { return l.accepted.head }

// Retained is the first position whose bytes may still be held.
func (l *Log) Retained() uint64 { return l.retained }

// Remembered is the first position that At can return.
func (l *Log) Remembered() uint64 { return l.accepted.remembered }

// Bytes is the memory that retained transactions take.
func (l *Log) Bytes() int { return l.pages.bytes }

// Logged is the size of all the transactions ever added.
func (l *Log) Logged() uint64 { return l.logged }

// At returns the entry at a position from Remembered to before Head.
func (l *Log) At(position uint64) *Entry { return l.accepted.at(position) }

// Run returns the entries that lie together in memory from one position on,
// ending before another.
func (l *Log) Run(from, to uint64) []Entry {
	entries := l.accepted.from(from)
	return entries[:min(uint64(len(entries)), to-from)]
}

// Position returns where a key is in the log proper.
func (l *Log) Position(key *fragment.Key) (position uint64, found bool) { return l.accepted.find(key) }

// PositionAt returns the position that the log had reached at a recent time.
func (l *Log) PositionAt(at time.Duration) uint64 {
	i := sort.Search(l.marks.Len(), func(i int) bool { return l.marks.At(i).at > at })
	if i == l.marks.Len() {
		return l.Head()
	}
	return l.marks.At(i).position
}

// Transaction returns the bytes at a position before Head, or nil, and their tag.
func (l *Log) Transaction(position uint64) ([]byte, fragment.Tag) {
	if position < l.retained || !l.At(position).Listed() {
		return nil, 0
	}
	return l.pages.get(l.At(position).place)
}

// Held is Transaction by key.
func (l *Log) Held(key *fragment.Key) ([]byte, fragment.Tag) {
	position, found := l.Position(key)
	if !found {
		return nil, 0
	}
	return l.Transaction(position)
}

func (l *Log) locate(key *fragment.Key) (in *keys, position uint64) {
	for _, in := range [...]*keys{l.accepted, l.renewed, l.refused} {
		if position, found := in.find(key); found {
			return in, position
		}
	}
	return nil, 0
}

// Find returns what is remembered of a key, or nil.
func (l *Log) Find(key *fragment.Key) *Entry {
	in, position := l.locate(key)
	if in == nil {
		return nil
	}
	return in.at(position)
}

// Seen is Find for a key that a peer offers. If it is known and old, its memory
// is renewed: it must outlast the offers.
func (l *Log) Seen(now time.Duration, key *fragment.Key) *Entry {
	in, position := l.locate(key)
	switch {
	case in == nil:
		return nil
	case in == l.accepted && position >= l.retained, in != l.accepted && position >= in.young:
		return in.at(position)
	}
	entry := *in.at(position)
	if entry.Listed() {
		entry.place = nowhere
	}
	in.remove(position)
	if in == l.accepted {
		in = l.renewed
	}
	in.add(now, entry)
	return in.at(in.head - 1)
}

// Lapsed reports whether an entry would have been forgotten by a time, had it not
// been renewed. A host's new submission then counts as new.
func (l *Log) Lapsed(now, at time.Duration, e *Entry) bool {
	age := e.first.age(now)
	return age-(now-at) > l.memory || age < 0
}

// Horizon is the greatest age at which the node can be sure that it has not
// delivered and forgotten a transaction, with a margin as large again.
func (l *Log) Horizon(now time.Duration) time.Duration {
	return min(l.retention, (now-l.squeezed)/2)
}

// Accept logs a transaction that entered the network at a time, and copies its
// bytes if it has any. It returns the copy, which is never written again. What
// was remembered of the key is superseded. Trim must follow.
func (l *Log) Accept(now time.Duration, tx *fragment.Transaction, born time.Duration) (kept []byte) {
	return l.store(now, tx, Entry{Key: tx.Key, Rank: tx.Rank, born: instantOf(born), first: instantOf(now)})
}

// Restock is Accept for a transaction that the node has accepted before. It does
// not put off the time at which that one lapses.
func (l *Log) Restock(now time.Duration, tx *fragment.Transaction, born time.Duration, before *Entry) {
	l.store(now, tx, Entry{Key: tx.Key, Rank: tx.Rank, born: instantOf(born), first: before.first})
}

func (l *Log) store(now time.Duration, tx *fragment.Transaction, entry Entry) (kept []byte) {
	entry.place = nowhere
	if tx.Bytes != nil {
		entry.place, kept = l.pages.add(l.Head(), tx.Bytes, tx.Tag)
		l.logged += uint64(len(tx.Bytes))
	}
	l.append(now, entry)
	return kept
}

func (l *Log) append(now time.Duration, entry Entry) {
	if in, position := l.locate(&entry.Key); in != nil {
		in.remove(position)
	}
	if n := l.marks.Len(); n == 0 || now-l.marks.At(n-1).at >= markInterval {
		l.marks.Push(mark{now, l.Head()})
	}
	l.accepted.add(now, entry)
}

// Refuse remembers that the host has turned down a transaction that entered the network at a time. Trim must follow.
func (l *Log) Refuse(now time.Duration, key *fragment.Key, born time.Duration) {
	if entry := l.Seen(now, key); entry != nil {
		entry.born = instantOf(now - min(now-born, entry.Age(now)))
		entry.place = refused
		return
	}
	l.refused.add(now, Entry{Key: *key, born: instantOf(born), first: instantOf(now), place: refused})
}

// Evict remembers that the host no longer holds an accepted transaction. Trim must follow.
func (l *Log) Evict(now time.Duration, key *fragment.Key) { l.Seen(now, key).place = evicted }

// Expire drops what is past its time, and returns when more will be, or zero.
func (l *Log) Expire(now time.Duration) (due time.Duration) {
	for l.marks.Len() > 0 && now-l.marks.At(0).at > markHistory {
		l.marks.Pop()
	}
	for _, k := range [...]*keys{l.accepted, l.renewed, l.refused} {
		due = when.Earliest(due, k.expire(now, l.memory))
	}
	l.retainFrom(l.accepted.young)
	return due
}

func (l *Log) retainFrom(position uint64) {
	l.retained = max(l.retained, position)
	for l.pages.queue.Len() > 0 && l.pages.queue.At(0).end <= l.retained {
		l.pages.dropOldest()
	}
}

// Trim brings the log within its bounds. Entries that were found before it may be gone.
func (l *Log) Trim(now time.Duration) {
	for l.bounds.Reached(bound.RetainedBytes, l.pages.bytes > l.maxBytes || l.pages.queue.Len() >= maxPages) {
		l.dropBefore(now, l.pages.queue.At(0).end)
	}
	mostRetained := uint64(l.maxKeys / 2)
	for l.bounds.Reached(bound.RetainedCount, l.Head()-l.retained > mostRetained) {
		end := l.retained + mostRetained/2 // Where transactions are tiny, one page can hold more than that.
		if l.pages.queue.Len() > 0 {
			end = min(end, l.pages.queue.At(0).end)
		}
		l.dropBefore(now, end)
	}
	for l.bounds.Reached(bound.RememberedKeys, l.accepted.len() > l.maxKeys) {
		l.accepted.forgetBefore(l.Remembered() + uint64(min(blockLen, l.maxKeys/8)))
		l.retainFrom(l.Remembered())
		l.squeezed = max(l.squeezed, l.accepted.addedBy(l.Remembered()-1))
	}
	for l.bounds.Reached(bound.RememberedKeys, l.renewed.len() > l.maxKeys/sideShare) {
		l.squeezed = max(l.squeezed, now-l.renewed.at(l.renewed.remembered).first.age(now))
		l.renewed.forgetBefore(l.renewed.remembered + 1)
	}
	for l.bounds.Reached(bound.RefusedKeys, l.refused.len() > l.maxKeys/sideShare) {
		l.refused.forgetBefore(l.refused.remembered + 1)
	}
}
