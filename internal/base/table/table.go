// Package table holds the look-up tables that actors need to be fast.
package table

const minSlots = 16

// Table is a compact multimap from 32-bit keys to 32-bit values. It holds no
// pointers, so the collector never walks it. It uses linear probing, and closes
// the gap when an entry leaves. Its owner bounds it.
type Table struct {
	slots []slot
	size  int
	// multiplier scatters keys. It is odd and secret, so that a peer cannot
	// choose keys that crowd together.
	multiplier uint32
}

// slot stores value+1, so that the zero slot is free.
type slot struct{ key, value uint32 }

// Cursor is a place in a search. It is good until the table changes.
type Cursor int

// New returns an empty table. The seed should be random.
func New(seed uint32) Table { return Table{slots: make([]slot, minSlots), multiplier: seed | 1} }

// Len is the number of entries.
func (t *Table) Len() int { return t.size }

// Seek starts a search for key.
func (t *Table) Seek(key uint32) Cursor {
	return Cursor(uint64(key*t.multiplier) * uint64(len(t.slots)) >> 32)
}

// Next returns the next value stored under key, and where to go on from.
func (t *Table) Next(key uint32, at Cursor) (value uint32, next Cursor, ok bool) {
	for {
		s := t.slots[at]
		at = t.after(at)
		if s.value == 0 {
			return 0, at, false
		}
		if s.key == key {
			return s.value - 1, at, true
		}
	}
}

// Add stores a value, which must be below the largest uint32.
func (t *Table) Add(key, value uint32) {
	if 3*t.size >= 2*len(t.slots) {
		t.resize(len(t.slots) * 3 / 2)
	}
	t.size++
	t.place(slot{key, value + 1})
}

// Remove takes out one entry with this key and value, if there is one.
func (t *Table) Remove(key, value uint32) {
	hole := t.Seek(key)
	for t.slots[hole] != (slot{key, value + 1}) {
		if t.slots[hole].value == 0 {
			return
		}
		hole = t.after(hole)
	}
	for at := t.after(hole); t.slots[at].value != 0; at = t.after(at) {
		if t.distance(t.Seek(t.slots[at].key), at) >= t.distance(hole, at) {
			t.slots[hole], hole = t.slots[at], at
		}
	}
	t.slots[hole] = slot{}
	t.size--
}

// Shrink gives back memory when the table is mostly empty.
func (t *Table) Shrink() {
	if len(t.slots) > 16*max(t.size, minSlots) {
		t.resize(4 * max(t.size, minSlots))
	}
}

func (t *Table) after(at Cursor) Cursor {
	if at++; int(at) == len(t.slots) {
		return 0
	}
	return at
}

func (t *Table) distance(from, to Cursor) Cursor {
	if to < from {
		to += Cursor(len(t.slots))
	}
	return to - from
}

func (t *Table) place(s slot) {
	at := t.Seek(s.key)
	for t.slots[at].value != 0 {
		at = t.after(at)
	}
	t.slots[at] = s
}

func (t *Table) resize(slots int) {
	old := t.slots
	t.slots = make([]slot, slots)
	for _, s := range old {
		if s.value != 0 {
			t.place(s)
		}
	}
}
