package txlog

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const spareBound = 16 * pageSize

// overfill logs ten times the bound, and returns which transactions are still held.
func overfill(t *testing.T, seed uint64, each time.Duration, kind func(n int) (fair.Rank, fragment.Label)) (kept []bool) {
	rng := rand.New(rand.NewPCG(seed, 1))
	a := newLog(spareBound)
	var txs [][]byte
	for n := 0; a.Logged() < 10*spareBound; n++ {
		now := start + time.Duration(n)*each
		rank, label := kind(n)
		txs = append(txs, bytes.Repeat(key(n)[:], 4+rng.IntN(20)))
		a.Expire(now)
		a.Accept(now, &fragment.Transaction{Key: *key(n), Bytes: txs[n], Rank: rank, Tag: fragment.NewTag(label, uint16(n))}, now, Story{})
		a.Trim(now)
		if a.Bytes() > spareBound {
			t.Fatalf("%d bytes are held", a.Bytes())
		}
	}
	kept = make([]bool, len(txs))
	for n, want := range txs {
		position, known := a.Position(key(n))
		if !known {
			continue
		}
		rank, label := kind(n)
		tx, tag := a.Transaction(position)
		if kept[n] = tx != nil; kept[n] && (!bytes.Equal(tx, want) || tag != fragment.NewTag(label, uint16(n)) || a.At(position).Rank != rank) {
			t.Fatalf("transaction %d has changed", n)
		}
	}
	return kept
}

func TestAFloodPushesOutOnlyItsOwnKind(t *testing.T) {
	const rare = 200
	for name, c := range map[string]struct {
		rank   fair.Rank
		label  fragment.Label
		spared bool
	}{
		"a higher rank":                  {9, 1, true},
		"a light origin among equals":    {5, 2, true},
		"a light origin of a lower rank": {1, 2, false},
		"more of the same":               {5, 1, false},
	} {
		for seed := range uint64(3) {
			kept := overfill(t, seed, time.Microsecond, func(n int) (fair.Rank, fragment.Label) {
				if n%rare == 0 {
					return c.rank, c.label
				}
				return 5, 1
			})
			for n, is := range kept[:len(kept)/2] {
				if is != (c.spared && n%rare == 0) {
					t.Fatalf("%s, seed %d: that transaction %d is kept is %v", name, seed, n, is)
				}
			}
			if !kept[len(kept)-1] {
				t.Errorf("%s, seed %d: the newest is gone", name, seed)
			}
		}
	}
}

func TestSparingEndsWithTheRetention(t *testing.T) {
	const each = 5 * time.Millisecond // The bound is reached in about 20 s, and the run takes 200.
	kept := overfill(t, 1, each, func(n int) (fair.Rank, fragment.Label) { return fair.Rank(max(0, 1-n%200)), 1 })
	for n := 0; n < len(kept); n += 200 {
		if age := time.Duration(len(kept)-n) * each; age < 55*time.Second && !kept[n] || age > 90*time.Second && kept[n] {
			t.Errorf("at the age of %v, that it is kept is %v", age, kept[n])
		}
	}
}

func TestTheBoundHoldsWhateverTheRanks(t *testing.T) {
	for name, kind := range map[string]func(n int) (fair.Rank, fragment.Label){
		"falling":   func(n int) (fair.Rank, fragment.Label) { return fair.Top - fair.Rank(n), 1 },
		"scattered": func(n int) (fair.Rank, fragment.Label) { return fair.Rank(key(n)[0]), fragment.Label(key(n)[1]) },
	} {
		if kept := overfill(t, 1, time.Microsecond, kind); !kept[len(kept)-1] {
			t.Errorf("%s: the newest is gone", name)
		}
	}
}

func TestAFloodOfTinyTransactionsSparesAnUrgentOneInTheSamePage(t *testing.T) {
	a := newLog(4 * pageSize)
	for n := range 4 * pageSize / BytesPerKey {
		tx := fragment.Transaction{Key: *key(n), Bytes: []byte{1}, Rank: 1}
		if n == 10 {
			tx.Rank = 9
		}
		a.Accept(start, &tx, start, Story{})
		a.Trim(start)
	}
	urgent, _ := a.Held(key(10))
	ordinary, _ := a.Held(key(11))
	if urgent == nil || ordinary != nil {
		t.Fatalf("the urgent one is %v, and the next %v", urgent, ordinary)
	}
}
