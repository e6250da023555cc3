package fair

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestRanksKeepTheOrderOfPriorities(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := rapid.Uint64().Draw(t, "a")
		b := rapid.Uint64Min(a).Draw(t, "b")
		low, high := RankOf(a), RankOf(b)
		if low > high || high == Top || low == high && float64(b-a) > float64(a)/1000 || low.Priority() > a || RankOf(low.Priority()) != low {
			t.Fatalf("the ranks are %d and %d", low, high)
		}
	})
}

func TestTheBarSetsTheTopQuarterApart(t *testing.T) {
	for name, c := range map[string]struct {
		rank func(i int) Rank
		want Rank
	}{
		"all equal": {func(int) Rank { return 7 }, 0}, "all different": {func(i int) Rank { return Rank(1 + i%256) }, 193},
		"a few above": {func(i int) Rank { return Rank(7 + i%64/63) }, 8}, "most above": {func(i int) Rank { return Rank(7 + min(i%8, 1)) }, 8},
	} {
		var r Recent
		for i := range 1024 {
			r.Add(c.rank(i))
		}
		if r.Bar() != c.want {
			t.Errorf("%s: the bar is %d, want %d", name, r.Bar(), c.want)
		}
	}
}

func TestRanksGoFirstAndAnOriginsEqualsInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q Queue[int]
		held, serial := map[int]Claim{}, 0
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				small := rapid.IntRange(0, 2)
				serial++
				held[serial] = Claim{uint64(small.Draw(t, "peer")), uint32(small.Draw(t, "origin")), int32(1 + small.Draw(t, "bytes")), Rank(small.Draw(t, "rank"))}
				q.Push(serial, held[serial])
			},
			"pop": func(t *rapid.T) {
				if q.Len() == 0 {
					return
				}
				got, c := q.Pop()
				for other, o := range held {
					if o.Rank > c.Rank || other < got && o.Rank == c.Rank && o.Peer == c.Peer && o.Origin == c.Origin || held[got] != c {
						t.Fatalf("%d %v went before %d %v", got, c, other, o)
					}
				}
				delete(held, got)
			},
			"trim":   func(*rapid.T) { q.Trim(1, 4, func(dropped int) { delete(held, dropped) }) },
			"remove": func(*rapid.T) { delete(held, serial); q.Remove(func(v *int, _ Claim) bool { return *v == serial }) },
			"": func(t *rapid.T) {
				bytes := 0
				for _, c := range held {
					bytes += int(c.Bytes)
				}
				if q.Len() != len(held) || q.Bytes() != bytes {
					t.Fatalf("it has %d items and %d bytes, want %d and %d", q.Len(), q.Bytes(), len(held), bytes)
				}
			},
		})
	})
}

// One peer mints origins, and one of another peer's two origins floods.
func TestPeersShareEquallyAndSoDoTheirOrigins(t *testing.T) {
	var q Queue[int]
	for i := range 3000 {
		q.Push(0, Claim{Peer: 1, Origin: uint32(i), Bytes: 100})
		q.Push(1, Claim{Peer: 2, Origin: 1, Bytes: 1000})
	}
	for range 1000 {
		q.Push(2, Claim{Peer: 2, Origin: 2, Bytes: 100})
	}
	var bytes [3]float64
	for range 1500 {
		who, c := q.Pop()
		bytes[who] += float64(c.Bytes)
	}
	if math.Abs(bytes[0]/(bytes[1]+bytes[2])-1) > 0.05 || math.Abs(bytes[1]/bytes[2]-1) > 0.05 {
		t.Fatalf("they had %v bytes", bytes)
	}
}

func TestInTurnARankOrdersOnlyItsPeersItems(t *testing.T) {
	q := Queue[int]{InTurn: true}
	for i, c := range []Claim{{Peer: 1, Rank: 5}, {Peer: 1, Rank: Top}, {Peer: 1, Rank: 9}, {Peer: 2}, {Peer: 2, Rank: 1}} {
		q.Push(i, c)
	}
	var got []int
	for q.Len() > 0 {
		i, _ := q.Pop()
		got = append(got, i)
	}
	if !slices.Equal(got, []int{1, 4, 2, 3, 0}) {
		t.Fatalf("the order is %v", got)
	}
}
