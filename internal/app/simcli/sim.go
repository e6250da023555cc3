// Package simcli holds the commands that run simulations.
package simcli

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/lab/evaluation"
	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

const delaysUsage = "a `file` of city delays (default: log-normal, median 70 ms)"

// Commands returns the commands, for the root to add.
func Commands() []*cobra.Command {
	return []*cobra.Command{simCommand(), evaluateCommand(), targetsCommand(), compareCommand(), overloadCommand()}
}

func simCommand() *cobra.Command {
	var f simflags.Flags
	var asJSON bool
	var plotPath string
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Simulate a network of real nodes in virtual time",
		Long: `Runs a network of real nodes, or of a baseline's, on one thread in virtual time,
and reports delivery, latency and overhead. Equal flags give an equal report.
The times of steps, bursts, loss, partitions and joins count from the end of the warm-up.`,
		Example: `  strokkur sim --nodes 100 --degree 16 --tps 1000
  strokkur sim --scheme flood --json
  strokkur sim --tps 250 --step 3s=2500 --series 500ms
  strokkur sim --loss 0.02 --loss-from 2s --loss-for 4s --series 100ms --plot rate.svg
  strokkur sim --profile paper --set CodingWindow=100`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := f.Resolve(cmd.Flags())
			if err != nil {
				return err
			}
			if plotPath != "" {
				if err := checkPlot(&c); err != nil {
					return err
				}
			}
			wantHugePages(c.Nodes)
			progress := newProgress(cmd.ErrOrStderr())
			c.Progress = progress.show
			result, err := sim.Run(cmd.Context(), c)
			if progress.clear(); err != nil {
				return err
			}
			if err := result.Write(cmd.OutOrStdout(), asJSON); err != nil {
				return err
			}
			if plotPath == "" {
				return nil
			}
			return os.WriteFile(plotPath, evaluation.PlotNetRate(&c, result.Series), 0o666)
		},
	}
	f.Declare(cmd.Flags())
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the report as one JSON object")
	cmd.Flags().StringVar(&plotPath, "plot", "", "with --series, draw one link's net rate over time in this SVG `file`")
	return cmd
}

// checkPlot refuses a run that would have no net rate to draw.
func checkPlot(c *sim.Config) error {
	switch {
	case c.Series == 0:
		return process.Usagef("--plot does nothing without --series")
	case c.Scheme != sim.Coded || !c.Policy.Routing:
		return process.Usagef("--plot draws the net rate, which only the coded scheme with routing has")
	}
	return nil
}

func noArguments(cmd *cobra.Command, args []string) error {
	return process.Usage(cobra.NoArgs(cmd, args))
}
