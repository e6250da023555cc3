package routing

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

func TestALateChildIsPushedWhatItMissedOnce(t *testing.T) {
	b := newBench()
	b.Hear(start, b.a, b.chain.AppendNext(nil), nil)
	var want []fragment.Batch
	for i := range uint16(10) {
		run := fragment.Split(nil, []byte{byte(i)}, 230).Fragments
		if !b.Keep(start, b.chain.label, run) {
			t.Fatalf("transaction %d was not kept", i)
		}
		want = append(want, run)
	}
	label := []uint32{uint32(b.chain.label)}
	for range 3 {
		b.Change(start, b.b, &messages.Routes{Leave: label, Join: label})
	}
	if !slices.EqualFunc(b.b.Replays, want, slices.Equal) {
		t.Fatalf("it was given %x", b.b.Replays)
	}
	b.Advance(start + ripeAfter)
	if b.Change(start+ripeAfter, b.a, &messages.Routes{Join: label}); len(b.a.Replays) > 0 || b.earlyBytes != 0 {
		t.Fatalf("%d bytes are kept after the tree has formed", b.earlyBytes)
	}
}

func TestWhatYoungRoutesKeepIsBounded(t *testing.T) {
	b := newBench()
	run := fragment.Split(nil, make([]byte, 5000), 230).Fragments
	for seed := range uint64(200) {
		chain, before := NewChain(100+seed, 1), b.earlyBytes
		b.Hear(start, b.a, chain.AppendNext(nil), nil)
		for range 50 {
			b.Keep(start, chain.label, run)
		}
		if b.earlyBytes-before > b.policy.Bounds.Of(bound.EarlyBytes) || b.earlyBytes > allEarlyBytes {
			t.Fatalf("%d bytes are kept, and %d were before", b.earlyBytes, before)
		}
	}
	full := b.earlyBytes
	if b.Advance(start + time.Second); full < allEarlyBytes-len(run) || b.earlyBytes != 0 {
		t.Fatalf("%d bytes were kept, and then %d", full, b.earlyBytes)
	}
}

func TestALeafIsPushedAYoungLabelAtOnceAndNotAgain(t *testing.T) {
	b := newBench()
	b.a.Leaf, b.b.Leaf = true, true
	b.Hear(start, b.a, b.chain.AppendNext(nil), nil)
	if links := b.Follow(start, b.tag(1), 100, b.a, true).Links; len(links) != 1 || links[0] != b.b {
		t.Fatalf("it goes to %d links", len(links))
	}
	b.Keep(start, b.chain.label, fragment.Split(nil, []byte{1}, 230).Fragments)
	if b.Change(start, b.b, &messages.Routes{Join: []uint32{uint32(b.chain.label)}}); len(b.b.Replays) > 0 {
		t.Fatal("it was pushed twice")
	}
}
