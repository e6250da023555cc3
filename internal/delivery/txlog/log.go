// Package txlog is a node's log of the transactions that it has accepted, in order
// of arrival. It keeps their bytes for the retention period, for peers that lack
// them, and their keys for twice as long, so that none is delivered again while some
// other node may still offer it. Or it keeps both until the host evicts them: see keep.go.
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
	// keptMemory is for how long a log that keeps transactions remembers those that its host has refused or dropped. A peer may keep them for ever.
	keptMemory = time.Hour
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

	keeper

	// retained is the first position within the retention period. No bytes before it are in pages.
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
	l := &Log{
		accepted: newKeys(p.Retention, rng), renewed: newKeys(p.Retention, rng), refused: newKeys(p.Retention, rng),
		retention: p.Retention, memory: 2 * p.Retention,
		maxBytes: p.RetentionBytes, maxKeys: min(p.RetentionBytes/BytesPerKey, p.Bounds.Of(bound.RememberedKeys)), bounds: p.Bounds,
	}
	if p.KeepUntilEvicted {
		l.pool = newPool(rng)
		l.memory = max(l.memory, keptMemory)
	}
	return l
}

// Outlast makes the memory of keys long enough for a peer with another
// retention, which offers its transactions for that long.
func (l *Log) Outlast(retention time.Duration) {
	l.memory = max(l.memory, 2*min(retention, longestOutlasted))
}

// Head is the next position.
func (l *Log) Head() uint64 {
	if l.pool != nil {
		return l.pool.head
	}
	return l.accepted.head
}

// Retained is the first position within the retention period whose bytes may still be held.
func (l *Log) Retained() uint64 { return l.retained }

// Len is about how many transactions are held with their bytes.
func (l *Log) Len() int {
	if l.pool != nil {
		return l.pool.count
	}
	return int(l.accepted.head - l.retained)
}

// MostBetween is at least the number of entries that Each would visit.
func (l *Log) MostBetween(from, to uint64) int {
	if l.pool != nil {
		return min(int(to-from), l.pool.count)
	}
	return int(to - from)
}

// Bytes is the memory that retained transactions take.
func (l *Log) Bytes() int {
	if l.pool != nil {
		return l.pool.bytes
	}
	return l.pages.bytes
}

// Logged is the size of all the transactions ever added.
func (l *Log) Logged() uint64 { return l.logged }

// At returns the entry at a position before Head, or nil if that is forgotten or a gap.
func (l *Log) At(position uint64) *Entry {
	if l.pool != nil {
		_, e := l.pool.at(position)
		return e
	}
	if position < l.accepted.remembered {
		return nil
	}
	return l.accepted.at(position)
}

// Each visits the listed entries from one position to before another, in order, until visit returns false.
func (l *Log) Each(from, to uint64, visit func(position uint64, e *Entry) bool) {
	if l.pool != nil {
		l.pool.each(from, to, visit)
		return
	}
	for position := max(from, l.accepted.remembered); position < to; {
		run := l.accepted.from(position)
		for i := range min(uint64(len(run)), to-position) {
			if e := &run[i]; e.Listed() && !visit(position, e) {
				return
			}
			position++
		}
	}
}

// Sample visits about size of the entries within the retention period, evenly spread. It returns how many each stands for.
func (l *Log) Sample(size int, visit func(*Entry)) (stride int) {
	if l.pool != nil {
		stride = l.pool.countFrom(l.retained)/size + 1
		l.pool.eachNth(l.retained, stride, visit)
		return stride
	}
	stride = int(l.Head()-l.Retained())/size + 1
	for position := l.Retained(); position < l.Head(); position += uint64(stride) {
		if e := l.At(position); e != nil && e.Listed() {
			visit(e)
		}
	}
	return stride
}

// Position returns where a key is in the log proper.
func (l *Log) Position(key *fragment.Key) (position uint64, found bool) {
	if l.pool != nil {
		position, e := l.pool.find(key)
		return position, e != nil
	}
	return l.accepted.find(key)
}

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
	if l.pool != nil {
		return l.pool.transaction(position)
	}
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

func (l *Log) pooled(key *fragment.Key) *Entry {
	if l.pool == nil {
		return nil
	}
	_, e := l.pool.find(key)
	return e
}

// Find returns what is remembered of a key, or nil.
func (l *Log) Find(key *fragment.Key) *Entry {
	if e := l.pooled(key); e != nil {
		return e
	}
	in, position := l.locate(key)
	if in == nil {
		return nil
	}
	return in.at(position)
}

