package engine

import (
	"testing"

	"pgregory.net/rapid"
)

func TestRoomIsWhatIsReservedOrUnconfirmed(t *testing.T) {
	const limit = 1000
	rapid.Check(t, func(t *rapid.T) {
		r, held := newRoom(limit), map[uint64]load{}
		total := func() (sum load) {
			for _, l := range held {
				sum = sum.plus(l)
			}
			return sum
		}
		ticket := rapid.Uint64Range(0, 5)
		t.Repeat(map[string]func(*rapid.T){
			"submit": func(t *rapid.T) {
				l := measure(rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 100), 1, 4).Draw(t, "transactions"))
				fits := total().bytes+l.bytes <= limit
				if r.reserve(l) != fits {
					t.Fatalf("reserving %v beside %v: want %v", l, total(), fits)
				}
				if fits && rapid.Bool().Draw(t, "unused") {
					r.release(l)
				} else if n := ticket.Draw(t, "ticket"); fits {
					r.assign(n, l)
					held[n] = held[n].plus(l)
				}
			},
			"confirm": func(t *rapid.T) {
				n := ticket.Draw(t, "ticket")
				r.confirm([]uint64{n, n})
				delete(held, n)
			},
			"": func(t *rapid.T) {
				if r.inUse() != total() {
					t.Fatalf("%v is in use, want %v", r.inUse(), total())
				}
			},
		})
	})
}
