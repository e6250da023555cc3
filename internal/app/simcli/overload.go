package simcli

import (
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/lab/evaluation"
)

func overloadCommand() *cobra.Command {
	var o evaluation.Overload
	var resultsPath, plotPath string
	cmd := &cobra.Command{
		Use:   "overload",
		Short: "Simulate each scheme under loads that fill its uplinks",
		Long: `Simulates Strokkur and the models of its rivals on thin uplinks, at rising loads of
128-byte transactions, of which one in 100 is urgent. Prints a table of the goodput, the
urgent transactions' p99 latency, and their delivery if it is not full. The models ignore ranks.`,
		Example: `  strokkur overload --delays city-delays.csv --plot overload.svg
  strokkur overload --loads 500,2000 --only strokkur --results overload.json`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if o.Uplink <= 0 {
				return process.Usagef("uplink is %d: it must be above 0", o.Uplink)
			}
			slices.Sort(o.Loads)
			progress := newProgress(cmd.ErrOrStderr())
			o.Progress = progress.show
			return runComparison(cmd, o, progress, resultsPath, plotPath)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.Delays, "delays", "", delaysUsage)
	flags.IntVar(&o.Nodes, "nodes", 40, "how many nodes")
	flags.IntVar(&o.Uplink, "uplink", 1_000_000, "the `bits` per second that each node can send")
	flags.UintSliceVar(&o.Loads, "loads", []uint{50, 100, 250, 500, 1000, 2000, 5000, 10_000}, "the offered `loads`, in transactions per second")
	flags.Uint64Var(&o.Seed, "seed", 1, "the seed of every run")
	flags.DurationVar(&o.Warmup, "warmup", 10*time.Second, "time under load before measuring")
	flags.DurationVar(&o.Duration, "duration", 20*time.Second, "the measured time of each run")
	flags.StringSliceVar(&o.Only, "only", nil, "run only these schemes: "+strings.Join(evaluation.Contenders(), ", "))
	flags.StringVar(&resultsPath, "results", "", resultsUsage)
	flags.StringVar(&plotPath, "plot", "", "draw goodput and urgent latency against the load in this SVG `file`")
	return cmd
}
