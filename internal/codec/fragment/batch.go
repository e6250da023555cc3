package fragment

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/strokkur/strokkur/internal/base/fair"
)

// Flags say how a fragment reached this node. They never leave it.
type Flags uint8

const (
	// Late marks a fragment whose codeword had timed out.
	Late Flags = 1 << iota
	// Relayed marks a fragment that was passed on before its transaction was whole.
	Relayed
	// Pushed marks a fragment that came uncoded on a route.
	Pushed
	// Astray marks a routed fragment that its route did not bring first.
	Astray
	// Young marks a routed fragment whose tree may not have formed yet.
	Young
	// Light marks a routed fragment whose origin sends far less than those that fill the links.
	Light
)

const (
	tagOffset    = 2 + DigestSize
	rankOffset   = tagOffset + TagSize
	recordHeader = rankOffset + 2
)

// Batch is well-formed fragments packed end to end, each as a Record.
type Batch []byte

// Record is a length byte, a flags byte, a digest, a tag, a rank and the fragment itself.
type Record []byte

// Digest returns the fragment's digest.
func (r Record) Digest() *Digest { return (*Digest)(r[2:tagOffset]) }

// Tag returns the tag that came with the fragment.
func (r Record) Tag() Tag { return ReadTag(r[tagOffset:]) }

// SetTag changes the tag of a record that has not been shared.
func (r Record) SetTag(tag Tag) { tag.Append(r[:tagOffset]) }

// Rank returns the peer's claim until the transaction is accepted, and the node's own after that.
func (r Record) Rank() fair.Rank { return fair.Rank(binary.LittleEndian.Uint16(r[rankOffset:])) }

// SetRank changes the rank of a record that has not been shared.
func (r Record) SetRank(rank fair.Rank) { binary.LittleEndian.PutUint16(r[rankOffset:], uint16(rank)) }

// Flags returns the fragment's flags.
func (r Record) Flags() Flags { return Flags(r[1]) }

// Mark adds flags, to a record that has not been shared.
func (r Record) Mark(flags Flags) { r[1] |= byte(flags) }

// Bytes returns the fragment as it travels.
func (r Record) Bytes() []byte { return r[recordHeader:] }

// First reports whether the fragment begins a transaction.
func (r Record) First() bool { return r[len(r)-1]&trailerFirst != 0 }

// Last reports whether the fragment ends a transaction.
func (r Record) Last() bool { return r[len(r)-1]&trailerLast != 0 }

// Previous returns the digest of the fragment before one that is not First.
func (r Record) Previous() *Digest { return (*Digest)(r[recordHeader:]) }

// Data returns the fragment's share of its transaction.
func (r Record) Data() []byte {
	start, end := recordHeader, len(r)-1
	if !r.First() {
		start += DigestSize
	}
	return r[start:end:end]
}

// Append hashes a well-formed fragment and adds it.
func (b Batch) Append(frag []byte, flags Flags) Batch {
	digest := Sum(frag)
	return b.AppendHashed(frag, &digest, flags, 0, 0)
}

// AppendHashed adds a well-formed fragment whose digest is known.
func (b Batch) AppendHashed(frag []byte, digest *Digest, flags Flags, tag Tag, rank fair.Rank) Batch {
	start, size := len(b), recordHeader+len(frag)
	b = slices.Grow(b, size)[:start+size]
	record := Record(b[start:])
	record[0], record[1] = byte(len(frag)), byte(flags)
	// Two moves that do not overlap can take their bytes from the hash's stores.
	*record.Digest().Key() = *digest.Key()
	*(*[4]byte)(record.Digest()[len(Key{}):]) = [4]byte(digest[len(Key{}):])
	record.SetTag(tag)
	record.SetRank(rank)
	copy(record.Bytes(), frag)
	return b
}

