package encoder

import (
	"slices"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// fieldHeader is the most that a datagram's field takes beside its content.
const fieldHeader = 3

// packer fills datagrams with routing's fields.
type packer struct {
	datagrams []*messages.Datagram
	room      int // in the last
}

// reserve returns a datagram with room for so many bytes in one more field.
func (p *packer) reserve(bytes int) *messages.Datagram {
	if p.room < fieldHeader+bytes {
		p.datagrams, p.room = append(p.datagrams, &messages.Datagram{}), wire.DatagramRoom
	}
	p.room -= fieldHeader
	return p.datagrams[len(p.datagrams)-1]
}

func (p *packer) addBeacons(beacons []byte) {
	for len(beacons) > 0 {
		d := p.reserve(wire.BeaconSize)
		n := min(len(beacons), p.room-p.room%wire.BeaconSize)
		d.Beacons, beacons, p.room = append(d.Beacons, beacons[:n]...), beacons[n:], p.room-n
	}
}

// addPushes takes what fits in one datagram, and returns the rest and how many it took.
func (p *packer) addPushes(batch fragment.Batch) (rest fragment.Batch, count int) {
	first, _ := batch.Next()
	d := p.reserve(1 + fragment.TagSize + len(first.Bytes()))
	before := len(d.GetPushed())
	d.Pushed, rest, count = wire.PackPushes(slices.Grow(d.GetPushed(), min(p.room, len(batch))), batch, p.room)
	p.room -= len(d.GetPushed()) - before
	return rest, count
}

// seal makes what follows begin a new datagram.
func (p *packer) seal() { p.room = 0 }

func (p *packer) addNet(codewords []byte, names []uint32) {
	for len(codewords) > 0 {
		first, _, _ := wire.NextCodeword(codewords)
		d := p.reserve(len(first) + fragment.TagSize)
		head, rest := wire.CutTagged(codewords, p.room)
		d.Net, codewords, p.room = append(d.Net, head...), rest, p.room-len(head)
	}
	for len(names) > 0 {
		d := p.reserve(4)
		n := min(len(names), p.room/4)
		d.Named, names, p.room = append(d.Named, names[:n]...), names[n:], p.room-4*n
	}
}
