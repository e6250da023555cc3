package txlog

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

func newKeeping(seed uint64, maxBytes int) (*Log, *rand.Rand) {
	p := policy.Default()
	p.KeepUntilEvicted = true
	p.RetentionBytes = maxBytes
	rng := rand.New(rand.NewPCG(seed, 0))
	return New(&p, rng), rng
}

// memory is what the leaves take, but for the one that is being filled.
func (p *pool) memory() (bytes int) {
	for _, f := range p.leaves[:max(len(p.leaves)-1, 0)] {
		bytes += len(f.data)
	}
	return bytes
}

func TestAPoolHoldsWhatIsNotEvictedWithinItsBound(t *testing.T) {
	const maxBytes = 1 << 20
	for seed := range uint64(12) {
		log, rng := newKeeping(seed, maxBytes)
		largest := []int{8, 600, 5000, 100_000}[seed%4]
		held := map[int][]byte{}
		var numbers []int
		now := start
		for n := range 8000 {
			now += time.Duration(rng.Int64N(int64(time.Second)))
			log.Expire(now)
			held[n] = bytes.Repeat([]byte{byte(n)}, 1+rng.IntN(largest))
			numbers = append(numbers, n)
			log.Accept(now, &fragment.Transaction{Key: *key(n), Bytes: held[n], Rank: fair.Rank(rng.IntN(50))}, now, Story{})
			for len(numbers) > 0 && rng.IntN(5) < 2 {
				i := rng.IntN(len(numbers))
				log.Evict(now, key(numbers[i]), Included)
				delete(held, numbers[i])
				numbers[i] = numbers[len(numbers)-1]
				numbers = numbers[:len(numbers)-1]
			}
			log.Trim(now)
			if log.Bytes() > maxBytes || log.pool.memory() > log.Bytes() {
				t.Fatalf("seed %d: %d bytes are charged, and %d taken", seed, log.Bytes(), log.pool.memory())
			}
		}
		listed := 0
		for n, want := range held {
			got, _ := log.Held(key(n))
			if e := log.Find(key(n)); e == nil || e.Refused() || got != nil && !bytes.Equal(got, want) || got == nil && largest < 1000 {
				t.Fatalf("seed %d: transaction %d has %d bytes of %d, and the entry %+v", seed, n, len(got), len(want), e)
			}
			if got != nil {
				listed++
			}
		}
		visited := 0
		log.Each(0, log.Head(), func(position uint64, e *Entry) bool {
			if at, _ := log.Position(&e.Key); at == position {
				visited++
			}
			return true
		})
		if visited != listed || log.Len() != listed || len(log.pool.leaves) > 4+listed/32+log.Bytes()/(pageSize/8) {
			t.Fatalf("seed %d: %d are held, %d visited and %d counted, in %d leaves", seed, listed, visited, log.Len(), len(log.pool.leaves))
		}
	}
}

func TestAPoolFindsATransactionAfterPositionsHaveWrapped(t *testing.T) {
	log, _ := newKeeping(1, 1<<20)
	for n := range 3 {
		log.Accept(start, &fragment.Transaction{Key: *key(n), Bytes: []byte{byte(n)}}, start, Story{})
		log.pool.head += positionMask
	}
	for n := range 3 {
		if got, _ := log.Held(key(n)); !bytes.Equal(got, []byte{byte(n)}) {
			t.Errorf("transaction %d is %v", n, got)
		}
	}
}

func TestAFullPoolSparesItsNewestWhateverTheirRanks(t *testing.T) {
	log, _ := newKeeping(1, 1<<20)
	add := func(now time.Duration, n int, rank fair.Rank) {
		log.Expire(now)
		log.Accept(now, &fragment.Transaction{Key: *key(n), Bytes: make([]byte, 1000), Rank: rank}, now, Story{})
		log.Trim(now)
	}
	for n := range 1500 {
		add(start, n, 9)
	}
	for n := 1500; n < 1600; n++ {
		add(start+time.Hour, n, 1)
	}
	if got, _ := log.Held(key(1500)); got == nil {
		t.Fatal("a young transaction was let go")
	}
	for n := 1600; n < 1800; n++ {
		add(start+2*time.Hour, n, 5)
	}
	if got, _ := log.Held(key(1599)); got != nil {
		t.Fatal("the lowest rank stayed when it had grown old")
	}
}
