package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/app/demo"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/format/txfile"
)

type demoFlags struct {
	options           demo.Options
	form              txfile.Options
	file, address     string
	json, keepRunning bool
}

func demoCommand() *cobra.Command {
	d := demoFlags{options: demo.Defaults("default")}
	command := &cobra.Command{
		Use:   "demo",
		Short: "Broadcast transactions among real nodes on this machine, and report",
		Long: `Start real nodes over QUIC on loopback, submit transactions at a steady rate to
nodes chosen at random, check every delivery, and print a report.

The paper's protocol needs steady load, so with --profile paper the defaults are
--size 128 --warmup 4s --drain 3s, links start near the rate that they need, and
unmeasured load goes on during the drain.`,
		Example: "  strokkur demo\n  strokkur demo --transactions block.hex --json\n  strokkur demo --keep-running",
		Args:    takes(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			d.form.Warn = func(text string) { warner(command)(d.file + ": " + text) }
			if err := d.settle(command.Flags()); err != nil {
				return err
			}
			return d.run(command.Context(), command.OutOrStdout(), newConsole(command.ErrOrStderr()))
		},
	}
	f, o := command.Flags(), &d.options
	f.SortFlags = false
	f.IntVar(&o.Nodes, "nodes", o.Nodes, "how many nodes")
	f.IntVar(&o.Degree, "degree", o.Degree, "links of each node")
	f.StringVar(&d.file, "transactions", "", "`FILE` of transactions to broadcast, in place of generated ones")
	d.form.AddFlags(f)
	f.StringVar(&o.Profile, "profile", o.Profile, "`default|paper`")
	f.Float64Var(&o.TPS, "tps", o.TPS, "transactions per second, for the whole network")
	f.DurationVar(&o.Duration, "duration", o.Duration, "how long generated transactions are measured")
	f.IntVar(&o.Size, "size", o.Size, "`BYTES` in each generated transaction (default: realistic sizes)")
	f.DurationVar(&o.Warmup, "warmup", o.Warmup, "how long unmeasured load runs first")
	f.DurationVar(&o.Drain, "drain", o.Drain, "longest wait for the last deliveries")
	f.Uint64Var(&o.Seed, "seed", o.Seed, "seed of the graph and the workload")
	f.BoolVar(&d.json, "json", false, "print the report as JSON")
	f.BoolVar(&d.keepRunning, "keep-running", false, "serve one node's status page, and go on after the report until interrupted")
	f.StringVar(&d.address, "api", "127.0.0.1:0", "loopback `HOST:PORT` of that page")
	completeWith(command, "profile", "default", "paper")
	return command
}

// settle fills in the profile's defaults, checks the flags and reads the file.
func (d *demoFlags) settle(f *pflag.FlagSet) error {
	o, defaults := &d.options, demo.Defaults(d.options.Profile)
	if !f.Changed("size") {
		o.Size = defaults.Size
	}
	if !f.Changed("warmup") {
		o.Warmup = defaults.Warmup
	}
	if !f.Changed("drain") {
		o.Drain = defaults.Drain
	}
	switch err := o.Check(); {
	case err != nil:
		return process.Usage(err)
	case f.Changed("transactions") && (f.Changed("size") || f.Changed("duration")):
		return process.Usagef("--size and --duration are for generated transactions: with --transactions, the whole file is sent at --tps")
	case f.Changed("api") && !d.keepRunning:
		return process.Usagef("--api needs --keep-running")
	case f.Changed("transactions"):
		o.Transactions, err = d.form.ReadFile(d.file, o.NodeConfig().MaxTransactionSize)
		return err
	}
	return nil
}

func (d *demoFlags) run(ctx context.Context, stdout io.Writer, stderr *console) (err error) {
	o := d.options
	o.Logger = hclog.New(&hclog.LoggerOptions{Output: stderr, Level: hclog.Warn})
	var server *api.Server
	if d.keepRunning {
		server, err = api.Listen(api.Config{Address: d.address, MaxTransactionSize: o.NodeConfig().MaxTransactionSize, Logger: o.Logger})
		if errors.Is(err, api.ErrNotLoopback) {
			return process.Usagef("--api is %s: the demo's page must be on loopback", d.address)
		} else if err != nil {
			return err
		}
		defer server.Close()
	}
	network, err := demo.Start(ctx, o)
	if err != nil {
		return err
	}
	defer func() {
		o.Logger.SetLevel(hclog.Error) // Nodes that stop together would warn of each other's going.
		err = errors.Join(err, network.Close())
	}()
	fmt.Fprintf(stderr, "%d nodes are linked over QUIC on loopback: %s profile, %v transactions per second\n", o.Nodes, o.Profile, o.TPS)
	if repeats := len(o.Transactions) - network.Progress().Transactions; repeats > 0 {
		fmt.Fprintf(stderr, "left out %d repeats of transactions in %s\n", repeats, printable(d.file))
	}
	if server != nil {
		server.Serve(network.First())
		fmt.Fprintf(stderr, "status page: http://%s/\n", server.Addr())
	}
	stop := stderr.follow(network.Progress)
	result, err := network.Measure(ctx)
	stop()
	if err == nil {
		err = result.Write(stdout, d.json)
	}
	if err == nil && server != nil {
		fmt.Fprintf(stderr, "still running: open http://%s/, and press Ctrl-C to stop\n", server.Addr())
		err = network.KeepLoaded(ctx)
	}
	if err != nil {
		return err
	}
	return verdict(result, o)
}

// verdict fails a run in which the profile broke its promise.
func verdict(r report.Report, o demo.Options) error {
	switch {
	case r.Wrong > 0 || r.Duplicates > 0:
		return fmt.Errorf("there were %d wrong and %d duplicate deliveries", r.Wrong, r.Duplicates)
	case r.Delivery < 1 && o.Profile != "paper":
		return fmt.Errorf("only %s had been delivered when the drain of %v ended", report.Percent(r.Delivery), o.Drain)
	}
	return nil
}
