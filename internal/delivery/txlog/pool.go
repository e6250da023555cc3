package txlog

import (
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// A leaf has at most leafLen transactions, and a page of bytes unless it has only one.
	leafLen = 256
	// Each transaction is charged wastePerEntry bytes more than it takes. A leaf is
	// packed again once those that have left it have wasted as much as that allows.
	wastePerEntry = 16
	// A full leaf is packed at once if it leaves over mostSlack bytes of its page unused.
	mostSlack = 1 << 10
)

// pool is the log proper of a node that keeps transactions until they are evicted. They leave in
// any order, so its positions have gaps. Its owner bounds it.
type pool struct {
	head uint64
	// leaves are in order of position. Only the last is added to.
	leaves []*leaf
	index  index
	// count and bytes measure the transactions that have not left.
	count, bytes int
	// wasteful lists the leaves that tidy is to pack.
	wasteful []*leaf
}

// leaf is some transactions in order of position. An entry's place is its offset in data, or nowhere once it has left.
type leaf struct {
	positions []uint64
	entries   []Entry
	data      []byte
	// live counts the transactions that have not left, and waste the bytes of the others.
	live, waste int
	wasteful    bool
}

func newPool(rng *rand.Rand) *pool { return &pool{index: newIndex(rng)} }

// charge is what a transaction of a size counts for against the bound.
func charge(size int) int { return storedSize(size) + wastePerEntry }

// add takes an entry whose key cannot be found, and returns its copy of the bytes.
func (p *pool) add(entry Entry, tx []byte, tag fragment.Tag) (kept []byte) {
	kept = p.leafWithRoom(storedSize(len(tx))).add(p.head, entry, tx, tag)
	p.index.add(&entry.Key, p.head)
	p.head++
	p.count++
	p.bytes += charge(len(tx))
	return kept
}

func (p *pool) leafWithRoom(size int) *leaf {
	if n := len(p.leaves); n > 0 {
		last := p.leaves[n-1]
		if len(last.entries) < leafLen && len(last.data)+size <= cap(last.data) {
			return last
		}
		p.notice(last)
	}
	next := newLeaf(leafLen, max(size, pageSize))
	p.leaves = append(p.leaves, next)
	return next
}

func newLeaf(count, bytes int) *leaf {
	return &leaf{positions: make([]uint64, 0, count), entries: make([]Entry, 0, count), data: make([]byte, 0, bytes)}
}

func (f *leaf) add(position uint64, entry Entry, tx []byte, tag fragment.Tag) (kept []byte) {
	entry.place = place(len(f.data))
	f.data, kept = appendStored(f.data, tx, tag)
	f.positions = append(f.positions, position)
	f.entries = append(f.entries, entry)
	f.live++
	return kept
}

// leafFrom returns the number of the first leaf that has a position or a later one.
func (p *pool) leafFrom(position uint64) int {
	return sort.Search(len(p.leaves), func(i int) bool {
		positions := p.leaves[i].positions
		return positions[len(positions)-1] >= position
	})
}

// at returns nil for a gap.
func (p *pool) at(position uint64) (*leaf, *Entry) {
	number := p.leafFrom(position)
	if number == len(p.leaves) {
		return nil, nil
	}
	f := p.leaves[number]
	i, found := slices.BinarySearch(f.positions, position)
	if !found || !f.entries[i].Listed() {
		return nil, nil
	}
	return f, &f.entries[i]
}

func (p *pool) find(key *fragment.Key) (position uint64, entry *Entry) {
	shard, hash := p.index.hash(key)
	for cursor := shard.Seek(hash); ; {
		low, next, found := shard.Next(hash, cursor)
		if !found {
			return 0, nil
		}
		cursor = next
		// The index has only the low bits, and a transaction may stay for longer than they take to wrap.
		for position = uint64(low); position < p.head; position += positionMask + 1 {
			if _, e := p.at(position); e != nil && e.Key == *key {
				return position, e
			}
		}
	}
}

func (p *pool) transaction(position uint64) ([]byte, fragment.Tag) {
	f, e := p.at(position)
	if f == nil {
		return nil, 0
	}
	return f.transaction(e)
}

