package simcli

import (
	"bytes"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/lab/evaluation"
)

func evaluateCommand() *cobra.Command {
	var o evaluation.Options
	var out string
	cmd := &cobra.Command{
		Use:   "evaluate",
		Short: "Rerun the paper's evaluation, and write an HTML report",
		Long: `Reruns each experiment of the paper with both profiles and the baselines, and writes
one HTML file with the plots, the paper's figures beside ours, and each run's command.
The quick size takes a few minutes. The full size, which is the paper's, is a job for a
day and a machine with 24 GiB of memory.`,
		Example: "  strokkur evaluate --out evaluation.html\n  strokkur evaluate --size full --delays city-delays.csv --only silent",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := o.Check(); err != nil {
				return err
			}
			// Learn now that the report cannot be written, but keep an earlier one until the end.
			file, err := os.OpenFile(out, os.O_WRONLY|os.O_CREATE, 0o666)
			if err != nil {
				return err
			}
			_ = file.Close() // Nothing was written.
			wantHugePages(o.MostNodes())
			progress := newProgress(cmd.ErrOrStderr())
			o.Progress = progress.show
			report, err := evaluation.Run(cmd.Context(), o)
			if progress.clear(); err != nil {
				return err
			}
			var page bytes.Buffer
			if err := report.WriteHTML(&page); err != nil {
				return err
			}
			if err := os.WriteFile(out, page.Bytes(), 0o666); err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%sThe report is in %s\n", report.Summary(), out)
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&out, "out", "evaluation.html", "the `file` to write")
	flags.StringVar(&o.Size, "size", "quick", "quick, or full for the paper's")
	flags.StringVar(&o.Delays, "delays", "", delaysUsage)
	flags.StringSliceVar(&o.Only, "only", nil, "run only these experiments: "+strings.Join(evaluation.Names(), ", "))
	flags.Uint64Var(&o.Seed, "seed", 1, "the seed of every run")
	flags.DurationVar(&o.Duration, "duration", 0, "the measured time of each run (default: the size's)")
	return cmd
}
