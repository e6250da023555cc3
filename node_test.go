package strokkur

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"go.uber.org/goleak"

	"github.com/strokkur/strokkur/messages"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // Pools are emptied in two steps.
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// openFiles is zero on a system that does not list them.
func openFiles() int {
	entries, _ := os.ReadDir("/proc/self/fd")
	return len(entries)
}

func TestAHundredStartsAndClosesLeaveNothing(t *testing.T) {
	w, dir := loopback(t), t.TempDir()
	cycle := func(round uint64) {
		a, err := New(w.config(1, dataDir(dir), validator(byName)))
		w.must(err)
		b, err := New(w.config(2))
		w.must(err)
		w.must(b.Connect(w.within(patience), a.Addr().String()))
		tx := transactions(round, 1, 20_000)[0]
		w.submit(member{Node: b}, tx)
		w.expect(member{sub: a.Subscribe()}, tx)
		w.must(errors.Join(a.Close(), b.Close()))
		socket, err := net.ListenPacket("udp", a.Addr().String())
		w.must(err)
		w.must(socket.Close())
	}
	cycle(0)
	goroutines, files, heap := goleak.IgnoreCurrent(), openFiles(), liveHeap()
	for round := range uint64(100) {
		cycle(1 + round)
	}
	goleak.VerifyNone(t, goroutines)
	if now := openFiles(); now > files {
		t.Errorf("%d files were open, and now %d", files, now)
	}
	// QUIC remembers a closed connection for three of its timeouts.
	w.eventually("the memory was freed", func() bool { return liveHeap()-heap < 1<<20 })
}

func TestCloseSendsWhatWasJustSubmitted(t *testing.T) {
	simulate(t, func(w world) {
		line, txs := w.line(nil, nil), transactions(1, 20, 300)
		w.submit(line[0], txs...)
		w.must(line[0].Close())
		w.expect(line[1], txs...)
	})
}

func TestCloseMayRaceWithEverything(t *testing.T) {
	for round := range 20 {
		simulate(t, func(w world) {
			line := w.line(validator(byName), nil)
			a, ctx := line[0], context.Background()
			var calls sync.WaitGroup
			for i, call := range []func() error{
				func() error { return a.Submit(ctx, []byte("accept")) },
				func() error { return a.Connect(ctx, at(2)) },
				func() error { return a.AddPeer(at(2)) },
				func() error { return a.Ban(ID{1}, 0, "test") },
				func() error { _, err := a.Subscribe().Next(ctx); return err },
			} {
				calls.Go(func() {
					for !errors.Is(call(), ErrClosed) {
						a.Status()
						time.Sleep(time.Duration(1+i) * time.Millisecond)
					}
				})
			}
			w.submit(line[1], transactions(1, 200, 300)...)
			time.Sleep(time.Duration(round) * 5 * time.Millisecond)
			calls.Go(func() { a.Close() })
			w.must(a.Close())
			calls.Wait()
			if s := a.Status(); len(s.Links) > 0 || s.Panics > 0 {
				w.Errorf("after Close: %+v", s)
			}
		})
	}
}

func TestNodesRunInsideAHostsActorSystem(t *testing.T) {
	simulate(t, func(w world) {
		hostLog := &logBuffer{}
		system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
			return slog.New(slog.NewTextHandler(hostLog, nil))
		}))
		defer time.Sleep(2 * time.Second) // The host's dead-letter throttle.
		got := make(chan []byte, 10_000)
		mempool := system.Root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
			if delivery, ok := ctx.Message().(*messages.Delivery); ok {
				for _, tx := range delivery.Transactions {
					got <- tx
				}
			}
		}))
		actors := func() (count int) {
			for _, shard := range system.ProcessRegistry.LocalPIDs.LocalPIDs {
				count += shard.Count()
			}
			return count
		}
		before := actors()
		line := w.line(func(c *Config) { c.ActorSystem = system }, func(c *Config) { c.ActorSystem, c.DeliverTo = system, mempool })
		w.submit(line[0], []byte("secret"))
		if tx := <-got; string(tx) != "secret" || actors() <= before {
			w.Fatalf("got %q, with %d more actors", tx, actors()-before)
		}

		for _, tx := range transactions(1, 2000, 8) {
			w.submit(line[0], append(bytes.Repeat([]byte("secret"), 30), tx...))
		}
		time.Sleep(50 * time.Millisecond)
		w.must(errors.Join(line[1].Close(), line[0].Close()))
		system.Root.Send(mempool, &messages.Delivery{Transactions: [][]byte{[]byte("alive")}})
		for string(<-got) != "alive" {
			continue
		}
		if actors() != before || system.IsStopped() || strings.Contains(hostLog.String(), "secret") {
			w.Errorf("%d actors are left, and the host's log is:\n%.2000s", actors()-before, hostLog)
		}
	})
}
