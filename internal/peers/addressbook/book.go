// Package addressbook remembers where other nodes listen, in a way that no
// one source and no one address range can take over.
//
// Addresses that no dial has reached sit in a grid of buckets: a secret key
// maps the source's range to a row, and the address's own range to a column.
// Addresses that a dial has reached sit in one more row, which hearsay cannot touch.
package addressbook

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/dchest/siphash"

	"github.com/strokkur/strokkur/transport"
)

const (
	rows, columns, bucketSize = 16, 8, 32
	triedRow                  = rows
	// Capacity bounds the book.
	Capacity = (rows + 1) * columns * bucketSize

	// An address that fails rests for firstRest, and twice as long each time.
	firstRest, longestRest = 2 * time.Second, time.Minute
	// How many failures in a row remove an address that no dial has reached.
	hearsayPatience, lostPatience = 2, 10
	// Failures never remove a tried address, which may be behind a partition.
	// After dormantAfter in a row it is picked last, and rests for dormantRest.
	dormantAfter, dormantRest = 30, 5 * time.Minute
)

// Known is an address and what is remembered of it across restarts.
type Known struct {
	ID      transport.ID
	Address netip.AddrPort
	// Source is the address of the peer that named it.
	Source netip.Addr
	// Tried says that a dial to it has succeeded.
	Tried bool
	// Missed says that the node is worth dialling even with enough links: its
	// last link did not end by agreement, or it was tried and has failed since.
	// It is true while there is a link, so that it also holds after a crash.
	Missed bool
}

type entry struct {
	Known
	met      bool          // there has been a link to it in this run
	linked   bool          // there is one now
	lost     bool          // the last one broke
	parted   time.Duration // when the last one ended
	failures int           // dials in a row
	restTill time.Duration
}

func (e *entry) dormant() bool { return e.failures >= dormantAfter }

// Book is a bounded set of addresses.
type Book struct {
	key     [16]byte
	rng     *rand.Rand
	buckets [][]*entry // row after row; nil until the first address
	index   map[netip.AddrPort]*entry
	changed bool
}

// New returns a book that holds the saved addresses. The key must stay secret.
func New(key [16]byte, rng *rand.Rand, saved []Known) *Book {
	b := &Book{key: key, rng: rng, index: map[netip.AddrPort]*entry{}}
	for _, k := range saved {
		b.add(&entry{Known: k})
	}
	b.changed = false
	return b
}

// Len is the number of addresses.
func (b *Book) Len() int { return len(b.index) }

// Changed reports whether All's result has changed since Changed was last called.
func (b *Book) Changed() bool {
	changed := b.changed
	b.changed = false
	return changed
}

// All lists the addresses.
func (b *Book) All() []Known {
	var all []Known
	for _, bucket := range b.buckets {
		for _, e := range bucket {
			all = append(all, e.Known)
		}
	}
	return all
}

// Hear takes an address that the peer at source has named, and reports whether
// it was new. It never alters an address that the book has.
func (b *Book) Hear(id transport.ID, address netip.AddrPort, source netip.Addr) bool {
	return b.add(&entry{Known: Known{ID: id, Address: address, Source: source}})
}

// Meet records that the node at address has proved id on a link.
func (b *Book) Meet(id transport.ID, address netip.AddrPort, dialled bool) {
	e := &entry{Known: Known{ID: id, Address: address, Source: address.Addr(), Missed: true}, met: true, linked: true}
	old := b.index[address]
	if old != nil && old.Tried {
		b.changed = b.changed || old.ID != id || !old.Missed
		e.Tried = true
		*old = *e
		return
	}
	b.Forget(address)
	if e.Tried = dialled; !b.add(e) && dialled {
		e.Tried = false
		b.add(e)
	}
}

// Claim records that a linked peer, whose packets come from source, says that it
// listens at address. It reports whether the book has taken that. A claim never
// displaces another identity's, and counts against the source like hearsay.
func (b *Book) Claim(id transport.ID, address netip.AddrPort, source netip.Addr) bool {
	old := b.index[address]
	switch {
	case !mayKnow(source, address):
		return false
	case old == nil:
		return b.add(&entry{Known: Known{ID: id, Address: address, Source: source, Missed: true}, met: true, linked: true})
	case old.ID == id:
		*old = entry{Known: old.Known, met: true, linked: true}
		b.setMissed(old, true)
	}
	return old.ID == id
}

