package strokkur

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/firewall"
)

const uploadCap = 1_000_000

func capped(c *Config) { c.MaxUpload = uploadCap }

// byFee ranks by the first byte.
func byFee(c *Config) {
	c.Validator = func(ctx context.Context, tx []byte, _ Origin) Verdict {
		Prioritize(ctx, uint64(tx[0]))
		return Accept
	}
}

func paying(fee byte, count int) [][]byte {
	txs := transactions(uint64(fee), count, 200)
	for _, tx := range txs {
		tx[0] = fee
	}
	return txs
}

// counted adds up what a socket sends, with UDP's and IPv4's headers.
type counted struct {
	net.PacketConn
	bytes *atomic.Uint64
}

func (c counted) WriteTo(packet []byte, to net.Addr) (int, error) {
	c.bytes.Add(uint64(len(packet) + 28))
	return c.PacketConn.WriteTo(packet, to)
}

// busiest returns the most bits per second of any 10 s in the coming span, as a share of the cap.
func busiest(span time.Duration, sentBytes func() uint64) (share float64) {
	const window, step = 10 * time.Second, 100 * time.Millisecond
	type sample struct {
		before, after time.Time
		bytes         uint64
	}
	var samples []sample
	for began := time.Now(); time.Since(began) <= span; time.Sleep(step) {
		now := sample{time.Now(), time.Time{}, sentBytes()}
		now.after = time.Now()
		for samples = append(samples, now); now.after.Sub(samples[0].before) >= window; samples = samples[1:] {
			share = max(share, 8*float64(now.bytes-samples[0].bytes)/now.after.Sub(samples[0].before).Seconds()/uploadCap)
		}
	}
	return share
}

// flood has the hub's first peer and the hub itself each submit several times the cap.
func (w world) flood(hub member, others []member, size int, span time.Duration, sentBytes func() uint64) float64 {
	for _, other := range others {
		w.must(other.Connect(w.within(patience), hub.Addr().String()))
	}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for seed := uint64(0); ctx.Err() == nil; seed++ {
			if _, err := []member{hub, others[0]}[seed%2].SubmitBatch(ctx, transactions(seed, max(1, 10_000/size), size)); err != nil && ctx.Err() == nil {
				w.Error(err)
			}
			time.Sleep(time.Duration(max(size, 10_000)) * 2 * time.Microsecond)
		}
	}()
	share := busiest(span, sentBytes)
	s := hub.Status()
	stop()
	<-done
	if w.Logf("the busiest 10 s took %.3f of the cap", share); !s.FullUplink || s.FullLinks == 0 || s.UploadLimit == 0 || s.UploadLimit > uploadCap {
		w.Errorf("the status has %+v", s.Pressure)
	}
	return share
}

func TestMaxUploadHoldsOnQUIC(t *testing.T) {
	for name, c := range map[string]struct {
		size int
		loss float64
	}{"short": {200, 0}, "short with loss": {200, 0.03}, "long": {300_000, 0}} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				var sent atomic.Uint64
				hub := w.start(0, capped, func(c *Config) { c.PacketConn = counted{c.PacketConn, &sent} })
				w.wan.SetLoss(c.loss)
				if share := w.flood(hub, []member{w.start(1), w.start(2), w.start(3)}, c.size, 20*time.Second, sent.Load); share > 1.05 || share < 0.9 {
					w.Errorf("the node sent %.3f of its cap", share)
				}
			})
		})
	}
}

// TCP has no virtual time, so a busy machine may keep the node under its cap.
func TestMaxUploadHoldsOnTCP(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes 13 s")
	}
	t.Parallel()
	w := loopback(t)
	hub := w.start(0, capped, behind(firewall.Listen(t)))
	share := w.flood(hub, []member{w.start(1), w.start(2)}, 200, 12*time.Second, func() uint64 { return hub.Status().WireBytesSent })
	if links := hub.Status().Links; share > 1.05 || share < 0.5 || slices.ContainsFunc(links, func(l Link) bool { return l.Transport != "tcp" }) {
		w.Errorf("the node sent %.3f of its cap on %+v", share, links)
	}
}

func TestPrioritiesSurviveARestart(t *testing.T) {
	simulate(t, func(w world) {
		dir, flood, urgent := dataDir(w.TempDir()), paying(1, 2000), paying(9, 10)
		origin := w.start(1, dir, byFee, capped)
		w.submit(origin, slices.Concat(flood[:1000], urgent, flood[1000:])...)
		w.crash(origin)
		w.start(1, dir, byFee, capped)
		peer, first := w.start(2, peers(at(1))), 0
		for range 100 {
			tx, err := peer.sub.Next(w.within(patience))
			if w.must(err); tx[0] == 9 {
				first++
			}
		}
		if first != len(urgent) {
			w.Errorf("%d of the urgent ones were among the first 100", first)
		}
	})
}

func TestAHigherPriorityPassesASubmitThatWaits(t *testing.T) {
	simulate(t, func(w world) {
		told, cheap, urgent := make(chan []byte, 100), paying(1, 11), paying(9, 1)
		origin := w.start(1, byFee, func(c *Config) {
			c.MaxTransactionSize, c.OutboxBytes = 200, 10*(200+64)
			c.OnAbandoned = func(tx []byte, _ error) { told <- tx }
		})
		w.submit(origin, cheap[:10]...)
		waited, ctx := make(chan error), w.within(10*time.Second)
		go func() { waited <- origin.Submit(ctx, cheap[10]) }()
		if time.Sleep(time.Second); !origin.Status().FullOutbox {
			w.Error("the status does not call the outbox full")
		}
		w.must(origin.Submit(w.within(time.Millisecond), urgent[0]))
		if err := <-waited; !errors.Is(err, ErrFull) || len(told) != 1 || !slices.Equal(<-told, cheap[9]) {
			w.Errorf("the one that waited got %v, or the newest was not the one given up", err)
		}
		w.expect(w.start(2, peers(at(1))), append(urgent, cheap[:9]...)...)
		if w.eventually("the outbox was empty", func() bool { return origin.Status().OutboxCount == 0 }); origin.Status().FullOutbox {
			w.Error("the status calls an empty outbox full")
		}
	})
}

func TestStatusShowsTheFloorWhileItLasts(t *testing.T) {
	slow := func(c *Config) {
		c.ValidatorConcurrency = 1
		c.Validator = func(context.Context, []byte, Origin) Verdict {
			time.Sleep(2 * time.Millisecond)
			return Accept
		}
	}
	for name, c := range map[string]struct {
		relay option
		want  Pressure
	}{
		"links":     {func(c *Config) { byFee(c); capped(c) }, Pressure{FullLinks: 1, FullUplink: true, LinkFloor: 7, UploadLimit: uploadCap}},
		"validator": {slow, Pressure{FullLanes: 1, ValidatorFloor: 7}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				line, txs := w.line(byFee, c.relay, nil), paying(7, 5000)
				w.submit(line[0], txs...)
				if time.Sleep(4 * time.Second); line[1].Status().Pressure != c.want {
					w.Errorf("under load: %+v", line[1].Status().Pressure)
				}
				w.expect(line[2], txs...)
				if time.Sleep(15 * time.Second); line[1].Status().Pressure != (Pressure{UploadLimit: c.want.UploadLimit}) {
					w.Errorf("afterwards: %+v", line[1].Status().Pressure)
				}
			})
		})
	}
}
