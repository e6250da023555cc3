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
	// A batch that has only followed its routes gathers for calmIntervals.
	calmIntervals = 4
)

// relay gathers fragments for the encoders, so that each link sends about one
// datagram an interval.
type relay struct {
	batch              fragment.Batch // encoders share what is in it, so it only grows
	lastSize           int
	sources            []uint64
	hasOwn             bool
	hurried            bool // it holds something that routes may not deliver
	lastBatch, lastOwn time.Duration
	serial             uint64 // to put on the batch, if own fragments are in it and not routed
}

// gather routes fragments, and adds them to the next batch. The sender has given
// up the message's bytes, so a batch begins in them if they are enough.
func (r *router) gather(m *messages.Fragments) {
	if len(r.batch) == 0 {
		r.batch = slices.Grow(m.GetPacked()[:0], r.lastSize)
	}
	for rest, sources := fragment.Batch(m.GetPacked()), m.GetSources(); len(sources) > 0; {
		run, count := nextRun(rest)
		start, source := len(r.batch), sources[0]
		if r.batch = append(r.batch, run...); r.route(start, source) {
			r.sources = append(r.sources, sources[:count]...)
		} else {
			r.batch = r.batch[:start]
		}
		if source == 0 {
			r.gatherOwn(fragment.Record(r.batch[start:]).Flags()&fragment.Routed != 0, m.GetSerial())
		}
		rest, sources = rest[len(run):], sources[count:]
	}
}

// nextRun returns the first fragment and those that follow it.
func nextRun(batch fragment.Batch) (run fragment.Batch, count int) {
	_, rest := batch.Next()
	for count = 1; len(rest) > 0 && fragment.Record(rest).Flags()&fragment.Follows != 0; count++ {
		_, rest = rest.Next()
	}
	return batch[:len(batch)-len(rest)], count
}

func (r *router) gatherOwn(routed bool, serial uint64) {
	if routed {
		// Every node gains what the first hop saves, and few links pay for it.
		if r.pushSerial = serial; r.now-r.lastOwn >= r.env.Policy.PushInterval {
			r.lastPush = 0
		}
	} else if r.serial = serial; r.now-r.lastOwn >= rareIntervals*r.env.Policy.BatchInterval && r.env.Policy.UncodedFirstHop {
		r.lastBatch = 0
	}
	r.hasOwn, r.lastOwn = true, r.now
}

// relayDue sends the batch if it is due, and otherwise returns when it will be.
func (r *router) relayDue() time.Duration {
	if len(r.sources) == 0 {
		return 0
	}
	interval := r.env.Policy.BatchInterval
	if !r.hurried {
		interval *= calmIntervals
	}
	if due := r.lastBatch + interval; r.now < due && len(r.sources) < fullBatch {
		return due
	}
	r.push() // No fragment is named before it is pushed.
	m := &messages.Fragments{Packed: slices.Clip(r.batch), Sources: slices.Clone(r.sources), Serial: r.serial}
	if r.hasOwn {
		r.stages.Decoder.Send(m)
	}
	for _, l := range r.links.All {
		if slices.ContainsFunc(r.sources, func(source uint64) bool { return source != l.number }) || !r.env.Policy.Sweep {
			l.encoder.Send(m)
		}
	}
	r.lastSize = len(r.batch)
	r.batch, r.sources, r.hasOwn, r.hurried, r.serial, r.lastBatch = nil, r.sources[:0], false, false, 0, r.now
	return 0
}
