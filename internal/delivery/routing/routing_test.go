package routing

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const start = time.Hour

type bench struct {
	*Table
	a, b  *Link
	chain *Chain
}

func newBench() bench {
	p := policy.Default()
	t := New(&p, rand.New(rand.NewPCG(1, 2)))
	b := bench{t, t.AddLink(1), t.AddLink(2), NewChain(7, chainLength)}
	b.a.Shares, b.b.Shares = true, true
	return b
}

func (b bench) tag(serial uint16) fragment.Tag { return fragment.NewTag(b.chain.label, serial) }

func (b bench) stamp(now time.Duration) fragment.Tag {
	tag, _ := b.Start(now, 100)
	return tag
}

// race has both links bring the next beacon, and returns the parent afterwards.
func (b bench) race(now time.Duration, first, second *Link, behind time.Duration) *Link {
	beacon := b.chain.AppendNext(nil)
	b.Hear(now, first, beacon, nil)
	b.Advance(now + behind)
	b.Hear(now+behind, second, beacon, nil)
	b.Advance(now + time.Second)
	return b.byLabel[b.chain.label].parent
}

func TestTheFirstBearerWinsUnlessTheParentIsClose(t *testing.T) {
	b := newBench()
	label := []uint32{uint32(b.chain.label)}
	if b.race(start, b.a, b.b, time.Millisecond) != b.a || !slices.Equal(b.a.Changes.GetJoin(), label) || len(b.a.Beacons) > 0 || len(b.b.Beacons) == 0 {
		t.Fatal("the first bearer was not joined, or the beacon went the wrong way")
	}
	if b.race(start+time.Minute, b.b, b.a, b.policy.Loyalty/2) != b.a {
		t.Fatal("a close parent was dropped")
	}
	if b.race(start+2*time.Minute, b.b, b.a, 2*b.policy.Loyalty) != b.b || !slices.Equal(b.a.Changes.GetLeave(), label) {
		t.Fatal("a slow parent was kept")
	}
	if due := b.Advance(start + time.Hour); b.Len() != 0 || due != 0 {
		t.Fatal("the route did not expire")
	}
}

func TestForgedAndReplayedBeaconsChangeNothing(t *testing.T) {
	b := newBench()
	old := b.chain.next()
	b.Hear(start, b.a, b.chain.AppendNext(nil), nil)
	for _, bad := range []beacon{old, {old.label, 3, 1}, {old.label, 2, 1}, {old.label + 1, 1, old.proof}, {old.label, chainLength + 1, 1}} {
		b.Hear(start+time.Minute, b.b, bad.append(nil), nil)
	}
	if r := b.byLabel[old.label]; b.Len() != 1 || r.index != 2 || len(r.bearers) != 1 || r.heard != start {
		t.Fatalf("%+v", r)
	}
}

func TestAParentThatMissesLosesItsRoutes(t *testing.T) {
	for name, c := range map[string]struct {
		firstOfTen, overtaken int
		kept                  bool
	}{"it loses a tenth": {9, 0, true}, "it withholds": {0, 0, false}, "it is always late": {0, 1, false}} {
		b := newBench()
		b.race(start, b.a, b.b, time.Millisecond)
		for i := range 200 {
			from, first := b.b, i%10 < c.firstOfTen
			if first {
				from = b.a
			}
			b.a.Overtaken(c.overtaken)
			b.Follow(start+2*time.Second+time.Duration(i)*10*time.Millisecond, b.tag(1), 100, from, first)
		}
		if kept := b.race(start+5*time.Second, b.a, b.b, 50*time.Millisecond) == b.a; kept != c.kept {
			t.Errorf("%s: kept is %v", name, kept)
		}
	}
}

