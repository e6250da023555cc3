package fanout

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"
	"testing/synctest"
)

func weigh(tx []byte) int { return len(tx) + 64 }

func publish(log *Log[[]byte], txs ...[]byte) {
	log.Publish(len(txs), func(i int) []byte { return txs[i] })
}

func TestEveryTransactionIsReadInOrderOrCountedAsMissed(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 0))
		hub := New(2000, weigh)
		q, resumes := hub.FromNow(), seed%2 == 0
		var published, expected, missedInAll uint64
		take := func() error {
			got, err := q.Take(t.Context(), make([][]byte, 0, 1+rng.IntN(8)))
			expected, missedInAll = expected+got.Missed, missedInAll+got.Missed
			for i, tx := range got.Items {
				if number := binary.BigEndian.Uint64(tx); number != expected || number != got.First+uint64(i) {
					t.Fatalf("seed %d: read %d as number %d, want %d", seed, number, got.First+uint64(i), expected)
				}
				expected++
			}
			return err
		}
		for range 200 {
			var batch [][]byte
			for ; len(batch) == 0 || rng.IntN(4) > 0; published++ {
				batch = append(batch, append(binary.BigEndian.AppendUint64(nil, published), make([]byte, rng.IntN(100))...))
			}
			if publish(hub, batch...); hub.weight > hub.limit {
				t.Fatalf("seed %d: the log holds %d bytes", seed, hub.weight)
			}
			if resumes && rng.IntN(4) == 0 { // A reader that resumes is as one that stayed.
				q.Close()
				q = hub.From(q.Position())
			}
			if err := take(); err != nil {
				t.Fatal(err)
			}
		}
		hub.Close()
		for take() == nil {
			continue
		}
		if open, missed := hub.Counts(); expected != published || (missed != missedInAll && !resumes) || missed == 0 || open != 0 {
			t.Errorf("seed %d: %d of %d accounted for; %d and %d missed; %d open", seed, expected, published, missed, missedInAll, open)
		}
	}
}

func TestWaitingReadersAreWoken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hub := New(1000, weigh)
		q, results := hub.FromNow(), make(chan error, 5)
		ctx, cancel := context.WithCancel(t.Context())
		reader := func(ctx context.Context) {
			_, err := q.Take(ctx, make([][]byte, 0, 1))
			results <- err
		}
		expect := func(want ...error) {
			t.Helper()
			if synctest.Wait(); len(results) != len(want) {
				t.Fatalf("%d readers returned, want %d", len(results), len(want))
			}
			for _, want := range want {
				if got := <-results; !errors.Is(got, want) {
					t.Errorf("got %v, want %v", got, want)
				}
			}
		}
		go reader(ctx)
		for range 4 {
			go reader(t.Context())
		}
		expect()
		cancel()
		expect(context.Canceled)
		publish(hub, []byte{1}, []byte{2})
		expect(nil, nil)
		q.Close()
		expect(ErrEnded, ErrEnded)
		if open, _ := hub.Counts(); open != 0 {
			t.Errorf("%d readers are open", open)
		}
	})
}
