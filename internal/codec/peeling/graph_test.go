package peeling

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/coding"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

const start = time.Hour

func numbered(n int) fragment.Record {
	record, _ := fragment.Split(nil, append(binary.AppendUvarint(nil, uint64(n)), make([]byte, n%100)...), 230).Fragments.Next()
	return record
}

func combine(l *Link, records ...fragment.Record) []byte {
	var ids []uint32
	var payload vector.Block
	for _, record := range records {
		ids = append(ids, l.key.Identifier(record.Digest()))
		vector.XOR(&payload, record.Bytes())
	}
	return wire.AppendCodeword(nil, ids, payload[:])
}

func twoLinks(p policy.Policy) (g *Graph, a, b *Link) {
	g = New(p)
	return g, g.AddLink(1, wire.Key{K0: 1}), g.AddLink(2, wire.Key{K0: 2})
}

func expect(t *testing.T, g *Graph, want ...fragment.Record) {
	t.Helper()
	same := func(a, b fragment.Record) bool { return bytes.Equal(a.Bytes(), b.Bytes()) }
	if got := slices.Collect(g.Decoded.All()); !slices.EqualFunc(got, want, same) {
		t.Fatalf("decoded %x, want %x", got, want)
	}
	g.Decoded, g.Sources = nil, nil
}

func TestPeelingIsJointOverLinks(t *testing.T) {
	g, a, b := twoLinks(policy.Paper())
	x, y, z := numbered(1), numbered(50), numbered(99)
	g.Receive(start, a, combine(a, x, y))
	g.Receive(start, b, combine(b, x, y, z))
	expect(t, g)
	g.Receive(start, b, combine(b, x))
	expect(t, g, x, y, z)
	if g.Pending() != 0 || g.Due() != 0 {
		t.Fatalf("%d codewords are left", g.Pending())
	}
}

func TestACorruptCodewordTouchesNoOther(t *testing.T) {
	g, a, b := twoLinks(policy.Paper())
	x, y := numbered(1), numbered(2)
	g.Receive(start, a, combine(a, x, y))
	corrupt := combine(b, x)
	corrupt[6]++
	g.Receive(start, b, corrupt)
	expect(t, g)
	g.Receive(start, a, combine(a, x))
	if expect(t, g, x, y); b.Tally.Corrupt != 1 || a.Tally.Corrupt != 0 {
		t.Fatalf("tallies %+v and %+v", a.Tally, b.Tally)
	}
}

func TestRecoveryFromACollision(t *testing.T) {
	g, a, b := twoLinks(policy.Paper())
	var x, y fragment.Record
	for n, seen := 0, map[uint32]int{}; y == nil; n++ {
		id := a.key.Identifier(numbered(n).Digest())
		if other, collides := seen[id]; collides {
			x, y = numbered(other), numbered(n)
		}
		seen[id] = n
	}
	z := numbered(1 << 30)
	g.Receive(start, a, combine(a, x))
	g.Receive(start, a, combine(a, y, z))
	if expect(t, g, x); a.Tally.Corrupt != 1 {
		t.Fatalf("%d corrupt, want 1", a.Tally.Corrupt)
	}
	g.Receive(start, b, combine(b, y, z))
	g.Receive(start, a, combine(a, y))
	expect(t, g, y, z)
}

func TestTimeoutThenRepairThenExpiry(t *testing.T) {
	p := policy.Default()
	g, a, _ := twoLinks(p)
	g.Receive(start, a, combine(a, numbered(1), numbered(2), numbered(3)))
	var asked []time.Duration
	for due := g.Due(); due != 0; due = g.Due() {
		if g.Advance(due); a.Tally.Lost != 1 || due < start+p.DecodingTimeout {
			t.Fatalf("%d lost at %v", a.Tally.Lost, due-start)
		}
		for range a.Tally.Wanted {
			asked = append(asked, due-start)
		}
		a.Tally.Wanted = nil
	}
	if len(asked) != 2*repairPasses || asked[0] != p.RepairAfter || asked[2]-asked[1] < g.repairPatience(a) || a.Tally.Unsolved != 1 || g.Pending() != 0 {
		t.Fatalf("asked at %v; %d unsolved, %d pending", asked, a.Tally.Unsolved, g.Pending())
	}
}

func TestAFragmentAfterTheTimeoutIsLate(t *testing.T) {
	g, a, _ := twoLinks(policy.Paper())
	g.Receive(start, a, combine(a, numbered(1), numbered(2)))
	g.Advance(start + 500*time.Millisecond)
	g.Receive(start+time.Second, a, combine(a, numbered(1)))
	if got := slices.Collect(g.Decoded.All()); len(got) != 2 || got[0].Flags() != 0 || got[1].Flags() != fragment.Late || len(a.Tally.Wanted) > 0 {
		t.Fatalf("decoded %x and wanted %v", got, a.Tally.Wanted)
	}
}

