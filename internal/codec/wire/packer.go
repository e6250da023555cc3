package wire

import (
	"encoding/binary"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/transport"
)

// Field is a field of messages.Datagram.
type Field protowire.Number

// The fields.
const (
	Codewords Field = 1 + iota
	Lost
	Wanted
	Repairs
	pushed
	Net
	Named
	TaggedRepairs
	beacons
	Need
	ranks
	distances
	Missed
	fields
)

const (
	// fieldHeader is the most that a field takes beside its content.
	fieldHeader = 3
	// RankSize is the length of a packed rank.
	RankSize = 2
)

// Packer fills datagrams. The zero value is empty.
type Packer struct {
	datagrams [][]byte
	open      [fields][]byte // the content of the datagram that is being filled
	size      int
	last      fragment.Record // the last one pushed in it
	pushes    int             // in it that have tags of their own
}

// fits reports whether a field of the open datagram has room for more.
func (p *Packer) fits(f Field, bytes int) bool {
	return p.size+p.cost(f, bytes) <= transport.MaxDatagram
}

func (p *Packer) cost(f Field, bytes int) int {
	if len(p.open[f]) == 0 && bytes > 0 {
		return fieldHeader + bytes
	}
	return bytes
}

// Add adds one whole element to a field, in a new datagram if need be.
func (p *Packer) Add(f Field, element []byte) {
	if !p.fits(f, len(element)) {
		p.Seal()
	}
	p.size += p.cost(f, len(element))
	p.open[f] = append(p.open[f], element...)
}

// AddEach adds elements of one size.
func (p *Packer) AddEach(f Field, elements []byte, size int) {
	for ; len(elements) >= size; elements = elements[size:] {
		p.Add(f, elements[:size])
	}
}

// AddCodewords adds packed codewords. In Net, each is followed by a tag.
func (p *Packer) AddCodewords(f Field, packed []byte) {
	for len(packed) > 0 {
		end := Size(int(packed[0]), int(packed[1]))
		if f == Net {
			end += fragment.TagSize
		}
		p.Add(f, packed[:end])
		packed = packed[end:]
	}
}

// AddBeacons adds beacons, each of which is followed by its distance. Those are sent only if asked.
func (p *Packer) AddBeacons(packed []byte, withDistances bool) {
	for entry := range slices.Chunk(packed, BeaconSize+DistanceSize) {
		if !p.fits(beacons, BeaconSize+p.cost(distances, DistanceSize)) {
			p.Seal()
		}
		if p.Add(beacons, entry[:BeaconSize]); withDistances {
			p.Add(distances, entry[BeaconSize:])
		}
	}
}

// SetNumber sets Lost, Need or Missed, once between two calls of Take.
func (p *Packer) SetNumber(f Field, value uint64) {
	var varint [binary.MaxVarintLen64]byte
	p.Add(f, protowire.AppendVarint(varint[:0], value))
}

// Push adds a fragment on its route. It refers to the record until the datagram is sealed.
func (p *Packer) Push(record fragment.Record) {
	frag, last := record.Bytes(), p.last
	if last != nil && !record.First() && *record.Previous() == *last.Digest() && record.Tag() == last.Tag() {
		if tail := frag[fragment.DigestSize:]; p.fits(pushed, 2+len(tail)) {
			p.open[pushed] = append(append(p.open[pushed], 0, byte(len(tail))), tail...)
			p.size, p.last = p.size+2+len(tail), record
			return
		}
	}
	size := 1 + fragment.TagSize + len(frag)
	if !p.fits(pushed, size+p.cost(ranks, p.rankBytes(record))) {
		p.Seal()
	}
	if more := p.rankBytes(record); more > 0 {
		p.size += p.cost(ranks, more)
		p.open[ranks] = binary.LittleEndian.AppendUint16(append(p.open[ranks], make([]byte, more-RankSize)...), uint16(record.Rank()))
	}
	p.size += p.cost(pushed, size)
	p.open[pushed] = append(record.Tag().Append(append(p.open[pushed], byte(len(frag)))), frag...)
	p.last, p.pushes = record, p.pushes+1
}

// rankBytes is by how much a push lengthens the ranks, which are left out while all are zero.
func (p *Packer) rankBytes(record fragment.Record) int {
	if record.Rank() == 0 && len(p.open[ranks]) == 0 {
		return 0
	}
	return RankSize*(p.pushes+1) - len(p.open[ranks])
}

// Empty reports whether nothing has been added since the last Take.
func (p *Packer) Empty() bool { return p.size == 0 && len(p.datagrams) == 0 }

// Seal makes what follows begin a new datagram.
func (p *Packer) Seal() {
	if p.size == 0 {
		return
	}
	data := make([]byte, 0, p.size)
	for f := range fields {
		switch content, number := p.open[f], protowire.Number(f); {
		case len(content) == 0:
			continue
		case f == Lost || f == Need || f == Missed:
			data = append(protowire.AppendTag(data, number, protowire.VarintType), content...)
		default:
			data = protowire.AppendBytes(protowire.AppendTag(data, number, protowire.BytesType), content)
		}
		p.open[f] = p.open[f][:0]
	}
	p.datagrams, p.size, p.last, p.pushes = append(p.datagrams, data), 0, nil, 0
}

// Take returns the datagrams, which are the caller's.
func (p *Packer) Take() (datagrams [][]byte) {
	p.Seal()
	datagrams, p.datagrams = p.datagrams, nil
	return datagrams
}
