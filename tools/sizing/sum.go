package main

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/delivery/txlog"
)

const (
	mib = 1 << 20
	// bytesPerKey is a log entry and its place in the index.
	bytesPerKey = 50
	// deliveryOverhead is what a delivery counts for against --subscriber-bytes, beside its size.
	deliveryOverhead = 64
)

// plan is what an operator knows beforehand: the load and the settings.
type plan struct {
	tps, size, links            int
	retention                   time.Duration
	retentionMiB, subscriberMiB int
	// pooled is how long a transaction stays in the host's pool, with --keep-until-evicted. It is zero without.
	pooled time.Duration
}

// needs is what one node takes.
type needs struct {
	memoryMiB   float64 // resident, at its peak
	corePercent float64
	mbitIn      float64 // with packet headers, as is mbitOut
	mbitOut     float64
}

// predict works out the manual's sums. Change the two together.
func (p plan) predict() needs {
	tps, links := float64(p.tps), float64(p.links)
	tables := p.tableBytes() / mib
	headroom := max(min(tables, 32), tables/3) // The collector takes a quarter, and the allocator some more.
	wakeUps := min(tps/10, 12+links)           // Past this, transactions share batches.
	mbit := 8e-6 * (tps*p.peersShare()*(1.15*float64(p.size)+50) + 2000*links)
	return needs{
		memoryMiB:   44 + links + tables + headroom,
		corePercent: wakeUps + tps/160 + 2*tps*float64(p.size)/1e6,
		mbitIn:      mbit,
		mbitOut:     mbit,
	}
}

// tableBytes is the live heap that grows with the load.
func (p plan) tableBytes() float64 {
	tps := float64(p.tps)
	traffic := tps * float64(p.size)
	retentionBytes := float64(p.retentionMiB) * mib

	held := cmp.Or(p.pooled, p.retention)
	transactions := min(traffic*held.Seconds(), retentionBytes) + float64(p.subscriberMiB)*mib
	keys := min(bytesPerKey*tps*p.keyMemory().Seconds(), retentionBytes)
	// The peeling window and the unjoined fragments hold 3 s and 5 s of traffic, with indexes and room to grow.
	decoding := min(15*traffic, float64(32+8*p.links)*mib)
	return transactions + keys + decoding
}

// peersShare is the share of transactions that come from peers, when all nodes submit alike.
func (p plan) peersShare() float64 { return float64(p.links) / float64(p.links+1) }

// keyMemory is for how long a node remembers a key, if it has room.
func (p plan) keyMemory() time.Duration {
	if p.pooled > 0 {
		return max(2*p.retention, time.Hour)
	}
	return 2 * p.retention
}

// filling is how long the keys and the deliveries take to stop growing. The log's bytes stop before its keys do.
func (p plan) filling() time.Duration {
	tps := float64(p.tps)
	mostKeys := float64(p.retentionMiB) * mib / txlog.BytesPerKey
	keys := p.pooled.Seconds() + min(p.keyMemory().Seconds(), mostKeys/tps)
	mostDeliveries := float64(p.subscriberMiB) * mib / float64(p.size+deliveryOverhead)
	deliveries := mostDeliveries / (tps * p.peersShare())
	return time.Duration(max(keys, deliveries) * float64(time.Second))
}
