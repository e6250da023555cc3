package api

import (
	"context"
	"slices"
	"sync"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/figures"
	"github.com/strokkur/strokkur/messages"
)

const (
	sampleInterval = time.Second
	// historySamples bounds the history: the minute that the status page shows,
	// and the five seconds over which it takes its first ratio.
	historySamples = 66
)

// history keeps the node's recent figures, so that the status page opens with its charts drawn.
type history struct {
	mu sync.Mutex
	// samples are oldest first. Answers share them, so none ever changes.
	samples []*messages.Sample
}

func (s *service) History(context.Context, *connect.Request[messages.HistoryRequest]) (*connect.Response[messages.HistoryResponse], error) {
	return connect.NewResponse(&messages.HistoryResponse{Samples: s.history.all()}), nil
}

// record takes samples until ctx ends.
func (h *history) record(ctx context.Context, status func() strokkur.Status) {
	for ticks := time.Tick(sampleInterval); ; {
		now := status()
		h.add(sampleOf(&now, time.Now()))
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (h *history) add(sample *messages.Sample) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.samples) == historySamples {
		h.samples = slices.Delete(h.samples, 0, 1)
	}
	h.samples = append(h.samples, sample)
}

func (h *history) all() []*messages.Sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.samples)
}

func sampleOf(status *strokkur.Status, at time.Time) *messages.Sample {
	sample := &messages.Sample{Time: timestamppb.New(at), Counters: byName(figures.Counters(status))}
	for _, l := range status.Links {
		sample.Peers = append(sample.Peers, &messages.LinkSample{
			Id: l.ID.String(), Since: timestamppb.New(l.Since), RoundTrip: durationpb.New(l.RoundTrip), Rate: l.Rate,
			CodewordsSent: l.CodewordsSent, CodewordsLost: l.CodewordsLost,
		})
	}
	return sample
}
