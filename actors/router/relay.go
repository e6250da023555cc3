package router

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

const (
	// fullBatch fragments go to the encoders without waiting for the interval.
	fullBatch = 512
	// So does the node's own transaction, if it has had none for rareIntervals.
	// That is seldom enough to add few datagrams.
	rareIntervals = 2
)

// relay gathers fragments for the encoders, so that each link sends about one
// datagram an interval.
type relay struct {
	batch              fragment.Batch
	sources            []uint64
	hasOwn             bool
	lastBatch, lastOwn time.Duration
	serial             uint64 // the last that the reconciler gave
}

// gather adds fragments to the next batch.
func (r *router) gather(m *messages.Fragments) {
	r.batch, r.sources = append(r.batch, m.GetPacked()...), append(r.sources, m.GetSources()...)
	if slices.Contains(m.GetSources(), 0) {
		if r.now-r.lastOwn >= rareIntervals*r.env.Policy.BatchInterval && r.env.Policy.UncodedFirstHop {
			r.lastBatch = 0
		}
		r.hasOwn, r.lastOwn, r.serial = true, r.now, m.GetSerial()
	}
}

// relayDue sends the batch if it is due, and otherwise returns when it will be.
func (r *router) relayDue() time.Duration {
	if len(r.sources) == 0 {
		return 0
	}
	if due := r.lastBatch + r.env.Policy.BatchInterval; r.now < due && len(r.sources) < fullBatch {
		return due
	}
	m := &messages.Fragments{Packed: slices.Clone(r.batch), Sources: slices.Clone(r.sources)}
	if r.hasOwn {
		m.Serial = r.serial
		r.stages.Decoder.Send(m)
	}
	for _, l := range r.links.All {
		l.encoder.Send(m)
	}
	r.batch, r.sources, r.hasOwn, r.lastBatch = r.batch[:0], r.sources[:0], false, r.now
	return 0
}
