// Package sim measures a network of real nodes, or of a baseline's, under load
// in virtual time.
package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/format/delayfile"
	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

// Coded is our own scheme. Package baseline names the others.
const Coded = "coded"

// Bounds on a run.
const (
	maxTransactions = 10_000_000
	maxLoadBytes    = 4 << 30
	maxPairs        = 8 << 30
	maxChain        = 100_000
	maxReplacements = 10_000
	maxUplink       = 1 << 40
	maxSpammers     = 1000
	maxEntries      = 64
	maxHubs         = 16
	maxPoints       = 2000
	longestSpan     = 24 * time.Hour
)

// Config describes a run. The times of its events count from the end of the warm-up.
type Config struct {
	Scheme string
	// Policy is the coded scheme's. The baselines take its BatchInterval. In
	// the paper profile, an InitialRate of zero is set near what the load needs.
	Policy policy.Policy
	// MaxJitter is Bitcoin's. RequestTimeout is Shrec's, and if zero is tuned
	// to the slowest link.
	MaxJitter, RequestTimeout time.Duration
	// Redundancy is the duplicates per first arrival at which DOG aims.
	Redundancy float64

	Topology      string
	Nodes, Degree int
	Seed          uint64
	// Delays, if nil, are drawn from a log-normal distribution.
	Delays *delayfile.Table
	// Link gives every link's conditions but its delay.
	Link memnet.Conditions
	// LossBurst, unless zero, is the mean length of the outages in which Link.Loss comes.
	LossBurst time.Duration
	// Unless LossFor is zero, Link.Loss begins at LossFrom and lasts that long.
	LossFrom, LossFor time.Duration
	// Uplink, unless zero, is the bits per second that a share Thin of the nodes can send.
	Uplink int
	Thin   float64
	// Churn is the share of the nodes that is replaced each minute.
	Churn float64

	TPS float64
	// Sizes are taken in turn.
	Sizes []int
	// Origins, unless zero, is how many nodes submit.
	Origins int
	// Entries, if over one, is at how many nodes each transaction is submitted.
	Entries int
	// Urgent is the share of transactions that validators rank above all others.
	Urgent float64
	// Spammers more honest nodes submit SpamTPS in all, which is not measured.
	Spammers int
	SpamTPS  float64
	// The origins also submit BackgroundTPS of BackgroundSize, which is not measured.
	BackgroundTPS  float64
	BackgroundSize int
	// Transactions come in runs of Chain, each valid only after the one before.
	Chain int
	// Named has validators name each transaction's parent. The baselines need no names.
	Named bool
	// ValidationTime is the length of each call of a node's validator.
	ValidationTime time.Duration
	// Idle passes between linking and the warm-up.
	Idle, Warmup, Duration, Drain time.Duration
	Steps                         []Step
	// Burst transactions are submitted at one node at BurstAt.
	Burst   int
	BurstAt time.Duration

	// The shares of nodes that are silent and that censor, and of transactions
	// that are censored. Hubs more censors are linked to every node without delay.
	Silent, Censors, Censored float64
	Hubs                      int
	// The share of nodes that withhold everything after the warm-up, by turns
	// of Flap unless that is zero.
	Turncoats float64
	Flap      time.Duration
	// The share of nodes that have the Fault.
	Faulty float64
	Fault  faulty.Fault
	// Spies is the share of nodes that follow the protocol, and guess at origins.
	Spies float64
	// The lower half of the nodes is cut off from the rest for PartitionFor.
	PartitionAt, PartitionFor time.Duration
	// JoinAt, unless zero, is when the last honest node starts.
	JoinAt time.Duration

	// Series, unless zero, is the interval of the result's time series.
	Series time.Duration
	// Progress, if set, is called many times in each virtual second.
	Progress func(phase string, done float64)
}

// Step changes the load.
type Step struct {
	At  time.Duration
	TPS float64
}

