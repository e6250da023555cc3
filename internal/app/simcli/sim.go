// Package simcli holds the commands that run simulations.
package simcli

import (
	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/base/process"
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
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Simulate a network of real nodes in virtual time",
		Long: `Runs a network of real nodes, or of a baseline's, on one thread in virtual time,
and reports delivery, latency and overhead. Equal flags give an equal report.
The times of steps, bursts, partitions and joins count from the end of the warm-up.`,
		Example: `  strokkur sim --nodes 100 --degree 16 --tps 1000
  strokkur sim --scheme flood --json
  strokkur sim --tps 250 --step 3s=2500 --series 500ms
  strokkur sim --profile paper --set CodingWindow=100`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := f.Resolve(cmd.Flags())
			if err != nil {
				return err
			}
			wantHugePages(c.Nodes)
			progress := newProgress(cmd.ErrOrStderr())
			c.Progress = progress.show
			result, err := sim.Run(cmd.Context(), c)
			if progress.clear(); err != nil {
				return err
			}
			return result.Write(cmd.OutOrStdout(), asJSON)
		},
	}
	f.Declare(cmd.Flags())
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the report as one JSON object")
	return cmd
}

func noArguments(cmd *cobra.Command, args []string) error {
	return process.Usage(cobra.NoArgs(cmd, args))
}
