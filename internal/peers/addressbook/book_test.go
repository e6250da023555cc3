package addressbook

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/strokkur/strokkur/transport"
)

const now = time.Hour

var nobody transport.ID

func newBook(saved ...Known) *Book { return New([16]byte{1}, rand.New(rand.NewPCG(1, 2)), saved) }

// address returns a host in one of many public ranges.
func address(inRange, host int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{byte(20 + inRange>>8), byte(inRange), byte(host >> 8), byte(host)}), 7000)
}

func TestNoSourceAndNoRangeFillsTheBook(t *testing.T) {
	for name, c := range map[string]struct {
		draw func(n int) (named, source netip.AddrPort)
		want int
	}{
		"one source range": {func(n int) (_, _ netip.AddrPort) { return address(n, 1), address(0, n) }, columns * bucketSize},
		"one named range":  {func(n int) (_, _ netip.AddrPort) { return address(0, n), address(n, 1) }, rows * bucketSize},
		"one of each":      {func(n int) (_, _ netip.AddrPort) { return address(0, n), address(1, n) }, bucketSize},
		"everyone":         {func(n int) (_, _ netip.AddrPort) { return address(n, 1), address(n, 2) }, rows * columns * bucketSize},
	} {
		b := newBook()
		for n := range 8000 {
			named, source := c.draw(n)
			b.Hear(nobody, named, source.Addr())
		}
		if b.Len() != c.want {
			t.Errorf("%s: %d addresses, want %d", name, b.Len(), c.want)
		}
	}
}

func TestHearsayDisplacesNoNodeThatWasMet(t *testing.T) {
	b := newBook()
	for n := range 40 {
		b.Meet(transport.ID{1}, address(n, 1), n%2 == 0)
	}
	for n := range 6000 {
		b.Hear(transport.ID{2}, address(n, 1), address(n, 2).Addr())
	}
	if met := slices.DeleteFunc(b.All(), func(k Known) bool { return k.ID != transport.ID{1} }); len(met) != 40 {
		t.Errorf("%d of 40 are left", len(met))
	}
}

func TestKeyDecidesTheBuckets(t *testing.T) {
	one, other, same := newBook(), New([16]byte{2}, nil, nil), 0
	for n := range 1000 {
		if k := (Known{Address: address(n, 1), Source: address(n, 2).Addr()}); one.place(k) == other.place(k) {
			same++
		}
	}
	if same > 30 {
		t.Errorf("%d of 1000 addresses have the same bucket under two keys", same)
	}
}

func TestBookStaysConsistentAndIsRestored(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := newBook()
		for host := range bucketSize { // Start with full buckets.
			b.Meet(nobody, address(0, 2*host), true)
			b.Hear(nobody, address(0, 2*host+1), address(0, 0).Addr())
		}
		some := rapid.Custom(func(t *rapid.T) netip.AddrPort {
			return address(rapid.IntRange(0, 1).Draw(t, "range"), rapid.IntRange(0, 100).Draw(t, "host"))
		})
		t.Repeat(map[string]func(*rapid.T){
			"hear": func(t *rapid.T) { b.Hear(nobody, some.Draw(t, "named"), some.Draw(t, "source").Addr()) },
			"meet": func(t *rapid.T) { b.Meet(nobody, some.Draw(t, "met"), rapid.Bool().Draw(t, "dialled")) },
			"part": func(t *rapid.T) { b.Part(now, some.Draw(t, "parted"), Lost) },
			"fail": func(t *rapid.T) { b.Fail(now, some.Draw(t, "failed"), false) },
		})
		all := b.All()
		if len(all) != b.Len() || slices.ContainsFunc(b.buckets, func(bucket []*entry) bool { return len(bucket) > bucketSize }) {
			t.Fatalf("%d addresses in buckets, and %d in the index", len(all), b.Len())
		}
		if restored := newBook(all...).All(); !slices.Equal(restored, all) {
			t.Fatalf("%v was restored as %v", all, restored)
		}
	})
}
