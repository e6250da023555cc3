package reconcile

import (
	"encoding/binary"
	"math"
	"testing"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// Rounds between whole ledgers are tested in package ledger.

// differenceOf returns a difference whose sketch has three layers of so many cells.
func differenceOf(theirs, ours, cells int) *difference {
	d := &difference{hasher: hasher{0x1234567890abcdef, 0xfedcba0987654321}}
	layers := newLayers(0, maxLayers, cells)
	for i := range theirs + ours {
		digest := fragment.Sum(binary.AppendUvarint(nil, uint64(i)))
		sign := int16(1)
		if i >= theirs {
			sign = -1
		}
		fold(layers, d.hasher.of(digest.Key()), sign)
	}
	d.extend(layers)
	return d
}

func TestASketchThatIsLargeEnoughComesApart(t *testing.T) {
	d := differenceOf(700, 300, cellsFor(1000))
	if !d.solved() || len(d.theirs) != 700 || len(d.ours) != 300 {
		t.Fatalf("it gave %d of theirs and %d of ours", len(d.theirs), len(d.ours))
	}
}

func TestEstimateOfALargeDifference(t *testing.T) {
	for _, c := range []struct{ theirs, ours int }{{5000, 5000}, {20_000, 100}, {0, 3000}} {
		got := differenceOf(c.theirs, c.ours, estimateCells).remaining(c.theirs - c.ours)
		if math.Abs(float64(got)/float64(c.theirs+c.ours)-1) > 0.4 {
			t.Errorf("%+v: estimated %d", c, got)
		}
	}
}

// A key that is in only one layer is recovered from that, and then with the other sign from the rest, for ever.
func TestAForgedSketchIsGivenUp(t *testing.T) {
	d := difference{hasher: hasher{1, 2}}
	layers := newLayers(0, maxLayers, 8)
	fold(layers[:1], d.hasher.item(3, 4), 1)
	d.extend(layers)
	if d.solved() || d.recovered() > d.cells {
		t.Fatalf("solved is %v, with %d keys", d.solved(), d.recovered())
	}
}