// Parting is how a link ended.
type Parting uint8

// The partings.
const (
	// Lost is a link that broke.
	Lost Parting = iota
	// Spare is a link that one end did not need.
	Spare
	// Full is a link for which one end had no room.
	Full
)

var restAfter = [...]time.Duration{Lost: firstRest, Spare: firstRest / 4, Full: longestRest}

// Part records that the link to address has ended.
func (b *Book) Part(now time.Duration, address netip.AddrPort, how Parting) {
	if e := b.index[address]; e != nil {
		e.linked, e.lost, e.parted, e.restTill = false, how == Lost, now, now+restAfter[how]
		b.setMissed(e, how == Lost)
	}
}

func (b *Book) setMissed(e *entry, missed bool) {
	b.changed = b.changed || e.Missed != missed
	e.Missed = missed
}

// Fail records a dial that gave no link. It removes no address while the node
// is cut off, for the fault may then be its own.
func (b *Book) Fail(now time.Duration, address netip.AddrPort, cutOff bool) {
	e := b.index[address]
	if e == nil {
		return
	}
	e.restTill = now + min(firstRest<<min(e.failures, 10), longestRest)
	e.failures++
	if e.Tried {
		b.setMissed(e, true)
		if e.dormant() && !cutOff {
			e.restTill = now + dormantRest
		}
		return
	}
	patience := hearsayPatience
	if e.lost {
		patience = lostPatience
	}
	if e.failures >= patience && !cutOff {
		b.Forget(address)
	}
}

// Forget removes an address.
func (b *Book) Forget(address netip.AddrPort) {
	if e := b.index[address]; e != nil {
		i := b.place(e.Known)
		b.buckets[i] = slices.DeleteFunc(b.buckets[i], func(other *entry) bool { return other == e })
		delete(b.index, address)
		b.changed = true
	}
}

func (b *Book) add(e *entry) bool {
	e.Address = netip.AddrPortFrom(e.Address.Addr().Unmap(), e.Address.Port())
	if b.index[e.Address] != nil || !mayKnow(e.Source, e.Address) {
		return false
	}
	if b.buckets == nil {
		b.buckets = make([][]*entry, (rows+1)*columns)
	}
	i := b.place(e.Known)
	if len(b.buckets[i]) >= bucketSize {
		victim := b.victim(b.buckets[i], e)
		if victim == nil {
			return false
		}
		b.Forget(victim.Address)
	}
	b.buckets[i] = append(b.buckets[i], e)
	b.index[e.Address] = e
	b.changed = true
	return true
}

// victim chooses who leaves a full bucket: the address that fails most, or
// else one at random. A tried address that works stays, and so does a node
// that we have met when the newcomer is only hearsay.
func (b *Book) victim(bucket []*entry, newcomer *entry) *entry {
	worst := slices.MaxFunc(bucket, func(x, y *entry) int { return x.failures - y.failures })
	if worst.failures > 0 {
		return worst
	}
	start := b.rng.IntN(len(bucket))
	for i := range bucket {
		if e := bucket[(start+i)%len(bucket)]; !e.Tried && (!e.met || newcomer.met) {
			return e
		}
	}
	return nil
}

func (b *Book) place(k Known) int {
	row := triedRow
	if !k.Tried {
		row = b.hash('r', Range(k.Source), 0, rows)
	}
	var port uint16
	if k.Address.Addr().IsLoopback() {
		port = k.Address.Port() // Nodes on one machine differ in nothing else.
	}
	return row*columns + b.hash('c', Range(k.Address.Addr()), port, columns)
}

func (b *Book) hash(purpose byte, prefix netip.Prefix, port uint16, n uint64) int {
	ip := prefix.Addr().As16()
	input := append([]byte{purpose, byte(port >> 8), byte(port)}, ip[:]...)
	return int(siphash.Hash(binary.LittleEndian.Uint64(b.key[:]), binary.LittleEndian.Uint64(b.key[8:]), input) % n)
}
