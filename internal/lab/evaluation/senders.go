package evaluation

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/lab/virtual"
)

const (
	// New transactions per second: at A alone, at B alone, and at both.
	onlyA, onlyB, shared = 600, 100, 400
	sampleInterval       = 5 * time.Second
)

// sample is what the two senders did in one interval.
type sample struct{ sent, lost [2]uint64 }

func (s sample) rate(sender int) float64 { return float64(s.sent[sender]) / sampleInterval.Seconds() }
func (s sample) loss(sender int) float64 { return report.Ratio(s.lost[sender], s.sent[sender]) }

// settled is the mean interval of a run's second half.
func settled(samples []sample) (mean sample) {
	half := samples[len(samples)/2:]
	for sender := range 2 {
		for _, s := range half {
			mean.sent[sender] += s.sent[sender]
			mean.lost[sender] += s.lost[sender]
		}
		mean.sent[sender] /= uint64(len(half))
		mean.lost[sender] /= uint64(len(half))
	}
	return mean
}

func senders(s *section) {
	s.Note = "A and B send to a common peer. Each second, 600 transactions are new at A, 100 at B, and 400 at both. " +
		"The default profile sends a node's own transactions uncoded, so it needs no time to settle and loses none."
	rates, losses := s.chart("time (s)", "codewords per second"), s.chart("time (s)", "share of codewords timed out")
	trace := s.chart("A's codewords per second", "B's codewords per second")
	run := func(p policy.Policy, start [2]float64, span time.Duration) (samples []sample) {
		if s.err == nil {
			samples, s.err = twoSenders(s.ctx, s.seed, p, start, span, s.progress)
		}
		return samples
	}
	var both [2][]sample
	for i, start := range [][2]float64{{700, 400}, {300, 700}, {1500, 100}}[:s.starts] {
		samples, name := run(policy.Paper(), start, s.settling), fmt.Sprintf("%s from %v, %v", profiles[0], start[0], start[1])
		trace.add(name, start[0], start[1])
		for _, point := range samples {
			trace.add(name, point.rate(0), point.rate(1))
		}
		if i == 0 {
			both[0] = samples
		}
	}
	first := policy.Default().InitialRate
	if both[1] = run(policy.Default(), [2]float64{first, first}, s.settling/4); s.err != nil {
		return
	}
	paper, ours := settled(both[0]), settled(both[1])
	trace.add(profiles[1], ours.rate(0), ours.rate(1))
	for sender, name := range []string{"A", "B"} {
		for profile, samples := range both {
			for i, point := range samples {
				at := float64(i+1) * sampleInterval.Seconds()
				rates.add(profiles[profile]+", "+name, at, point.rate(sender))
				losses.add(profiles[profile]+", "+name, at, point.loss(sender))
			}
		}
		percent := func(s sample) string { return fmt.Sprintf("%.1f%%", 100*s.loss(sender)) }
		s.Comparisons = append(s.Comparisons,
			comparison{name + "'s codewords timed out", "2%", percent(paper), percent(ours)},
			comparison{name + "'s codewords per second", [...]string{"the higher", "the lower"}[sender], fmt.Sprintf("%.0f", paper.rate(sender)), fmt.Sprintf("%.0f", ours.rate(sender))})
	}
	losses.add(published, s.settling.Seconds(), 0.02)
}

// twoSenders runs three real nodes. The senders ignore what their peer passes
// back, so that each has only what the experiment gives it.
func twoSenders(ctx context.Context, seed uint64, p policy.Policy, start [2]float64, span time.Duration, progress func(string, float64)) ([]sample, error) {
	world := cluster.NewWorld(seed)
	world.Network.Conditions = func(_, _ *memnet.Host) memnet.Conditions { return memnet.Conditions{Delay: 20 * time.Millisecond} }
	var nodes [3]*cluster.Node // the common peer is last
	for i := len(nodes) - 1; i >= 0; i-- {
		n, err := world.AddNode(netip.Addr{}, p)
		if err != nil {
			return nil, err
		}
		if nodes[i], n.Deliver = n, func([][]byte) {}; i < len(start) {
			n.Policy.InitialRate, n.Config.Peers = start[i], append(n.Config.Peers, nodes[2].Target())
			n.Validate = func(*host.Call) host.Verdict { return host.Ignore }
		}
		if err := n.Start(); err != nil {
			return nil, err
		}
	}
	world.Clock.Run(world.Clock.Now()+time.Second, nil)

	var failure error
	var arrivals env.Timer
	rng := virtual.NewRand(seed, "arrivals")
	arrivals = world.Clock.NewTimer(func() {
		tx, kind := [][]byte{binary.LittleEndian.AppendUint64(make([]byte, 120, 128), rng.Uint64())}, rng.IntN(onlyA+shared+onlyB)
		if kind < onlyA+shared {
			failure = errors.Join(failure, nodes[0].Submit(tx))
		}
		if kind >= onlyA {
			failure = errors.Join(failure, nodes[1].Submit(tx))
		}
		arrivals.Reset(time.Duration(rng.ExpFloat64() * float64(time.Second) / (onlyA + shared + onlyB)))
	})
	arrivals.Reset(0)

	samples, total := make([]sample, span/sampleInterval), sample{}
	for i := range samples {
		progress("two senders", float64(i)/float64(len(samples)))
		world.Clock.Run(world.Clock.Now()+sampleInterval, nil)
		for sender, n := range nodes[:2] {
			links := n.Engine.Status().Links
			if len(links) != 1 {
				return nil, errors.New("a sender has lost its link")
			}
			sent, lost := links[0].Stats.CodewordsSent.Load(), links[0].Stats.CodewordsLost.Load()
			samples[i].sent[sender], samples[i].lost[sender] = sent-total.sent[sender], lost-total.lost[sender]
			total.sent[sender], total.lost[sender] = sent, lost
		}
		if err := errors.Join(failure, ctx.Err()); err != nil {
			return nil, err
		}
	}
	return samples, nil
}
