// Package vector holds the codec's inner loops. On amd64 with AVX2 they run
// in assembly. The portable versions here define what that must compute, and
// the build tag purego selects them everywhere.
package vector

import (
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"github.com/dchest/siphash"
)

// Block is a payload with room for the longest fragment.
type Block [256]byte

func xorPortable(dst *Block, src []byte) { subtle.XORBytes(dst[:], dst[:len(src)], src) }

// lanes is how many keys are hashed at once.
const lanes = 8

// Keys is a list of SipHash keys, laid out for hashing one message under all.
type Keys struct {
	groups []keyGroup
	n      int
}

type keyGroup struct {
	k0, k1 [lanes]uint64
	hashes [lanes]uint32
}

// Reset empties the list.
func (k *Keys) Reset() { k.groups, k.n = k.groups[:0], 0 }

// Add appends a key.
func (k *Keys) Add(k0, k1 uint64) {
	if k.n%lanes == 0 {
		k.groups = append(k.groups, keyGroup{})
	}
	g := &k.groups[k.n/lanes]
	g.k0[k.n%lanes], g.k1[k.n%lanes] = k0, k1
	k.n++
}

// At returns the low half of the last message's SipHash-2-4 under the i-th key.
func (k *Keys) At(i int) uint32 { return k.groups[uint(i)/lanes].hashes[uint(i)%lanes] }

func (k *Keys) hashPortable(message *[16]byte) {
	for i := range k.n {
		g := &k.groups[i/lanes]
		g.hashes[i%lanes] = uint32(siphash.Hash(g.k0[i%lanes], g.k1[i%lanes], message[:]))
	}
}

// Ways is the number of entries in a Bucket.
const Ways = 8

// Bucket is one cache line of a hash table: its newest entries, newest first.
type Bucket struct {
	ids, values [Ways]uint32
}

func (b *Bucket) exchangePortable(id, value uint32) (old uint32) {
	at := slices.Index(b.ids[:], id)
	if at < 0 {
		at = Ways - 1
	} else {
		old = b.values[at]
	}
	copy(b.ids[1:], b.ids[:at])
	copy(b.values[1:], b.values[:at])
	b.ids[0], b.values[0] = id, value
	return old
}

// Find returns the value under an identifier, or zero.
func (b *Bucket) Find(id uint32) uint32 {
	for i := range b.ids {
		if b.ids[i] == id {
			return b.values[i]
		}
	}
	return 0
}

// Sifted has room for the identifiers of any codeword.
type Sifted [256]uint32

// Table is a power of two of buckets. An identifier's low bits choose its own.
type Table []Bucket

// Bucket returns the bucket of an identifier.
func (t Table) Bucket(id uint32) *Bucket { return &t[id&uint32(len(t)-1)] }

// Doubled returns a table of twice the size with the same entries.
func (t Table) Doubled() Table {
	doubled := make(Table, 2*len(t))
	for i := range t {
		var filled [2]int
		for way, id := range t[i].ids {
			half := min(int(id)&len(t), 1)
			into := &doubled[i+half*len(t)]
			into.ids[filled[half]], into.values[filled[half]] = id, t[i].values[way]
			filled[half]++
		}
	}
	return doubled
}

func (t Table) siftPortable(ids []byte, low, span uint32, values, rest *Sifted) (found int) {
	for i := range len(ids) / 4 {
		id := binary.LittleEndian.Uint32(ids[4*i:])
		if value := t.Bucket(id).Find(id); value-low < span {
			values[found] = value
			found++
		} else {
			rest[i-found] = id
		}
	}
	return found
}
