// Package simflags describes a simulation by the flags of the sim command.
package simflags

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/format/delayfile"
	"github.com/strokkur/strokkur/internal/format/txfile"
	"github.com/strokkur/strokkur/internal/lab/sim"
)

// Flags are a sim.Config as the command line gives it.
type Flags struct {
	config                        sim.Config
	profile, delays, transactions string
	steps, settings               []string
	fault                         string
	size, maxUpload               int
	faultyShare                   float64
	private                       bool
}

// companions are flags, each with one that it needs.
var companions = [][2]string{
	{"thin", "uplink"}, {"flap", "turncoats"}, {"faulty-share", "faulty"}, {"loss-burst", "loss"}, {"spammers", "spam-tps"}, {"spam-tps", "spammers"},
	{"background-size", "background-tps"}, {"named", "chain"}, {"loss-for", "loss"}, {"loss-from", "loss-for"},
}

// Args are a command line of sim. A later flag overrides an earlier one.
type Args []string

// With adds formatted flags, which are split at spaces.
func (a Args) With(format string, values ...any) Args {
	return append(a[:len(a):len(a)], strings.Fields(fmt.Sprintf(format, values...))...)
}

// WithFile adds a flag that names a file, unless the path is empty.
func (a Args) WithFile(flag, path string) Args {
	if path == "" {
		return a
	}
	return append(a[:len(a):len(a)], flag, path)
}

// String is the command that repeats the run, without the overridden flags.
// Every flag must have its value in the next argument, or after an equals sign.
func (a Args) String() string {
	command := "strokkur sim"
	for rest := a; len(rest) > 0; {
		flag := rest[0]
		if rest = rest[1:]; strings.Contains(flag, "=") {
			command += " " + flag
			continue
		}
		value := rest[0]
		if rest = rest[1:]; flag != "--set" && flag != "--step" && slices.Contains(rest, flag) {
			continue
		}
		if strings.ContainsAny(value, " \t'\"\\$&;|<>()*?") {
			value = "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
		}
		command += " " + flag + " " + value
	}
	return command
}