func TestTheWindowIsBoundedByCountAndAge(t *testing.T) {
	p := policy.Default()
	p.PeelingWindow = 5000
	g, a, _ := twoLinks(p)
	g.window.tail, g.window.head = rebaseAt-1_000_000, rebaseAt-1_000_000 // Addresses are lowered during the test.
	held := func(n int) bool {
		return bytes.Equal(g.Lookup(a, a.key.Identifier(numbered(n).Digest())), numbered(n).Bytes())
	}
	for n := range 20_000 {
		if g.Learn(start, numbered(n)); !held(n) || !held(max(0, n-200)) {
			t.Fatalf("a recent fragment was missing after %d", n)
		}
	}
	if g.WindowLen() > 5000 || g.WindowLen() < 5000-runLength || held(14_999) {
		t.Fatalf("the window holds %d", g.WindowLen())
	}
	g.Receive(start+time.Second, a, nil)
	if g.Receive(start+time.Minute, a, nil); g.WindowLen()/runLength != policy.QuietPeelingWindow/runLength || !held(19_999) {
		t.Fatalf("the quiet window holds %d", g.WindowLen())
	}
}

func TestOneLinkCannotCrowdOutAnother(t *testing.T) {
	g, a, b := twoLinks(policy.Default())
	g.Receive(start, a, combine(a, numbered(1), numbered(2)))
	most := g.policy.Bounds.Of(bound.Codewords)
	for n := range uint32(3 * most) {
		g.Receive(start, b, wire.AppendCodeword(nil, []uint32{max(n, 1000) * 0x9e3779b1, n * 0x85ebca6b}, []byte{1}))
	}
	if g.Pending() != most+1 {
		t.Fatalf("%d pending", g.Pending())
	}
	g.RemoveLink(b)
	g.Receive(start, a, combine(a, numbered(1)))
	expect(t, g, numbered(1), numbered(2))
}

func TestWindowedLTStreamDecodes(t *testing.T) {
	for seed := range uint64(10) {
		g, a, _ := twoLinks(policy.Paper())
		window := coding.NewWindow(50, a.key, rand.New(rand.NewPCG(seed, 0)))
		const count = 2000
		for n := range count + 50 {
			if n < count {
				window.Add(numbered(n))
			}
			g.Receive(start, a, window.AppendCodeword(window.AppendCodeword(nil)))
		}
		if len(g.Sources) < count*99/100 || len(g.Sources) > count || a.Tally.Corrupt > 0 {
			t.Errorf("seed %d: %d of %d decoded, %d corrupt", seed, len(g.Sources), count, a.Tally.Corrupt)
		}
	}
}

// FuzzGraph runs a script of true codewords over a few fragments, raw bytes,
// time and link changes.
func FuzzGraph(f *testing.F) {
	f.Add([]byte{0x10, 1, 2, 0x0c, 1, 0x06, 0x21, 1, 1, 0, 0, 0, 0x07})
	f.Fuzz(func(t *testing.T, script []byte) {
		p := policy.Default()
		p.PeelingWindow = 16
		g, a, b := twoLinks(p)
		links, now := [2]*Link{a, b}, start
		for len(script) > 0 {
			op := script[0]
			n := min(int(op>>3), len(script)-1)
			args, l := script[1:1+n], links[op>>2&1]
			script = script[1+n:]
			switch op & 3 {
			case 0:
				records := []fragment.Record{numbered(n)}
				for _, arg := range args {
					records = append(records, numbered(int(arg%32)))
				}
				g.Receive(now, l, combine(l, records[min(n, 1):]...))
			case 1:
				g.Receive(now, l, args)
			case 2:
				now += time.Duration(n) * 40 * time.Millisecond
				g.Advance(now)
			case 3:
				g.RemoveLink(l)
				links[op>>2&1] = g.AddLink(3, wire.Key{K1: uint64(op)})
			}
		}
		for record := range g.Decoded.All() {
			if *record.Digest() != fragment.Sum(record.Bytes()) || !fragment.WellFormed(record.Bytes(), p.FragmentSize) {
				t.Fatalf("decoded %x", record)
			}
		}
		for due := g.Due(); due != 0; due = g.Due() {
			g.Advance(due)
		}
		if g.Pending() != 0 || links[0].waiting != 0 || links[1].waiting != 0 || g.WindowLen() > 16 {
			t.Fatalf("%d codewords outlived every appointment", g.Pending())
		}
	})
}