func (f *leaf) transaction(e *Entry) ([]byte, fragment.Tag) { return readStored(f.data[e.place:]) }

// each visits the entries of a range in order, until visit returns false.
func (p *pool) each(from, to uint64, visit func(position uint64, e *Entry) bool) {
	for _, f := range p.leaves[p.leafFrom(from):] {
		first, _ := slices.BinarySearch(f.positions, from)
		for i := first; i < len(f.entries); i++ {
			if f.positions[i] >= to {
				return
			}
			if e := &f.entries[i]; e.Listed() && !visit(f.positions[i], e) {
				return
			}
		}
	}
}

// countFrom counts the entries from a position on.
func (p *pool) countFrom(from uint64) (count int) {
	for _, f := range p.leaves[p.leafFrom(from):] {
		count += f.live
		for i := 0; f.positions[i] < from; i++ {
			if f.entries[i].Listed() {
				count--
			}
		}
	}
	return count
}

// eachNth visits one entry in stride, from a position on. Gaps do not count.
func (p *pool) eachNth(from uint64, stride int, visit func(*Entry)) {
	skip := 0
	for _, f := range p.leaves[p.leafFrom(from):] {
		if skip >= f.live {
			skip -= f.live
			continue
		}
		for i := range f.entries {
			e := &f.entries[i]
			if !e.Listed() || f.positions[i] < from {
				continue
			}
			if skip == 0 {
				visit(e)
				skip = stride
			}
			skip--
		}
	}
}

// remove leaves a gap at a position that has an entry, and returns that without its place.
func (p *pool) remove(position uint64) Entry {
	f, e := p.at(position)
	tx, _ := f.transaction(e)
	e.place = nowhere
	p.index.remove(&e.Key, position)
	p.count--
	p.bytes -= charge(len(tx))
	f.live--
	f.waste += storedSize(len(tx))
	if f.waste > wastePerEntry*f.live || f.live < len(f.entries)/8*7 {
		p.notice(f)
	}
	return *e
}

func (p *pool) notice(f *leaf) {
	if !f.wasteful {
		f.wasteful = true
		p.wasteful = append(p.wasteful, f)
	}
}

// tidy gives back the memory of what has left. It moves entries.
func (p *pool) tidy() {
	for _, f := range p.wasteful {
		if f.wasteful { // It may have been packed with its neighbour.
			p.pack(p.leafFrom(f.positions[0]))
		}
	}
	clear(p.wasteful)
	p.wasteful = p.wasteful[:0]
}

// pack replaces a leaf with one that wastes nothing. Small neighbours join it.
func (p *pool) pack(number int) {
	f := p.leaves[number]
	f.wasteful = false
	last := len(p.leaves) - 1
	switch {
	case number == last && p.count > 0:
		return // It is noticed again when it is full.
	case f.waste == 0 && cap(f.data)-len(f.data) <= mostSlack:
		f.positions = slices.Clone(f.positions)
		f.entries = slices.Clone(f.entries)
		return
	}
	from, to := number, number+1
	count, bytes := f.live, f.liveBytes()
	joins := func(other *leaf) bool {
		return count+other.live <= leafLen/2 && bytes+other.liveBytes() <= pageSize/2
	}
	if from > 0 && joins(p.leaves[from-1]) {
		from--
		count += p.leaves[from].live
		bytes += p.leaves[from].liveBytes()
	}
	if to < last && joins(p.leaves[to]) {
		count += p.leaves[to].live
		bytes += p.leaves[to].liveBytes()
		to++
	}
	packed := newLeaf(count, bytes)
	for _, old := range p.leaves[from:to] {
		old.moveTo(packed)
	}
	if count == 0 {
		p.leaves = slices.Delete(p.leaves, from, to)
	} else {
		p.leaves = slices.Replace(p.leaves, from, to, packed)
	}
}

func (f *leaf) liveBytes() int { return len(f.data) - f.waste }

// moveTo copies, since what has been delivered or is being sent may still refer to the old bytes.
func (f *leaf) moveTo(packed *leaf) {
	f.wasteful = false
	for i := range f.entries {
		if e := &f.entries[i]; e.Listed() {
			tx, tag := f.transaction(e)
			packed.add(f.positions[i], *e, tx, tag)
		}
	}
}
