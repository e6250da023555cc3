package fragmenter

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
	fetched            fragment.Batch // for the decoder alone
}

// relayFragments queues one transaction's fragments, or one fragment, less
// those that have gone ahead.
func (f *fragmenter) relayFragments(fragments fragment.Batch, source uint64) {
	skip := fragment.Relayed
	if !f.env.Policy.RelayLate {
		skip |= fragment.Late
	}
	var follows fragment.Flags
	for record := range fragments.All() {
		if start := len(f.batch); record.Flags()&skip == 0 {
			f.batch, f.sources = append(f.batch, record...), append(f.sources, source)
			fragment.Record(f.batch[start:]).Mark(follows)
			follows = fragment.Follows
		}
	}
	if source == 0 {
		if f.now-f.lastOwn >= rareIntervals*f.env.Policy.BatchInterval && f.env.Policy.UncodedFirstHop {
			f.lastBatch = 0
		}
		f.hasOwn, f.lastOwn = true, f.now
	}
}

// relayDue sends the batch if it is due, and otherwise returns when it will be.
func (f *fragmenter) relayDue() time.Duration {
	if len(f.fetched) > 0 {
		f.decoder.Send(&messages.Fragments{Packed: f.fetched})
		f.fetched = nil
	}
	if len(f.sources) == 0 {
		return 0
	}
	if due := f.lastBatch + f.env.Policy.BatchInterval; f.now < due && len(f.sources) < fullBatch {
		return due
	}
	m := &messages.Fragments{Packed: slices.Clone(f.batch), Sources: slices.Clone(f.sources)}
	if f.hasOwn {
		m.Serial = f.serial()
		f.decoder.Send(m)
	}
	for _, l := range f.links {
		l.encoder.Send(m)
	}
	f.batch, f.sources, f.hasOwn, f.lastBatch = f.batch[:0], f.sources[:0], false, f.now
	return 0
}