// AppendTransaction splits a transaction, which must not be empty, into
// fragments of at most size bytes and adds them in order.
func (b Batch) AppendTransaction(tx []byte, size int) Batch {
	var digest Digest
	for first := true; len(tx) > 0; first = false {
		start := len(b)
		b = append(b, make([]byte, recordHeader)...)
		trailer, room := byte(trailerBase|trailerFirst), size-1
		if !first {
			trailer, room = trailerBase, room-DigestSize
			b = append(b, digest[:]...)
		}
		if len(tx) <= room {
			trailer, room = trailer|trailerLast, len(tx)
		}
		b = append(append(b, tx[:room]...), trailer)
		tx = tx[room:]
		record := Record(b[start:])
		digest = Sum(record.Bytes())
		record[0], *record.Digest() = byte(len(record.Bytes())), digest
	}
	return b
}

// Next splits a batch that is not empty into its first record and the rest.
func (b Batch) Next() (Record, Batch) {
	end := recordHeader + int(b[0])
	return Record(b[:end:end]), b[end:]
}

// First returns the first record of a batch that is not empty.
func (b Batch) First() Record { return Record(b[:recordHeader+int(b[0])]) }

// Last returns the last record of a batch that is not empty.
func (b Batch) Last() (last Record) {
	for len(b) > 0 {
		last, b = b.Next()
	}
	return last
}

// All yields the records in order.
func (b Batch) All() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for len(b) > 0 {
			var record Record
			if record, b = b.Next(); !yield(record) {
				return
			}
		}
	}
}

// SetRank changes the rank of all the records of a batch that has not been shared.
func (b Batch) SetRank(rank fair.Rank) {
	for record := range b.All() {
		record.SetRank(rank)
	}
}

// Transaction is a whole transaction with its fragments.
type Transaction struct {
	Key       Key
	Tag       Tag
	Rank      fair.Rank
	Bytes     []byte
	Fragments Batch
	// Count is the number of fragments.
	Count int
}

// Split fragments a transaction, which must not be empty, over the memory of scratch.
func Split(scratch Batch, tx []byte, size int) Transaction {
	whole := Transaction{Bytes: tx, Fragments: scratch[:0].AppendTransaction(tx, size)}
	for record := range whole.Fragments.All() {
		whole.Key = *record.Digest().Key()
		whole.Count++
	}
	return whole
}

// NextTransaction splits a batch of whole transactions into the first, whose
// bytes the caller gives, and the rest. Its rank is its last fragment's: it counts
// as brought by that one's link, and the others may bear other peers' claims.
func (b Batch) NextTransaction(bytes []byte) (tx Transaction, rest Batch) {
	for rest = b; ; {
		var record Record
		record, rest = rest.Next()
		tx.Tag = cmp.Or(tx.Tag, record.Tag())
		tx.Rank = record.Rank()
		if tx.Count++; record.Last() {
			tx.Key, tx.Bytes, tx.Fragments = *record.Digest().Key(), bytes, slices.Clip(b[:len(b)-len(rest)])
			return tx, rest
		}
	}
}

// PushSize is about how many bytes a run of one transaction's fragments takes on a link.
func (b Batch) PushSize() (size int) {
	for record := range b.All() {
		size += 2 + len(record.Data()) + 1
	}
	return size + TagSize + 1
}

// Cut splits a batch after as many fragments as a push of a size holds, and at least one.
func (b Batch) Cut(size int) (head, rest Batch) {
	var record Record
	for rest = b; len(rest) > 0 && (len(rest) == len(b) || size >= len(rest.First().Data())); {
		record, rest = rest.Next()
		size -= 3 + len(record.Data())
	}
	return b[:len(b)-len(rest)], rest
}

// Key returns the key of the transaction that a batch ends, if it ends one.
func (b Batch) Key() (key *Key, whole bool) {
	last := b.Last()
	return last.Digest().Key(), last.Last()
}

// Room is the most that the batch of a transaction of this length takes.
func Room(length, size int) int {
	return length + (length/(size-DigestSize-1)+1)*(recordHeader+1) + length/(size-DigestSize-1)*DigestSize
}
