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
		"all equal": {func(int) Rank { return 7 }, 8}, "all different": {func(i int) Rank { return Rank(1 + i%256) }, 193},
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

func push(q *Queue[int], value int, c Claim) *Item[int] {
	it := &Item[int]{Value: value}
	q.Push(it, c)
	return it
}

func TestRanksGoFirstAndAnOriginsEqualsInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q Queue[int]
		var held []*Item[int] // in order of age
		forget := func(it *Item[int]) {
			held = slices.DeleteFunc(held, func(other *Item[int]) bool { return other == it })
		}
		small := rapid.IntRange(0, 2)
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				c := Claim{uint64(small.Draw(t, "peer")), uint32(small.Draw(t, "origin")), int32(1 + small.Draw(t, "bytes")), Rank(small.Draw(t, "rank"))}
				held = append(held, push(&q, 0, c))
			},
			"pop": func(t *rapid.T) {
				if q.Len() == 0 {
					return
				}
				got := q.Pop()
				c := got.Claim()
				for i, other := range held {
					o := other.Claim()
					if o.Rank > c.Rank || i < slices.Index(held, got) && o.Rank == c.Rank && o.Peer == c.Peer && o.Origin == c.Origin {
						t.Fatalf("%v went before %v", c, o)
					}
				}
				forget(got)
			},
			"trim": func(t *rapid.T) {
				for _, dropped := range q.Trim(1, 4) {
					forget(dropped)
				}
				if bytes, _ := q.Of(1); bytes > 4 {
					t.Fatalf("%d bytes are left", bytes)
				}
			},
			"remove or raise": func(t *rapid.T) {
				if len(held) == 0 {
					return
				}
				it := held[rapid.IntRange(0, len(held)-1).Draw(t, "which")]
				forget(it)
				if it.Claim().Rank == 2 {
					q.Remove(it)
					return
				}
				q.Raise(it, 2)
				held = append(held, it)
			},
			"": func(t *rapid.T) {
				bytes := 0
				for _, it := range held {
					bytes += int(it.Claim().Bytes)
				}
				if q.Len() != len(held) || q.Bytes() != bytes || len(slices.Collect(q.All())) != len(held) {
					t.Fatalf("it has %d items and %d bytes, want %d and %d", q.Len(), q.Bytes(), len(held), bytes)
				}
				if len(held) > 0 && q.Oldest() != held[0] {
					t.Fatal("it is wrong about the oldest")
				}
			},
		})
	})
}

// One peer mints origins, and one of another peer's two origins floods.
func TestPeersShareEquallyAndSoDoTheirOrigins(t *testing.T) {
	var q Queue[int]
	for i := range 3000 {
		push(&q, 0, Claim{Peer: 1, Origin: uint32(i), Bytes: 100})
		push(&q, 1, Claim{Peer: 2, Origin: 1, Bytes: 1000})
	}
	for range 1000 {
		push(&q, 2, Claim{Peer: 2, Origin: 2, Bytes: 100})
	}
	var bytes [3]float64
	for range 1500 {
		it := q.Pop()
		bytes[it.Value] += float64(it.Claim().Bytes)
	}
	if math.Abs(bytes[0]/(bytes[1]+bytes[2])-1) > 0.05 || math.Abs(bytes[1]/bytes[2]-1) > 0.05 {
		t.Fatalf("they had %v bytes", bytes)
	}
}

func TestInTurnARankOrdersOnlyItsPeersItems(t *testing.T) {
	q := Queue[int]{InTurn: true}
	for i, c := range []Claim{{Peer: 1, Rank: 5}, {Peer: 1, Rank: Top}, {Peer: 1, Rank: 9}, {Peer: 2}, {Peer: 2, Rank: 1}} {
		push(&q, i, c)
	}
	var got []int
	for q.Len() > 0 {
		got = append(got, q.Pop().Value)
	}
	if !slices.Equal(got, []int{1, 4, 2, 3, 0}) {
		t.Fatalf("the order is %v", got)
	}
}

func TestWithAgingAFloodOfHigherRanksStarvesNothing(t *testing.T) {
	for _, inTurn := range []bool{false, true} {
		q := Queue[int]{Aging: true, InTurn: inTurn}
		for range 100 {
			push(&q, 1, Claim{Peer: 1, Bytes: 100})
		}
		low := 0
		for range 50 * (agingShare + 1) {
			push(&q, 0, Claim{Peer: 1, Bytes: 100, Rank: 9})
			low += q.Pop().Value
		}
		if low != 50 {
			t.Errorf("InTurn %v: the low rank had %d turns, want 50", inTurn, low)
		}
	}
}

func TestAPeerThatHasOneItemAtATimeTakesOnlyItsTurns(t *testing.T) {
	q := Queue[int]{InTurn: true}
	for range 2 {
		q.Push(&Item[int]{Value: 1}, Claim{Peer: 1, Bytes: 1})
	}
	q.Push(&Item[int]{Value: 2}, Claim{Peer: 2, Bytes: 1})
	for range 4 {
		if q.Pop().Value == 2 {
			q.Push(&Item[int]{Value: 2}, Claim{Peer: 2, Bytes: 1})
		}
	}
	if left, _ := q.Of(1); left > 0 {
		t.Errorf("in four turns, the first peer has had %d", 2-left)
	}
}
