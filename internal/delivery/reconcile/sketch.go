package reconcile

import (
	"encoding/binary"
	"math/bits"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// cellSize is a cell's length on the wire.
const cellSize = 22

// hasher places keys in a sketch. It is keyed by the link's secret, so that no
// third party can choose transactions that will not come apart.
type hasher struct{ k0, k1 uint64 }

func newHasher(secret [32]byte) hasher {
	return hasher{binary.LittleEndian.Uint64(secret[16:]), binary.LittleEndian.Uint64(secret[24:])}
}

func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

// item is a key made ready for a sketch. The hash's low half is its checksum.
type item struct{ low, high, hash uint64 }

func (h hasher) item(low, high uint64) item { return item{low, high, mix(low^h.k0, high^h.k1)} }

func (h hasher) of(key *fragment.Key) item {
	return h.item(binary.LittleEndian.Uint64(key[:]), binary.LittleEndian.Uint64(key[8:]))
}

func (it item) key() (key fragment.Key) {
	binary.LittleEndian.PutUint64(key[:], it.low)
	binary.LittleEndian.PutUint64(key[8:], it.high)
	return key
}

type cell struct {
	low, high uint64
	checksum  uint32
	count     int16
}

// layer is one row of an invertible Bloom lookup table: every key is in
// exactly one of its cells. A sketch is any number of layers of any lengths,
// so one that proves too small is extended and not replaced.
type layer struct {
	salt  uint64
	cells []cell
}

func newLayers(first, n, cells int) []layer {
	layers := make([]layer, n)
	for i := range layers {
		layers[i] = layer{salt: uint64(first+i+1) * 0x9e3779b97f4a7c15, cells: make([]cell, cells)}
	}
	return layers
}

func (l *layer) index(it item) int {
	return int(uint64(uint32(mix(it.hash^l.salt, 0xd6e8feb86659fd93))) * uint64(len(l.cells)) >> 32)
}

func fold(layers []layer, it item, sign int16) {
	for i := range layers {
		c := &layers[i].cells[layers[i].index(it)]
		c.low ^= it.low
		c.high ^= it.high
		c.checksum ^= uint32(it.hash)
		c.count += sign
	}
}

func marshal(layers []layer) []byte {
	out := make([]byte, 0, len(layers)*len(layers[0].cells)*cellSize)
	for _, l := range layers {
		for _, c := range l.cells {
			out = binary.LittleEndian.AppendUint64(out, c.low)
			out = binary.LittleEndian.AppendUint64(out, c.high)
			out = binary.LittleEndian.AppendUint32(out, c.checksum)
			out = binary.LittleEndian.AppendUint16(out, uint16(c.count))
		}
	}
	return out
}

// unmarshal fills the layers, if data is exactly their size.
func unmarshal(layers []layer, data []byte) bool {
	if len(data) != len(layers)*len(layers[0].cells)*cellSize {
		return false
	}
	for _, l := range layers {
		for i := range l.cells {
			l.cells[i] = cell{
				binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[8:]),
				binary.LittleEndian.Uint32(data[16:]), int16(binary.LittleEndian.Uint16(data[20:])),
			}
			data = data[cellSize:]
		}
	}
	return true
}

// difference recovers the keys in which two sets differ.
type difference struct {
	hasher       hasher
	layers       []layer // their sketch, less ours, less what has been recovered
	cells        int
	theirs, ours []item
}

// extend takes layers that hold their set less ours, and recovers what it can.
func (d *difference) extend(layers []layer) {
	for _, it := range d.theirs {
		fold(layers, it, -1)
	}
	for _, it := range d.ours {
		fold(layers, it, 1)
	}
	type spot struct{ layer, cell int }
	var work []spot
	for _, l := range layers {
		for i := range l.cells {
			work = append(work, spot{len(d.layers), i})
		}
		d.layers = append(d.layers, l)
		d.cells += len(l.cells)
	}
	// Each honest recovery empties a cell for good. A forged sketch could go round for ever.
	for len(work) > 0 && d.recovered() < d.cells {
		at := work[len(work)-1]
		work = work[:len(work)-1]
		c := d.layers[at.layer].cells[at.cell]
		it := d.hasher.item(c.low, c.high)
		if c.count != 1 && c.count != -1 || c.checksum != uint32(it.hash) || d.layers[at.layer].index(it) != at.cell {
			continue
		}
		if c.count == 1 {
			d.theirs = append(d.theirs, it)
		} else {
			d.ours = append(d.ours, it)
		}
		fold(d.layers, it, -c.count)
		for i := range d.layers {
			work = append(work, spot{i, d.layers[i].index(it)})
		}
	}
}

func (d *difference) recovered() int { return len(d.theirs) + len(d.ours) }

func (d *difference) solved() bool {
	for _, l := range d.layers {
		for _, c := range l.cells {
			if c != (cell{}) {
				return false
			}
		}
	}
	return true
}

// remaining estimates how many keys are still to be recovered, given by how
// many their set outnumbers ours. Each key adds one to a layer's sum of
// squared deviations, on average.
func (d *difference) remaining(surplus int) int {
	surplus -= len(d.theirs) - len(d.ours)
	squares, freedom := 0.0, 0.0
	for _, l := range d.layers {
		n := len(l.cells)
		mean := surplus / n
		for _, c := range l.cells {
			deviation := float64(c.count-int16(mean)) - float64(surplus%n)/float64(n)
			squares += deviation * deviation * float64(n)
		}
		freedom += float64(n - 1)
	}
	return max(int(squares/max(freedom, 1)), surplus, -surplus, 2)
}
