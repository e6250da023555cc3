package strokkur

import (
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/stats"
)

func TestStatusDescribesTheNodeAndItsLink(t *testing.T) {
	simulate(t, func(w world) {
		line, txs := w.line(nil, nil), transactions(1, 100, 300)
		w.submit(line[0], txs...)
		w.expect(line[1], txs...)
		time.Sleep(10*time.Second + 300*time.Millisecond)
		a, b := line[0].Status(), line[1].Status()
		out, in := b.Links[0], a.Links[0]
		for what, holds := range map[string]bool{
			"transactions": a.Submitted == 100 && a.SubmittedBytes == 30_000 && a.Delivered == 0 && b.Delivered == 100 && b.DeliveredBytes == 30_000,
			"bytes":        b.DeliveredBytes < b.BytesReceived && b.BytesReceived < b.WireBytesReceived && b.WireBytesReceived <= a.WireBytesSent,
			"tables":       a.OutboxCount == 0 && b.RetainedBytes >= 30_000 && b.Subscribers == 1,
			"ends":         out.ID == a.ID && out.Addr == a.Addr && out.Outbound && out.Configured && !in.Outbound && !in.Configured,
			"link":         in.RoundTrip >= 2*w.wan.Delay && in.Rate > 0 && in.CodewordsSent == out.CodewordsReceived && in.Standing.Step == "good",
		} {
			if !holds {
				w.Errorf("the %s are wrong in\n%+v\n%+v", what, a, b)
			}
		}
	})
}

func TestEveryCounterIsInStatusOnce(t *testing.T) {
	var counters stats.Node
	var want, got uint64
	for field, value := range reflect.ValueOf(&counters).Elem().Fields() {
		bit := uint64(1) << field.Index[0]
		want += bit
		switch counter := value.Addr().Interface().(type) {
		case *atomic.Uint64:
			counter.Store(bit)
		case *atomic.Int64:
			counter.Store(int64(bit))
		case *stats.Histogram:
			got += bit // See TestHistogramsCountConfirmationsAndWaits.
		case *atomic.Bool:
			if counter.Store(true); pressureOf(&counters).FullUplink {
				got += bit
			}
		}
	}
	for _, value := range reflect.ValueOf(countersOf(&counters)).Fields() {
		got += value.Uint()
	}
	for _, value := range reflect.ValueOf(sizesOf(&counters)).Fields() {
		got += uint64(value.Int())
	}
	p := pressureOf(&counters)
	if got += uint64(p.FullLinks+p.FullLanes+p.UploadLimit) + p.LinkFloor + p.ValidatorFloor; got != want {
		t.Errorf("the fields shown are %b, want %b", got, want)
	}
}