func TestMintedLabelsKeepToTheirBudgetAndEvictNoRouteInUse(t *testing.T) {
	b := newBench()
	b.race(start, b.a, b.b, time.Millisecond)
	b.Follow(start, b.tag(1), 100, b.a, true)
	b.a.Beacons = nil
	const seconds = 600
	for i := range uint64(100 * seconds) {
		b.Hear(start+time.Duration(i)*10*time.Millisecond, b.b, NewChain(i, 1).AppendNext(nil), nil)
	}
	if passed := len(b.a.Beacons) / (wire.BeaconSize + wire.DistanceSize); b.Len() != policy.Routes || b.byLabel[b.chain.label] == nil || passed > b.policy.Bounds.Of(bound.PassedBeacons)+seconds*unearnedPerSecond {
		t.Fatalf("%d routes, and %d beacons passed on", b.Len(), passed)
	}
}

func TestAnOriginLabelsEveryTransactionAndPushesToAllUntilItHasAChild(t *testing.T) {
	b := newBench()
	first := b.stamp(start)
	if first == 0 || first.Shared() || b.stamp(start) != first.Plus(1) {
		t.Fatalf("the first tag was %x", first)
	}
	if tag, path := b.Start(start+time.Second, 100); tag != first.Plus(2) || !slices.Equal(path.Links, b.links) {
		t.Fatalf("with no child, the tag was %x and the path had %d links", tag, len(path.Links))
	}
	b.Change(start, b.a, &messages.Routes{Join: []uint32{uint32(first.Label())}})
	if tag, path := b.Start(start+time.Second, 100); tag != first.Plus(3) || !slices.Equal(path.Links, []*Link{b.a}) {
		t.Fatalf("with a child, the tag was %x and the path had %d links", tag, len(path.Links))
	}
}

func FuzzTable(f *testing.F) {
	f.Add([]byte{0, 8, 2, 11, 4, 5, 5, 3, 6, 7, 9, 14})
	f.Fuzz(func(t *testing.T, script []byte) {
		b, now := newBench(), start
		links, beacon := [2]*Link{b.a, b.b}, []byte(nil)
		for i, op := range script {
			labels := []uint32{uint32(b.chain.label), uint32(op)}
			switch l := &links[op>>3&1]; op & 7 {
			case 0:
				if op < 128 && !b.chain.spent() {
					beacon = b.chain.AppendNext(nil)
				}
				b.Hear(now, *l, beacon, script[i:])
			case 1:
				b.Hear(now, *l, script[i:], script)
			case 2:
				b.Change(now, *l, &messages.Routes{Join: labels, Shed: op&16 != 0})
			case 3:
				b.Change(now, *l, &messages.Routes{Leave: labels, Restarted: op&16 != 0})
			case 4:
				b.Follow(now, b.tag(uint16(op>>5&1)), 100, *l, op&16 != 0)
			case 5:
				b.Start(now, int(op)<<6)
			case 6:
				now += time.Millisecond << (op >> 3 % 21)
				b.Advance(now)
			case 7:
				b.RemoveLink(now, *l)
				*l = b.AddLink(uint64(i + 3))
			}
		}
		for place, r := range b.routes {
			known := append(slices.Clone(r.children), r.parent, r.former)
			for _, bearer := range r.bearers {
				known = append(known, bearer.Link)
			}
			for _, l := range known {
				if l != nil && !slices.Contains(links[:], l) || r.place != place || b.byLabel[r.label] != r {
					t.Fatalf("%+v", r)
				}
			}
		}
	})
}

func TestANodeWithManyChildrenPassesBeaconsOnLate(t *testing.T) {
	for children, lag := range map[int]time.Duration{4: 0, 8: policy.Default().Modesty} {
		b := newBench()
		b.race(start, b.a, b.b, time.Millisecond)
		for i := range children {
			b.Change(start, b.AddLink(uint64(3+i)), &messages.Routes{Join: []uint32{uint32(b.chain.label)}})
		}
		for range 2 * fanoutMemory {
			b.Follow(start+2*time.Second, b.tag(1), 100, b.a, true)
		}
		heard := start + time.Minute
		b.b.Beacons = nil
		b.Hear(heard, b.a, b.chain.AppendNext(nil), nil)
		passed := heard
		for ; len(b.b.Beacons) == 0 && passed < heard+time.Second; b.Advance(passed) {
			passed += time.Millisecond
		}
		if passed-heard != lag {
			t.Errorf("with %d children, the beacon waited %v", children, passed-heard)
		}
	}
}
