package evaluation

import (
	"fmt"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/lab/sim"
)

func byLoad(s *section) {
	s.Note = "19 nodes of degree 4. The paper's figures hold for every node of its own testbed, at every load."
	p := s.panel("transactions per second", latency, overhead, delivery)
	for i, tps := range s.loads {
		results := s.both(s.base.With("--nodes 19 --degree 4 --tps %v --warmup %v", tps, 2*s.warmup))
		p.add("", tps, results)
		for m, figure := range []float64{0.5, 1.8, 0.95} {
			p.charts[m].add(published, tps, figure)
			if i == 0 || i == len(s.loads)-1 {
				s.compare(fmt.Sprintf("%s, %v per second", p.metrics[m].axis, tps), p.metrics[m].show(figure), results, p.metrics[m])
			}
		}
	}
}

func schemes(s *section) {
	s.Note = "All nodes are honest. The paper profile's curve varies the coding window and the decoding timeout with it, " +
		"and Bitcoin's the longest jitter. The paper profile's points also differ in delivery: see the runs."
	c := s.chart(latency.axis, overhead.axis)
	c.logY = true
	add := func(name string, r sim.Result) sim.Result {
		c.add(name, r.LatencyP95Node, r.Overhead)
		return r
	}
	var ours [2]sim.Result
	for _, k := range s.windows {
		timeout := max(300*time.Millisecond, time.Duration(k)*10*time.Millisecond)
		r := add(profiles[0], s.simulate(s.base.With("--profile paper --warmup %v --set CodingWindow=%d --set DecodingTimeout=%v", 3*s.warmup, k, timeout)))
		if k == 50 {
			ours[0] = r
		}
	}
	ours[1] = add(profiles[1], s.simulate(s.base))
	s.compare("delivery", "97%", ours, delivery)
	s.compare("latency at the p95 node", "0.76 s", ours, latency)
	s.compare("codewords per fragment", "1.37", ours, codewords)

	s.note("flooding's overhead", "16.0", "%.1f", add("flooding", s.simulate(s.base.With("--scheme flood"))).Overhead)
	for _, jitter := range []string{"0s", "250ms", "500ms", "1s", "2s", "4s"} {
		if r := add("Bitcoin", s.simulate(s.base.With("--scheme bitcoin --max-jitter %s", jitter))); jitter == "0s" {
			s.note("Bitcoin without jitter", "0.47 s, overhead 12.59", "%.2f s, overhead %.2f", r.LatencyP95Node, r.Overhead)
		}
	}
	shrec := add("Shrec", s.simulate(s.base.With("--scheme shrec")))
	s.note("Shrec", "0.47 s, overhead 1.25", "%.2f s, overhead %.2f", shrec.LatencyP95Node, shrec.Overhead)
	c.add(published, 0.47, 12.59)
	c.add(published, 0.47, 1.25)
}

func silence(s *section) {
	s.Note = "A silent node sends no codeword. Under Shrec it announces transactions and answers no request, as in the paper."
	p := s.panel("share of nodes that are silent", latency, delivery)
	c := p.charts[0]
	c.logY = true
	for _, share := range s.silent {
		args := s.base.With("--silent %v", share)
		results := s.both(args)
		p.add("", share, results)
		tuned := s.simulate(args.With("--scheme shrec")).LatencyP95Node
		deployed := s.simulate(args.With("--scheme shrec --request-timeout 30s --drain 1h")).LatencyP95Node
		c.add("Shrec, tuned", share, tuned)
		c.add("Shrec, 30 s", share, deployed)
		switch share {
		case 0.04:
			s.note("Shrec with 30 s, 4% silent", "7 s", "%.1f s", deployed)
			c.add(published, share, 7)
		case 0.5:
			s.compare("latency, 50% silent", "0.76 s", results, latency)
			s.note("Shrec tuned, 50% silent", "3 s", "%.1f s", tuned)
			s.note("Shrec with 30 s, 50% silent", "136 s", "%.1f s", deployed)
			for _, figure := range []float64{0.76, 3, 136} {
				c.add(published, share, figure)
			}
		}
	}
}

// adversary is a kind of censor, with the paper's figures for when it withholds little.
type adversary struct {
	name, flags       string
	delivery, latency float64
}

