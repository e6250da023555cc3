package routing

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

func packed(d distance) []byte { return binary.LittleEndian.AppendUint16(nil, uint16(d)) }

// plant has link a bring so many trees, each further off than the last. With
// used, each carries a transaction.
func (b bench) plant(count int, used bool) (labels []fragment.Label) {
	for i := range count {
		chain := NewChain(uint64(1000+b.Len()), 1)
		if b.Hear(start, b.a, chain.AppendNext(nil), packed(distance(10+i))); used {
			b.Follow(start, fragment.NewTag(chain.label, 1), 100, b.a, true)
		}
		labels = append(labels, chain.label)
	}
	return labels
}

func TestARareOriginSharesTheNearestTreeUntilItIsBusy(t *testing.T) {
	b := newBench()
	labels, now := b.plant(b.policy.Roots, true), start+2*time.Second
	for range 5 {
		if tag, path := b.Start(now, 100); tag != fragment.NewTag(labels[0], 0) || len(path.Links) != 2 {
			t.Fatalf("the tag is %x, on %d links", tag, len(path.Links))
		}
		now += busySpan / 2
	}
	for range busyRun {
		b.stamp(now)
	}
	if tag := b.stamp(now); tag.Shared() || slices.Contains(labels, tag.Label()) {
		t.Fatalf("a busy origin's tag is %x", tag)
	}
}

func TestRootsThatCarryNothingOrWithholdDoNotCount(t *testing.T) {
	idle := newBench()
	if idle.plant(4*idle.policy.Roots, false); idle.stamp(start + 2*time.Second).Shared() {
		t.Error("a minted tree was shared")
	}
	b := newBench()
	labels := b.plant(b.policy.Roots+1, true)
	for range strayMemory {
		b.Follow(start+2*time.Second, fragment.NewTag(labels[0], 0), 100, b.b, false)
	}
	if tag := b.stamp(start + 3*time.Second); tag.Label() != labels[1] {
		t.Errorf("the tag is %x", tag)
	}
}

func TestOnlyASharedTransactionGoesUpTheTree(t *testing.T) {
	b := newBench()
	b.Hear(start, b.a, b.chain.AppendNext(nil), packed(1))
	for serial, want := range [][]*Link{{b.a}, nil} {
		if got := b.Follow(start+2*time.Second, b.tag(uint16(serial)), 100, b.b, true).Links; !slices.Equal(got, want) {
			t.Errorf("serial number %d goes to %d links", serial, len(got))
		}
	}
	if b.a.Shares = false; len(b.Follow(start+2*time.Second, b.tag(0), 100, b.b, true).Links) > 0 {
		t.Error("it went up to a peer that does not share")
	}
}

func TestAFullParentIsLeftOnlyForOneThatMakesNoLoop(t *testing.T) {
	for other, moves := range map[distance]bool{50: true, 51: false} {
		b := newBench()
		beacon := b.chain.AppendNext(nil)
		b.Hear(start, b.a, beacon, packed(50))
		b.Hear(start, b.b, beacon, packed(other))
		for i := range 50 {
			b.Change(start+time.Duration(i)*walkInterval, b.a, &messages.Routes{Shed: true})
		}
		if moved := b.byLabel[b.chain.label].parent == b.b; moved != moves {
			t.Errorf("with a runner-up at %d, moved is %v", other, moved)
		}
	}
}

func TestATransactionEarnsABeaconThatMintersHadHeldBack(t *testing.T) {
	b := newBench()
	b.plant(b.policy.Bounds.Of(bound.PassedBeacons)+1, false)
	b.b.Beacons = nil
	if b.Hear(start, b.a, b.chain.AppendNext(nil), nil); len(b.b.Beacons) > 0 {
		t.Fatal("the budget let it pass")
	}
	if b.Follow(start, b.tag(1), 100, b.a, true); len(b.b.Beacons) == 0 {
		t.Fatal("it was not passed on")
	}
}

func TestAQuietOriginGivesUpItsTreeWhereThereArePlenty(t *testing.T) {
	for trees, keeps := range map[int]bool{1: true, 3: false} {
		b := newBench()
		own := b.stamp(start)
		b.Change(start, b.a, &messages.Routes{Join: []uint32{uint32(own.Label())}})
		others, now := b.plant(trees*b.policy.Roots, true), start
		for range quietCount {
			now += 20 * time.Second
			for range 4 * busyShare {
				b.Follow(now, fragment.NewTag(others[0], 1), 100, b.a, true)
			}
			b.stamp(now)
		}
		if kept := b.origin.route != nil; kept != keeps {
			t.Errorf("among %d times the roots, kept is %v", trees, kept)
		}
	}
}