// Seen is Find for a key that a peer offers. If it is known and old, its memory
// is renewed: it must outlast the offers.
func (l *Log) Seen(now time.Duration, key *fragment.Key) *Entry {
	if e := l.pooled(key); e != nil {
		return e
	}
	in, position := l.locate(key)
	switch {
	case in == nil:
		return nil
	case in == l.accepted && (l.pool != nil || position >= l.retained), in != l.accepted && position >= in.young:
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
	if l.pool != nil && !e.Refused() {
		return false
	}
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
func (l *Log) Accept(now time.Duration, tx *fragment.Transaction, born time.Duration, story Story) (kept []byte) {
	return l.store(now, tx, Entry{Key: tx.Key, Rank: tx.Rank, Story: story, born: instantOf(born), first: instantOf(now)})
}

// Restock is Accept for a transaction that the node has accepted before. It does
// not put off the time at which that one lapses.
func (l *Log) Restock(now time.Duration, tx *fragment.Transaction, born time.Duration, before *Entry) {
	l.store(now, tx, Entry{Key: tx.Key, Rank: tx.Rank, Story: before.Story, born: instantOf(born), first: before.first})
}

func (l *Log) store(now time.Duration, tx *fragment.Transaction, entry Entry) (kept []byte) {
	l.logged += uint64(len(tx.Bytes))
	if l.pool != nil {
		return l.keep(now, tx, entry)
	}
	entry.place = nowhere
	if tx.Bytes != nil {
		entry.place, kept = l.pages.add(l.Head(), tx.Bytes, tx.Tag)
	}
	l.append(now, entry)
	return kept
}

func (l *Log) append(now time.Duration, entry Entry) {
	l.supersede(now, &entry.Key)
	l.accepted.add(now, entry)
}

// forget makes a transaction count as new.
func (l *Log) forget(key *fragment.Key) {
	if l.pool != nil {
		if position, e := l.pool.find(key); e != nil {
			l.pool.remove(position)
		}
	}
	if in, position := l.locate(key); in != nil {
		in.remove(position)
	}
}

// supersede is for a key that is about to take the next position.
func (l *Log) supersede(now time.Duration, key *fragment.Key) {
	l.forget(key)
	if n := l.marks.Len(); n == 0 || now-l.marks.At(n-1).at >= markInterval {
		l.marks.Push(mark{now, l.Head()})
	}
}

// Refuse remembers that the host has turned down a transaction that entered the network at a time. Trim must follow.
func (l *Log) Refuse(now time.Duration, key *fragment.Key, born time.Duration, story Story) {
	if entry := l.drop(now, key); entry != nil {
		entry.born = instantOf(now - min(now-born, entry.Age(now)))
		entry.place = refused
		entry.Story = story
		return
	}
	l.refused.add(now, Entry{Key: *key, Story: story, born: instantOf(born), first: instantOf(now), place: refused})
}

// Evict remembers that the host no longer holds an accepted transaction. Trim must follow.
func (l *Log) Evict(now time.Duration, key *fragment.Key, end End) {
	entry := l.drop(now, key)
	entry.place = evicted
	entry.Story.End = end
}

// drop returns the entry of a transaction that the host does not hold, for the caller to say why, or nil.
func (l *Log) drop(now time.Duration, key *fragment.Key) *Entry {
	if l.pool != nil {
		l.release(now, key)
	}
	return l.Seen(now, key)
}

// ForgetGivenUp makes the transactions that were given up count as new.
func (l *Log) ForgetGivenUp() {
	for _, k := range [...]*keys{l.renewed, l.refused} {
		for position := k.remembered; position < k.head; position++ {
			if e := k.at(position); e.Refused() && e.Story.End == GivenUp {
				k.remove(position)
			}
		}
	}
}

// Expire drops what is past its time, and returns when more will be, or zero.
func (l *Log) Expire(now time.Duration) (due time.Duration) {
	for l.marks.Len() > 0 && now-l.marks.At(0).at > markHistory {
		l.marks.Pop()
	}
	if l.pool != nil {
		return l.expireKept(now)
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
	mostRenewed := l.maxKeys / sideShare
	if l.pool != nil {
		mostRenewed = l.maxKeys // Every transaction ends there.
		l.trimKept(now)
	} else {
		l.trimRetained(now)
	}
	for l.bounds.Reached(bound.RememberedKeys, l.renewed.len() > mostRenewed) {
		l.squeezed = max(l.squeezed, now-l.renewed.at(l.renewed.remembered).first.age(now))
		l.renewed.forgetBefore(l.renewed.remembered + 1)
	}
	for l.bounds.Reached(bound.RefusedKeys, l.refused.len() > l.maxKeys/sideShare) {
		l.refused.forgetBefore(l.refused.remembered + 1)
	}
}

func (l *Log) trimRetained(now time.Duration) {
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
		l.accepted.forgetBefore(l.accepted.remembered + uint64(min(blockLen, l.maxKeys/8)))
		l.retainFrom(l.accepted.remembered)
		l.squeezed = max(l.squeezed, l.accepted.addedBy(l.accepted.remembered-1))
	}
}
