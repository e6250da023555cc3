package txlog

import (
	"maps"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// A full pool frees a freedShare of its bounds at once, since that takes a look at all of it.
	freedShare = 32
	// The newest transactions, up to a newestShare of those bounds, stay for the
	// retention period whatever their ranks. Peers may have yet to pull them.
	newestShare = 8
	// OldestAge is the greatest age that the log tells apart. Older entries are made
	// so young each ageingInterval, well before their instants would wrap.
	OldestAge, ageingInterval = 20 * 24 * time.Hour, 24 * time.Hour
)

// keeper is what the log needs beside, if it keeps transactions until they are evicted. Its three tables
// then hold only keys: accepted has those whose bytes found no room, and renewed those that the host has dropped.
type keeper struct {
	// pool is nil for a node that does not keep them.
	pool *pool
	// epochs has the positions that came within the retention period.
	epochs ring.Queue[epoch]
	// surelyNew is above the rank of every transaction that the host may hold, and that the log has forgotten.
	surelyNew fair.Rank
	agedAt    time.Duration
}

// SurelyNew is the lowest rank at which an old transaction that the log does not know is surely new to the host.
func (l *Log) SurelyNew() fair.Rank { return l.surelyNew }

// RerankForgotten takes the host's new rank for a transaction that the log does not know.
func (l *Log) RerankForgotten(rank fair.Rank) {
	if l.surelyNew > 0 {
		l.noteForgotten(rank)
	}
}

func (l *Log) noteForgotten(rank fair.Rank) { l.surelyNew = max(l.surelyNew, min(rank, fair.Top-1)+1) }

// Older reports whether the log holds a transaction in a range that came before the retention period, or was over an age at a time. It is for a log that keeps them.
func (l *Log) Older(from, to uint64, at, age time.Duration) (found bool) {
	l.pool.each(from, to, func(position uint64, e *Entry) bool {
		found = position < l.retained || e.Age(at) > age
		return !found
	})
	return found
}

func (l *Log) keep(now time.Duration, tx *fragment.Transaction, entry Entry) (kept []byte) {
	l.supersede(now, &entry.Key)
	kept = l.pool.add(entry, tx.Bytes, tx.Tag)
	extend(&l.epochs, now, l.retention, l.pool.head)
	return kept
}

// release moves an accepted transaction to the table of those that the host has dropped.
func (l *Log) release(now time.Duration, key *fragment.Key) {
	var entry Entry
	if position, e := l.pool.find(key); e != nil {
		entry = l.pool.remove(position)
	} else if position, found := l.accepted.find(key); found {
		entry = *l.accepted.at(position)
		l.accepted.remove(position)
	} else {
		return
	}
	l.renewed.add(now, entry)
}

// expireKept returns when to call it again, or zero.
func (l *Log) expireKept(now time.Duration) (due time.Duration) {
	for l.epochs.Len() > 0 && now-l.epochs.At(0).last >= l.retention {
		l.retained = l.epochs.Pop().end
	}
	l.accepted.age(now)
	if now-l.agedAt >= ageingInterval {
		l.agedAt = now
		l.capAges(now)
	}
	if l.pool.count+l.accepted.len() > 0 {
		due = l.agedAt + ageingInterval
	}
	due = when.Earliest(due, l.renewed.expire(now, l.memory))
	return when.Earliest(due, l.refused.expire(now, l.memory))
}

func (l *Log) capAges(now time.Duration) {
	l.pool.each(0, l.pool.head, func(_ uint64, e *Entry) bool {
		e.capAges(now)
		return true
	})
	for _, k := range [...]*keys{l.accepted, l.renewed, l.refused} {
		for position := k.remembered; position < k.head; position++ {
			k.at(position).capAges(now)
		}
	}
}

func (l *Log) trimKept(now time.Duration) {
	most := load{l.maxBytes, l.maxKeys / 2}
	if l.bounds.Reached(bound.RetainedBytes, l.pool.bytes > most.bytes) || l.bounds.Reached(bound.RetainedCount, l.pool.count > most.count) {
		l.dropLowest(now, most)
	}
	l.pool.tidy()
	for l.bounds.Reached(bound.RememberedKeys, l.accepted.len() > l.maxKeys) {
		oldest := l.accepted.remembered
		e := l.accepted.at(oldest)
		if position, found := l.accepted.find(&e.Key); found && position == oldest {
			l.noteForgotten(e.Rank)
			l.squeezed = max(l.squeezed, now-e.Known(now))
		}
		l.accepted.forgetBefore(oldest + 1)
	}
}

// load is what some transactions take of the log's two bounds.
type load struct{ bytes, count int }

func (a load) plus(b load) load    { return load{a.bytes + b.bytes, a.count + b.count} }
func (a load) minus(b load) load   { return load{a.bytes - b.bytes, a.count - b.count} }
func (a load) over(share int) load { return load{a.bytes / share, a.count / share} }
func (a load) exceeds(b load) bool { return a.bytes > b.bytes || a.count > b.count }

func (f *leaf) loadOf(e *Entry) load {
	tx, _ := f.transaction(e)
	return load{charge(len(tx)), 1}
}

// dropLowest lets go of the bytes of the lowest ranks, and among equals of the oldest.
func (l *Log) dropLowest(now time.Duration, most load) {
	newest := l.newest(now, most.over(newestShare))
	goes := func(position uint64, e *Entry) bool { return position < newest || e.Age(now) > l.retention }
	byRank := map[fair.Rank]load{}
	for _, f := range l.pool.leaves {
		for i := range f.entries {
			if e := &f.entries[i]; e.Listed() && goes(f.positions[i], e) {
				byRank[e.Rank] = byRank[e.Rank].plus(f.loadOf(e))
			}
		}
	}
	// All below the last rank go, and as many of that rank as it takes.
	target := most.minus(most.over(freedShare))
	left := load{l.pool.bytes, l.pool.count}
	var last fair.Rank
	for _, last = range slices.Sorted(maps.Keys(byRank)) {
		if !left.minus(byRank[last]).exceeds(target) {
			break
		}
		left = left.minus(byRank[last])
	}
	for _, f := range l.pool.leaves {
		for i := range f.entries {
			e := &f.entries[i]
			if !e.Listed() || e.Rank > last || e.Rank == last && !left.exceeds(target) || !goes(f.positions[i], e) {
				continue
			}
			if e.Rank == last {
				left = left.minus(f.loadOf(e))
			}
			l.accepted.add(now, l.pool.remove(f.positions[i]))
		}
	}
}

// newest returns the position from which the transactions within the retention period take about so much.
func (l *Log) newest(now time.Duration, most load) uint64 {
	var taken load
	for _, f := range slices.Backward(l.pool.leaves) {
		for i := len(f.entries) - 1; i >= 0; i-- {
			if f.positions[i] < l.retained || taken.exceeds(most) {
				return f.positions[i] + 1
			}
			if e := &f.entries[i]; e.Listed() && e.Age(now) <= l.retention {
				taken = taken.plus(f.loadOf(e))
			}
		}
	}
	return 0
}
