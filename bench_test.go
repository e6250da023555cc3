//go:build unix

package strokkur

import (
	"context"
	"encoding/binary"
	"syscall"
	"testing"
	"time"
)

// BenchmarkTwoNodes carries 128-byte transactions from Submit to a subscriber,
// over QUIC on loopback.
func BenchmarkTwoNodes(b *testing.B) {
	for _, c := range []struct {
		name  string
		batch int
		disk  bool
	}{{"memory", 1, false}, {"disk", 1, true}, {"disk-batch-1000", 1000, true}} {
		b.Run(c.name, func(b *testing.B) {
			w, dir := loopback(b), ""
			if c.disk {
				dir = b.TempDir()
			}
			line, txs := w.line(dataDir(dir), nil), transactions(1, c.batch, 128)
			ctx, fail := context.WithCancelCause(b.Context())
			defer fail(nil)
			b.ReportAllocs()
			b.ResetTimer()
			before := processorTime(b)
			go func() {
				for sent := 0; sent < b.N; sent += c.batch {
					for _, tx := range txs {
						binary.BigEndian.PutUint64(tx, uint64(sent))
					}
					if _, err := line[0].SubmitBatch(ctx, txs[:min(c.batch, b.N-sent)]); err != nil {
						fail(err)
						return
					}
				}
			}()
			for range b.N {
				if _, err := line[1].sub.Next(ctx); err != nil {
					b.Fatal(err, context.Cause(ctx))
				}
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "tx/s")
			b.ReportMetric(float64(processorTime(b)-before)/float64(b.N), "cpu-ns/tx")
			b.ReportMetric(float64(line[1].Status().WireBytesReceived)/float64(128*b.N), "wire-overhead")
		})
	}
}

// BenchmarkIdle reports the processor time of a hub with 16 idle links and of
// its 16 peers, which share the process, so the hub's part is about half.
func BenchmarkIdle(b *testing.B) {
	w := loopback(b)
	hub := w.start(0)
	for number := range 16 {
		w.must(hub.Connect(w.within(patience), w.start(1+number).Addr().String()))
	}
	time.Sleep(3 * time.Second)
	before := processorTime(b)
	for b.Loop() {
		time.Sleep(10 * time.Second)
	}
	b.ReportMetric(100*float64(processorTime(b)-before)/float64(b.Elapsed()), "%core")
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