// DefaultConfig returns a small run of the coded scheme with the given policy.
func DefaultConfig(p policy.Policy) Config {
	if !p.Sweep {
		p.InitialRate = 0
	}
	return Config{
		Scheme: Coded, Policy: p, MaxJitter: 2 * time.Second, Redundancy: 1, Thin: 1,
		Topology: topology.Regular, Nodes: 50, Degree: 16, Seed: 1, TPS: 1000, Sizes: []int{128},
		Warmup: 5 * time.Second, Duration: 10 * time.Second, Drain: 30 * time.Second,
	}
}

// Check names the first setting that cannot work.
func (c *Config) Check() error {
	if c.Scheme != Coded && !slices.Contains(baseline.Schemes(), c.Scheme) {
		return fmt.Errorf("scheme %q is not known: use %s, %s", c.Scheme, Coded, strings.Join(baseline.Schemes(), ", "))
	}
	if len(c.Sizes) == 0 {
		return errors.New("there are no transaction sizes")
	}
	p := c.Policy
	p.InitialRate = cmp.Or(p.InitialRate, p.MinRate)
	err := cmp.Or(
		topology.Check(c.Topology, c.Nodes, c.Degree), p.Check(), c.Link.Check(),
		memnet.Within("tps", c.TPS, 0, maxTransactions),
		memnet.Within("the largest transaction's size", slices.Max(c.Sizes), 1, p.MaxTransactionSize),
		memnet.Within("idle", c.Idle, 0, longestSpan), memnet.Within("warmup", c.Warmup, 0, longestSpan),
		memnet.Within("duration", c.Duration, time.Millisecond, longestSpan), memnet.Within("drain", c.Drain, 0, longestSpan),
		memnet.Within("max-jitter", c.MaxJitter, 0, time.Hour), memnet.Within("request-timeout", c.RequestTimeout, 0, time.Hour),
		memnet.Within("silent", c.Silent, 0, 1), memnet.Within("censors", c.Censors, 0, 1), memnet.Within("censored", c.Censored, 0, 1),
		memnet.Within("turncoats", c.Turncoats, 0, 1), memnet.Within("flap", c.Flap, 0, longestSpan), memnet.Within("faulty-share", c.Faulty, 0, 1),
		memnet.Within("uplink", int64(c.Uplink), 0, maxUplink), memnet.Within("thin", c.Thin, 0, 1), memnet.Within("churn", c.Churn, 0, 1),
		memnet.Within("chain", c.Chain, 0, maxChain), memnet.Within("validation-time", c.ValidationTime, 0, time.Hour),
		memnet.Within("urgent", c.Urgent, 0, 1), memnet.Within("entries", c.Entries, 0, maxEntries),
		memnet.Within("spammers", c.Spammers, 0, maxSpammers), memnet.Within("spam-tps", c.SpamTPS, 0, maxTransactions),
		memnet.Within("background-tps", c.BackgroundTPS, 0, maxTransactions), memnet.Within("spies", c.Spies, 0, 1),
		memnet.Within("background-size", c.BackgroundSize, 0, p.MaxTransactionSize),
		memnet.Within("loss-burst", c.LossBurst, 0, time.Minute), memnet.Within("redundancy", c.Redundancy, 0, float64(c.Nodes)),
		memnet.Within("zero-delay-censors", c.Hubs, 0, maxHubs), memnet.Within("burst", c.Burst, 0, maxTransactions),
		memnet.Within("burst-at", c.BurstAt, 0, c.Duration), memnet.Within("join-at", c.JoinAt, 0, c.Duration),
		memnet.Within("loss-from", c.LossFrom, 0, c.Duration), memnet.Within("loss-for", c.LossFor, 0, c.Duration-c.LossFrom),
		memnet.Within("partition-at", c.PartitionAt, 0, c.Duration), memnet.Within("partition-for", c.PartitionFor, 0, c.Duration-c.PartitionAt))
	if err != nil {
		return err
	}
	return cmp.Or(c.checkCast(), c.checkLoad())
}

