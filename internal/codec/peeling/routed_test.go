package peeling

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

func tagged(n int) fragment.Record {
	record := numbered(n)
	record.SetTag(fragment.NewTag(fragment.Label(n), uint16(7*n)))
	return record
}

// pushes packs a batch as a link would.
func pushes(batch fragment.Batch) (datagrams []*messages.Datagram) {
	var p wire.Packer
	for record := range batch.All() {
		p.Push(record)
	}
	for _, data := range p.Take() {
		d, _, _ := wire.ParseDatagram(data, 230)
		datagrams = append(datagrams, d)
	}
	return datagrams
}

func push(g *Graph, l *Link, batch fragment.Batch) {
	for _, d := range pushes(batch) {
		g.ReceivePushed(start, l, d.GetPushed(), d.GetRanks())
	}
}

func TestAPeersRanksComeOutWithTheirFragments(t *testing.T) {
	g, a, _ := twoLinks(policy.Default())
	var batch fragment.Batch
	for n := range 500 {
		record := tagged(n)
		record.SetRank(fair.Rank(n / 7 % 3 * n))
		batch = append(batch, record...)
	}
	push(g, a, batch)
	got := slices.Collect(g.Decoded.All())
	for n := range 500 {
		if want := fair.Rank(n / 7 % 3 * n); got[n].Rank() != want {
			t.Fatalf("fragment %d has rank %d, want %d", n, got[n].Rank(), want)
		}
	}
}

func TestPushedFragmentsComeOutWholeAndOnce(t *testing.T) {
	for size := 1; size < 3000; size += 97 {
		g, a, b := twoLinks(policy.Default())
		tx := fragment.Split(nil, bytes.Repeat([]byte{byte(size)}, size), 230)
		batch := slices.Concat(fragment.Batch(tagged(1)), tx.Fragments, fragment.Batch(tagged(2)))
		push(g, a, batch)
		push(g, b, batch)
		if expect(t, g, slices.Collect(batch.All())...); int(b.Tally.Overtaken) != tx.Count+2 || g.Routing.Pushed != tx.Count+2 {
			t.Fatalf("%d bytes: %+v, %+v", size, b.Tally, g.Routing)
		}
	}
}

func TestTheNetGivesBackAFragmentWithItsTag(t *testing.T) {
	g, a, b := twoLinks(policy.Default())
	x, y, z := tagged(1), tagged(50), tagged(99)
	push(g, a, fragment.Batch(x))
	g.ReceiveNet(start, b, (x.Tag() ^ y.Tag() ^ z.Tag()).Append(combine(b, x, y, z)))
	g.Advance(start + 60*time.Millisecond)
	push(g, a, fragment.Batch(y))
	if got := slices.Collect(g.Decoded.All()); len(got) != 3 || got[2].Tag() != z.Tag() || b.Tally.Lost != 0 || g.Routing.Caught != 1 {
		t.Fatalf("decoded %x; %+v", got, b.Tally)
	}
}

func TestANameIsAskedForTwiceUnlessItsFragmentComes(t *testing.T) {
	g, a, b := twoLinks(policy.Default())
	late, never := b.key.Identifier(tagged(1).Digest()), b.key.Identifier(tagged(2).Digest())
	g.ReceiveNamed(start, b, []uint32{late, never})
	for push(g, a, fragment.Batch(tagged(1))); g.Due() != 0; {
		g.Advance(g.Due())
	}
	if !slices.Equal(b.Tally.Wanted, []uint32{never, never}) || b.Tally.Unsolved != 0 || b.named != 0 {
		t.Fatalf("%+v", b.Tally)
	}
}

func FuzzRouted(f *testing.F) {
	pushed := pushes(fragment.Split(nil, make([]byte, 500), 230).Fragments)[0].GetPushed()
	f.Add(pushed, fragment.NewTag(1, 2).Append(wire.AppendCodeword(nil, []uint32{1, 2}, []byte{1})))
	f.Fuzz(func(t *testing.T, pushed, net []byte) {
		data, _ := proto.Marshal(&messages.Datagram{Pushed: pushed, Net: net})
		d, _, ok := wire.ParseDatagram(data, 230)
		if !ok {
			return
		}
		g, a, _ := twoLinks(policy.Default())
		g.ReceiveNet(start, a, d.GetNet())
		g.ReceivePushed(start, a, d.GetPushed(), net)
		for record := range g.Decoded.All() {
			if *record.Digest() != fragment.Sum(record.Bytes()) || !fragment.WellFormed(record.Bytes(), 230) {
				t.Fatalf("decoded %x", record)
			}
		}
	})
}

// Only a new submission brings a fragment again so late.
func TestAQuietWindowForgetsAFragmentAfterHalfTheRetention(t *testing.T) {
	p := policy.Default()
	for after, forgotten := range map[time.Duration]bool{p.Retention / 4: false, p.Retention * 3 / 4: true} {
		g, a, _ := twoLinks(p)
		push(g, a, fragment.Batch(tagged(1)))
		g.ReceiveNamed(start+after, a, []uint32{a.key.Identifier(tagged(1).Digest())})
		for g.Due() != 0 {
			g.Advance(g.Due())
		}
		if asked := len(a.Tally.Wanted) > 0; asked != forgotten {
			t.Errorf("when it is named after %v, asked is %v", after, asked)
		}
	}
}