func distributedCensors(s *section) {
	s.Note = "A share of the nodes follows the protocol, but withholds a share of the transactions."
	censorship(s, adversary{"20% censors", "--censors 0.2", 0.95, 0.83}, adversary{"50% censors", "--censors 0.5", 0.837, 0})
}

func zeroDelayCensors(s *section) {
	s.Note = "Censors are added that have a link without delay to every node."
	censorship(s, adversary{"1 censor", "--zero-delay-censors 1", 0.95, 0.9}, adversary{"3 censors", "--zero-delay-censors 3", 0.9, 0})
}

func censorship(s *section, adversaries ...adversary) {
	s.Note += " The paper's figures are for 0.1% withheld."
	p := s.panel("share of transactions withheld", censoredDelivery, censoredLatency)
	for _, a := range adversaries {
		for i, share := range s.censored {
			results := s.both(s.base.With("%s --censored %v", a.flags, share))
			p.add(", "+a.name, share, results)
			for m, figure := range []float64{a.delivery, a.latency} {
				if p.charts[m].logX = true; i == 0 && figure > 0 {
					p.charts[m].add(published, 0.001, figure)
					s.compare(fmt.Sprintf("%s, %s, %v%% withheld", p.metrics[m].axis, a.name, 100*share), p.metrics[m].show(figure), results, p.metrics[m])
				}
			}
		}
	}
}

func scale(s *section) {
	s.Note = fmt.Sprintf("Log-normal delays and %v transactions per second. The paper profile's decoding timeout is 1 s. "+
		"The paper's figures are for 250 and 4,000 nodes, and 400 per second.", s.scaleTPS)
	p := s.panel("nodes", latency, overhead, delivery)
	for _, degree := range []int{16, 32} {
		for i, nodes := range s.scales {
			args := s.drawn.With("--nodes %d --degree %d --tps %v", nodes, degree, s.scaleTPS)
			if nodes >= 1000 { // Memory follows nodes times transactions.
				args = args.With("--warmup 5s --duration 10s")
			}
			results := [2]sim.Result{s.simulate(args.With("--profile paper --set DecodingTimeout=1s")), s.simulate(args)}
			p.add(fmt.Sprintf(", degree %d", degree), float64(nodes), results)
			if figure := map[int]string{0: "1.54", len(s.scales) - 1: "1.58"}[i]; degree == 16 && figure != "" {
				s.compare(fmt.Sprintf("overhead, %d nodes", nodes), figure, results, overhead)
				s.compare(fmt.Sprintf("delivery, %d nodes", nodes), "98%", results, delivery)
			}
			if figure := map[int]float64{250: 1.54, 1000: 1.54, 4000: 1.58}[nodes]; degree == 16 && figure > 0 {
				p.charts[1].add(published, float64(nodes), figure)
				p.charts[2].add(published, float64(nodes), 0.98)
			}
		}
	}
	for _, c := range p.charts {
		c.logX = slices.Max(s.scales) >= 10*slices.Min(s.scales)
	}
}

func steps(s *section) {
	s.Note = "The load rises by three fifths in three steps, and falls back in three. Rates are those of the mean node."
	args, at := s.base.With("--tps %v --series 1s", s.tps/2), s.stepUp
	for i, level := range []float64{6, 7, 8, 7, 6, 5} {
		args = args.With("--step %v=%v", at, s.tps*level/10)
		if at += s.stepUp; i >= 3 {
			at += s.stepDown - s.stepUp
		}
	}
	results := s.both(args.With("--duration %v", at))
	rates, tail := s.chart("time (s)", "a second"), s.chart("time of submission (s)", "p99 latency (s)")
	for profile, r := range results {
		for _, point := range r.Series {
			if profile == 0 {
				rates.add("transactions submitted", point.Start, point.Submitted)
			}
			rates.add(profiles[profile]+", codewords", point.Start, point.Codewords)
			rates.add(profiles[profile]+", delivered", point.Start, point.Delivered)
			tail.add(profiles[profile], point.Start, point.LatencyP99)
		}
	}
	s.compare("delivery", "97%", results, delivery)
	s.compare("codewords per fragment", "1.37", results, codewords)
	s.compare("latency at the p95 node", "0.75 s", results, latency)
}