func (c *Config) checkCast() error {
	honest := c.Nodes
	for _, s := range c.shares() {
		honest -= s.nodes
	}
	switch {
	case c.Delays != nil && c.Delays.Cities() < c.Nodes+c.Spammers:
		return fmt.Errorf("there are %d nodes, but the delay file has only %d cities", c.Nodes+c.Spammers, c.Delays.Cities())
	case honest < 2:
		return fmt.Errorf("silent nodes, censors, turncoats, spies and faulty nodes leave %d of %d nodes honest: at least 2 must be", max(honest, 0), c.Nodes)
	case c.JoinAt > 0 && c.PartitionFor > 0:
		return errors.New("a run measures one catch-up: give a partition or a late joiner, not both")
	case c.Churn > 0 && c.JoinAt+c.PartitionFor > 0:
		return errors.New("a catch-up cannot be measured under churn")
	case c.replacements() > maxReplacements:
		return fmt.Errorf("churn would replace %d nodes, and the limit is %d", c.replacements(), maxReplacements)
	case c.Faulty > 0 && c.Scheme != Coded:
		return fmt.Errorf("faulty nodes attack the coded scheme, and cannot run under %s", c.Scheme)
	case c.SpamTPS > 0 && c.Spammers == 0:
		return errors.New("spam-tps needs at least one spammer")
	case c.LossFrom > 0 && c.LossFor == 0:
		return errors.New("loss-from needs a loss-for above 0")
	case c.Link.Loss == 1:
		return errors.New("loss is 1: no link could open")
	}
	if c.JoinAt > 0 {
		honest--
	}
	return cmp.Or(memnet.Within("origins", c.Origins, 0, honest), memnet.Within("entries", c.Entries, 0, min(cmp.Or(c.Origins, honest), max(1, honest-1))))
}

func (c *Config) checkLoad() error {
	previous := time.Duration(0)
	for _, s := range c.Steps {
		if err := cmp.Or(memnet.Within("a step's time", s.At, previous, c.Duration), memnet.Within("a step's tps", s.TPS, 0, maxTransactions)); err != nil {
			return err
		}
		previous = s.At
	}
	if c.Series != 0 {
		if err := memnet.Within("series", c.Series, c.Duration/maxPoints, c.Duration); err != nil {
			return err
		}
	}
	count, bytes := float64(c.Burst), 0.0
	for _, s := range c.spans() {
		count += s.tps * (s.to - s.from).Seconds()
	}
	if count == 0 {
		return errors.New("there is no load: tps is 0, without a step or a burst")
	}
	count += c.SpamTPS * (c.Warmup + c.Duration).Seconds()
	for _, size := range c.Sizes {
		bytes += count * float64(size) / float64(len(c.Sizes))
	}
	background := c.BackgroundTPS * (c.Warmup + c.Duration).Seconds()
	count, bytes = count+background, bytes+background*float64(c.BackgroundSize)
	if count > maxTransactions || bytes > maxLoadBytes || count*float64(c.Nodes+c.Spammers+c.replacements()) > maxPairs {
		return fmt.Errorf("the load is %.0f transactions of %.0f bytes in all: a run takes at most %d, %d bytes, and %d deliveries",
			count, bytes, maxTransactions, int64(maxLoadBytes), int64(maxPairs))
	}
	return nil
}

// count turns a share of the nodes into a number.
func (c *Config) count(share float64) int { return int(math.Round(share * float64(c.Nodes))) }

// span is a time of steady load.
type span struct {
	from, to time.Duration
	tps      float64
}

func (c *Config) spans() []span {
	spans := []span{{-c.Warmup, c.Duration, c.TPS}}
	for _, s := range c.Steps {
		spans[len(spans)-1].to = s.At
		spans = append(spans, span{s.At, c.Duration, s.TPS})
	}
	return spans
}
