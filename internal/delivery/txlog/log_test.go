package txlog

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const start = 1000 * time.Hour

func key(n int) *fragment.Key {
	digest := fragment.Sum(binary.AppendUvarint(nil, uint64(n)))
	return digest.Key()
}

// newLog returns a log that retains so many bytes for a minute.
func newLog(retentionBytes int) *Log {
	p := policy.Default()
	p.Retention = time.Minute
	p.RetentionBytes = retentionBytes
	p.Bounds = &bound.Set{}
	return New(&p, rand.New(rand.NewPCG(1, 1)))
}

func add(a *Log, now time.Duration, n int, tx []byte) {
	a.Expire(now)
	a.Accept(now, &fragment.Transaction{Key: *key(n), Bytes: tx}, now, Story{})
	a.Trim(now)
}

func held(a *Log, position uint64) []byte {
	tx, _ := a.Transaction(position)
	return tx
}

func indexed(a *Log) (n int) {
	for i := range a.accepted.index.shards {
		n += a.accepted.index.shards[i].Len()
	}
	return n
}

func TestAQuietLogForgetsByTheClock(t *testing.T) {
	a := newLog(1 << 30)
	add(a, start, 0, []byte("only"))
	now := start
	for due := a.Expire(now); due != 0; due = a.Expire(now) {
		now = due
	}
	if known := a.Find(key(0)) != nil; known || a.Bytes() != 0 || now != start+2*time.Minute {
		t.Fatalf("after %v: known is %v, with %d bytes", now-start, known, a.Bytes())
	}
}

func TestKeysOutlastBytes(t *testing.T) {
	a := newLog(1 << 30)
	const perSecond, seconds = 1000, 200
	for n := range perSecond * seconds {
		add(a, start+time.Duration(n)*time.Second/perSecond, n, bytes.Repeat(key(n)[:], 8))
	}
	for _, c := range []struct {
		age               int
		known, retrieving bool
	}{{1, true, true}, {59, true, true}, {62, true, false}, {119, true, false}, {122, false, false}} {
		k := key(perSecond * (seconds - c.age))
		position, known := a.Position(k)
		if known != c.known || known && bytes.Equal(held(a, position), bytes.Repeat(k[:], 8)) != c.retrieving {
			t.Errorf("%+v: known is %v", c, known)
		}
	}
	now := start + seconds*time.Second
	if got := a.Head() - a.PositionAt(now-time.Second); got < perSecond-3 || got > perSecond {
		t.Errorf("%d entries came in the last second, want %d", got, perSecond)
	}

	old := key(perSecond * (seconds - 119))
	a.Seen(now, old)
	a.Expire(now + time.Minute)
	if a.Find(old) == nil {
		t.Error("a key that a peer offered a minute ago was forgotten")
	}
}

func TestBoundsHoldAndBytesStayExact(t *testing.T) {
	for _, largest := range []int{2, 300, 200_000} {
		const limit = 1 << 20
		rng := rand.New(rand.NewPCG(uint64(largest), 1))
		a := newLog(limit)
		var txs [][]byte
		for n := range 60_000 / (1 + largest/1000) {
			txs = append(txs, bytes.Repeat([]byte{byte(n)}, 1+rng.IntN(largest)))
			add(a, start, n, txs[n])
			at := a.Retained() + rng.Uint64N(a.Head()-a.Retained())
			if position, _ := a.Position(key(int(at))); position != at || !bytes.Equal(held(a, at), txs[at]) {
				t.Fatalf("largest %d: transaction %d came back wrong", largest, at)
			}
			if a.Bytes() > limit || a.Head()-a.accepted.remembered > limit/BytesPerKey || indexed(a) != int(a.Head()-a.accepted.remembered) {
				t.Fatalf("largest %d: %d bytes, %d keys, %d indexed", largest, a.Bytes(), a.Head()-a.accepted.remembered, indexed(a))
			}
		}
	}
}
