package simcli

import (
	"context"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/lab/evaluation"
)

const resultsUsage = "keep the runs in this JSON `file`, and show those it holds of schemes that --only leaves out"

// comparison is a set of runs that makes a table and a plot.
type comparison interface {
	Run(ctx context.Context, results evaluation.Results, keep func() error) error
	Table(evaluation.Results) string
	Plot(evaluation.Results) []byte
}

func runComparison(cmd *cobra.Command, c comparison, progress *progress, resultsPath, plotPath string) (err error) {
	results, keep := evaluation.Results{}, func() error { return nil }
	if resultsPath != "" {
		if results, err = evaluation.ReadResults(resultsPath); err != nil {
			return err
		}
		keep = func() error { return results.Write(resultsPath) }
	}
	err = c.Run(cmd.Context(), results, keep)
	if progress.clear(); err != nil {
		return err
	}
	if _, err := io.WriteString(cmd.OutOrStdout(), c.Table(results)); err != nil || plotPath == "" {
		return err
	}
	return os.WriteFile(plotPath, c.Plot(results), 0o666)
}

func compareCommand() *cobra.Command {
	var c evaluation.Comparison
	var resultsPath, plotPath string
	cmd := &cobra.Command{
		Use:   "compare",
		Short: "Simulate every scheme on one workload, side by side",
		Long: `Simulates our two profiles and the models of their rivals on one graph and one workload:
with all nodes honest, with silent nodes, and with turncoats. Prints a table of mean
latency and wire overhead. Each node takes 1 ms to validate a transaction.`,
		Example: `  strokkur compare --delays city-delays.csv --transactions ethereum.hex --plot schemes.svg
  strokkur compare --nodes 30 --only strokkur,geth,shrec`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			wantHugePages(c.Nodes)
			progress := newProgress(cmd.ErrOrStderr())
			c.Progress = progress.show
			return runComparison(cmd, c, progress, resultsPath, plotPath)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&c.Delays, "delays", "", delaysUsage)
	flags.StringVar(&c.Transactions, "transactions", "", "take sizes from this `file` of transactions (default: 128 bytes each)")
	flags.IntVar(&c.Nodes, "nodes", 100, "how many nodes")
	flags.Float64Var(&c.TPS, "tps", 400, "transactions per second in the whole network")
	flags.Uint64Var(&c.Seed, "seed", 1, "the seed of every run")
	flags.DurationVar(&c.Warmup, "warmup", 10*time.Second, "time under load before measuring")
	flags.DurationVar(&c.Settling, "dog-warmup", 10*time.Minute, "the same for DOG, which settles slowly")
	flags.DurationVar(&c.Duration, "duration", 20*time.Second, "the measured time of each run")
	flags.StringSliceVar(&c.Only, "only", nil, "run only these schemes: "+strings.Join(evaluation.Entrants(), ", "))
	flags.StringVar(&resultsPath, "results", "", resultsUsage)
	flags.StringVar(&plotPath, "plot", "", "draw latency against wire bytes in this SVG `file`")
	return cmd
}
