package main

import (
	"cmp"
	"fmt"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

const mebibyte = 1 << 20

// core is the percentage of one core that a process used.
func core(c results.Cost) float64 { return 100 * c.CPU / c.Seconds }

func (s *store) nodeTable() table {
	t := table{name: "node", words: 1, head: []string{"benchmark", "Strokkur", "gossipsub", "ratio"}}
	for _, batch := range scenario.Batches {
		if ours, theirs, ok := loadBoth[results.Rate](s, "rate", fmt.Sprint("batch-", batch)); ok {
			t.add(fmt.Sprintf("2 nodes, %d per call: transactions per second", batch), whole(ours.PerSecond), whole(theirs.PerSecond),
				hundredths(ours.PerSecond/theirs.PerSecond))
			if ours.CPU > 0 && theirs.CPU > 0 {
				t.add(fmt.Sprintf("2 nodes, %d per call: µs of CPU per transaction", batch),
					hundredths(1e6*ours.CPU), hundredths(1e6*theirs.CPU), costRatio(ours.CPU, theirs.CPU))
			}
		}
	}
	for _, load := range scenario.Mesh {
		ours, theirs, ok := loadBoth[results.Cost](s, "mesh", load.ID)
		if !ok {
			continue
		}
		name := fmt.Sprintf("%d nodes, %s/s: ", load.Nodes, whole(load.Rate))
		if load.Size != scenario.Mesh[0].Size {
			name = fmt.Sprintf("%d nodes, %s/s of %s bytes: ", load.Nodes, whole(load.Rate), whole(float64(load.Size)))
		}
		each := func(c results.Cost) float64 { return 1e6 * c.CPU / float64(c.Transactions*load.Nodes) }
		t.add(name+"µs of CPU per transaction and node", whole(each(ours)), whole(each(theirs)), costRatio(each(ours), each(theirs)))
		t.add(name+"mean latency, ms", tenths(1e3*ours.LatencyMean), tenths(1e3*theirs.LatencyMean),
			costRatio(ours.LatencyMean, theirs.LatencyMean))
		if ours.Delivery < 1 || theirs.Delivery < 1 {
			t.add(name+"delivery", delivery(ours.Delivery), delivery(theirs.Delivery), "")
		}
	}
	for _, load := range scenario.Idle {
		if ours, theirs, ok := loadBoth[results.Cost](s, "idle", load.ID); ok {
			name := fmt.Sprintf("idle with %d links: ", load.Nodes)
			t.add(name+"% of a core", hundredths(core(ours)), hundredths(core(theirs)), costRatio(core(ours), core(theirs)))
		}
	}
	return t
}

func (s *store) hubTable() table {
	t := table{name: "hub", head: []string{
		"links", "transactions per second", "size, B", "loss", "length, s", "`GOGC`", "% of a core", "peak resident, MiB",
		"p99 latency, ms", "delivery",
	}}
	add := func(load scenario.Loopback, c results.Cost, cpuGrowth, memoryGrowth string) {
		tail := milliseconds(c.LatencyP99)
		if c.Early.LatencyP99 > 0 {
			tail += fmt.Sprintf(" (×%.1f of the first %s s)", c.LatencyP99/c.Early.LatencyP99, whole(c.Early.Seconds))
		}
		t.add(fmt.Sprint(load.Nodes), whole(load.Rate), whole(float64(load.Size)), whole(100*load.Loss)+"%", whole(load.Duration.Seconds()), cmp.Or(load.GOGC, "as `run`"),
			tenths(core(c))+cpuGrowth, whole(float64(c.PeakBytes)/mebibyte)+memoryGrowth, tail, delivery(c.Delivery))
	}
	base, haveBase := loadOurs[results.Cost](s, "scaling", scenario.Scaling[0].ID)
	for i, load := range scenario.Scaling {
		switch c, ok := loadOurs[results.Cost](s, "scaling", load.ID); {
		case ok && haveBase && i > 0:
			add(load, c, fmt.Sprintf(" (×%.1f)", core(c)/core(base)), fmt.Sprintf(" (×%.1f)", float64(c.PeakBytes)/float64(base.PeakBytes)))
		case ok:
			add(load, c, "", "")
		}
	}
	addAll := func(part string, loads []scenario.Loopback) {
		for _, load := range loads {
			if c, ok := loadOurs[results.Cost](s, part, load.ID); ok {
				add(load, c, "", "")
			}
		}
	}
	addAll("memory", scenario.Memory)
	addAll("lossy", scenario.Lossy)
	return t
}