// Config parses and checks the arguments.
func (a Args) Config() (sim.Config, error) {
	var f Flags
	flags := pflag.NewFlagSet("sim", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	f.Declare(flags)
	if err := flags.Parse(a); err != nil {
		return sim.Config{}, process.Usage(err)
	}
	return f.Resolve(flags)
}

// Declare adds the flags to a set.
func (f *Flags) Declare(flags *pflag.FlagSet) {
	f.config = sim.DefaultConfig(policy.Default())
	c := &f.config
	flags.SortFlags = false
	flags.StringVar(&c.Scheme, "scheme", c.Scheme, "the protocol: coded (ours), or a model of flood, bitcoin, shrec, geth or dog")
	flags.StringVar(&f.profile, "profile", "default", "the coded scheme's profile: default or paper")
	flags.StringArrayVar(&f.settings, "set", nil, "change a protocol parameter, as `Name=value`; may be repeated")
	flags.DurationVar(&c.MaxJitter, "max-jitter", c.MaxJitter, "bitcoin's longest wait before an announcement")
	flags.DurationVar(&c.RequestTimeout, "request-timeout", 0, "shrec's request timeout (default: tuned to the slowest link)")
	flags.Float64Var(&c.Redundancy, "redundancy", c.Redundancy, "the duplicates per first arrival at which dog aims")

	flags.StringVar(&c.Topology, "topology", c.Topology, "the graph: regular (random), line or star")
	flags.IntVar(&c.Nodes, "nodes", c.Nodes, "how many nodes")
	flags.IntVar(&c.Degree, "degree", c.Degree, "each node's links in a regular graph; fewer nodes lower the default")
	flags.Uint64Var(&c.Seed, "seed", c.Seed, "the seed of the graph, the workload and all else")
	flags.StringVar(&f.delays, "delays", "", "a `file` of from,to,milliseconds; node i sits in city i (default: log-normal, median 70 ms)")
	flags.Float64Var(&c.Link.Loss, "loss", 0, "the chance that a packet is lost")
	flags.DurationVar(&c.LossBurst, "loss-burst", 0, "have --loss come in outages of a path, of this mean length")
	flags.DurationVar(&c.LossFrom, "loss-from", 0, "when the time of --loss-for begins")
	flags.DurationVar(&c.LossFor, "loss-for", 0, "have --loss last only this long (default: the whole run)")
	flags.DurationVar(&c.Link.Jitter, "jitter", 0, "the most that is added to a packet's delay")
	flags.IntVar(&c.Link.Bandwidth, "bandwidth", 0, "bits per second in each direction of a link (default: unlimited)")
	flags.BoolVar(&c.Link.CongestionControl, "congestion-control", false, "hold each link to QUIC's Reno window, under which loss limits its rate")
	flags.IntVar(&c.Uplink, "uplink", 0, "the `bits` per second that a thin node can send over all its links (default: unlimited)")
	flags.Float64Var(&c.Thin, "thin", c.Thin, "the share of nodes that --uplink limits")
	flags.IntVar(&f.maxUpload, "max-upload", 0, "configure every node with this cap, in `bits` per second (default: none)")
	flags.Float64Var(&c.Churn, "churn", 0, "the share of nodes that crash each minute, each replaced by a new one")

	flags.Float64Var(&c.TPS, "tps", c.TPS, "transactions per second in the whole network")
	flags.StringVar(&f.transactions, "transactions", "", "take sizes from this `file` of hex transactions, and not from --size")
	flags.IntVar(&f.size, "size", c.Sizes[0], "the `bytes` of every transaction")
	flags.IntVar(&c.Origins, "origins", 0, "how many nodes submit (default: all honest ones)")
	flags.IntVar(&c.Entries, "entries", 1, "submit each transaction at this many nodes within 50 ms")
	flags.Float64Var(&c.Urgent, "urgent", 0, "the share of transactions that validators rank above the others, which they rank at random")
	flags.IntVar(&c.Spammers, "spammers", 0, "how many more honest nodes submit transactions that are not measured")
	flags.Float64Var(&c.SpamTPS, "spam-tps", 0, "transactions per second from all spammers together")
	flags.Float64Var(&c.BackgroundTPS, "background-tps", 0, "more transactions per second from the same origins, which are not measured")
	flags.IntVar(&c.BackgroundSize, "background-size", 0, "the `bytes` of each of those (default: as for the others)")
	flags.IntVar(&c.Chain, "chain", 0, "submit in runs of this many, 1 ms apart, each valid only after the one before")
	flags.BoolVar(&c.Named, "named", false, "with --chain, have validators name each parent with WaitsFor and Provides")
	flags.DurationVar(&c.ValidationTime, "validation-time", 0, "how long a node judges a transaction before it delivers or relays it")
	flags.DurationVar(&c.Idle, "idle", 0, "time without load before the warm-up")
	flags.DurationVar(&c.Warmup, "warmup", c.Warmup, "time under load before measuring")
	flags.DurationVar(&c.Duration, "duration", c.Duration, "time in which the measured transactions are made")
	flags.DurationVar(&c.Drain, "drain", c.Drain, "the longest wait for them to arrive afterwards")
	flags.StringArrayVar(&f.steps, "step", nil, "change the load, as `time=tps`; may be repeated")
	flags.IntVar(&c.Burst, "burst", 0, "submit this many transactions at one node at once")
	flags.DurationVar(&c.BurstAt, "burst-at", 0, "when the burst comes")

	flags.Float64Var(&c.Silent, "silent", 0, "the share of nodes that relay nothing and answer nothing")
	flags.Float64Var(&c.Censors, "censors", 0, "the share of nodes that withhold the censored transactions")
	flags.IntVar(&c.Hubs, "zero-delay-censors", 0, "how many more censors are linked to every honest node without delay")
	flags.Float64Var(&c.Censored, "censored", 0, "the share of transactions that censors withhold")
	flags.Float64Var(&c.Turncoats, "turncoats", 0, "the share of nodes that behave through the warm-up, and then withhold everything")
	flags.DurationVar(&c.Flap, "flap", 0, "have turncoats withhold and behave by turns of this length")
	flags.StringVar(&f.fault, "faulty", "", "have some nodes play the attack of this `name`; an unknown name lists them all")
	flags.Float64Var(&f.faultyShare, "faulty-share", 0.2, "the share of nodes that play it")
	flags.BoolVar(&f.private, "private", false, "configure every node to hide which transactions are its own")
	flags.Float64Var(&c.Spies, "spies", 0, "the share of nodes that follow the protocol, and pool what they see to guess origins")
	flags.DurationVar(&c.PartitionAt, "partition-at", 0, "when the network splits in halves")
	flags.DurationVar(&c.PartitionFor, "partition-for", 0, "how long it stays split")
	flags.DurationVar(&c.JoinAt, "join-at", 0, "start one node this late")

	flags.DurationVar(&c.Series, "series", 0, "add a time series with this interval")
}

// Resolve reads the files, and checks the whole.
func (f *Flags) Resolve(flags *pflag.FlagSet) (sim.Config, error) {
	c := f.config
	for _, pair := range companions {
		if flags.Changed(pair[0]) && !flags.Changed(pair[1]) {
			return c, process.Usagef("--%s does nothing without --%s", pair[0], pair[1])
		}
	}
	if flags.Changed("size") && f.transactions != "" {
		return c, process.Usagef("give --size or --transactions, not both")
	}
	named, err := policy.Named(f.profile)
	if err != nil {
		return c, process.Usage(err)
	}
	c.Policy = sim.DefaultConfig(named).Policy
	c.Policy.MaxUpload, c.Policy.Private, c.Sizes = f.maxUpload, f.private, []int{f.size}
	for _, setting := range f.settings {
		if err := set(&c.Policy, setting); err != nil {
			return c, process.Usage(err)
		}
	}
	for _, text := range f.steps {
		step, err := parseStep(text)
		if err != nil {
			return c, process.Usage(err)
		}
		c.Steps = append(c.Steps, step)
	}
	if f.fault != "" {
		if c.Fault, err = namedFault(f.fault); err != nil {
			return c, process.Usage(err)
		}
		c.Faulty = f.faultyShare
	}
	if !flags.Changed("degree") {
		c.Degree = min(c.Degree, c.Nodes-1)
	}
	if f.delays != "" {
		if c.Delays, err = delayfile.ReadFile(f.delays); err != nil {
			return c, err
		}
	}
	if f.transactions != "" {
		if c.Sizes, err = readSizes(f.transactions, c.Policy.MaxTransactionSize); err != nil {
			return c, err
		}
	}
	return c, process.Usage(c.Check())
}

func parseStep(text string) (sim.Step, error) {
	when, rate, _ := strings.Cut(text, "=")
	at, timeErr := time.ParseDuration(when)
	tps, rateErr := strconv.ParseFloat(rate, 64)
	if timeErr != nil || rateErr != nil {
		return sim.Step{}, fmt.Errorf("step %q is not a time and a load, such as 5s=2500", text)
	}
	return sim.Step{At: at, TPS: tps}, nil
}

func readSizes(path string, largest int) (sizes []int, err error) {
	txs, err := txfile.ReadFile(path, largest)
	for _, tx := range txs {
		sizes = append(sizes, len(tx))
	}
	return sizes, err
}
