package reconcile

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
)

// Blocks have taken 49 of each 50 transactions.
func TestTheSampleStandsForASparseLog(t *testing.T) {
	p := policy.Default()
	p.KeepUntilEvicted = true
	log := txlog.New(&p, rand.New(rand.NewPCG(1, 2)))
	now := time.Hour
	for i := range 400_000 {
		tx := fragment.Transaction{Bytes: []byte{1}, Rank: fair.Rank(1 + i%9973)}
		binary.LittleEndian.PutUint64(tx.Key[:], uint64(i)*0x9e3779b97f4a7c15)
		log.Accept(now, &tx, now, txlog.Story{})
		if i%50 != 0 {
			log.Evict(now, &tx.Key, txlog.Included)
		}
	}
	log.Trim(now)
	top := New(&p, log, nil, nil).sampled(now)
	if stands := len(top.sample) * top.stride; stands < log.Len() || stands > log.Len()+top.stride {
		t.Fatalf("%d samples at a stride of %d stand for %d entries, but the log has %d", len(top.sample), top.stride, stands, log.Len())
	}
}

// Rounds with a floor cover only the retention period, so what is older must not set the floor.
func TestAnOldPoolDoesNotSetTheFloor(t *testing.T) {
	for name, oldRank := range map[string]fair.Rank{"dearer": 5000, "cheaper": 1} {
		t.Run(name, func(t *testing.T) {
			p := policy.Default()
			p.KeepUntilEvicted = true
			log := txlog.New(&p, rand.New(rand.NewPCG(1, 2)))
			accept := func(now time.Duration, rank fair.Rank) {
				tx := fragment.Transaction{Bytes: []byte{1}, Rank: rank}
				binary.LittleEndian.PutUint64(tx.Key[:], log.Head()*0x9e3779b97f4a7c15)
				log.Accept(now, &tx, now, txlog.Story{})
			}
			for range 100_000 {
				accept(time.Minute, oldRank)
			}
			log.Expire(time.Hour)
			for i := range 4000 {
				accept(time.Hour, fair.Rank(1+i%1000))
			}
			if floor := New(&p, log, nil, nil).topFloor(time.Hour); floor < 700 || floor > 800 {
				t.Fatalf("the floor is %d, but the top quarter of what is young begins at 750", floor)
			}
		})
	}
}
