package simcli

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/lab/targets"
)

const mostSeeds = 10_000

func targetsCommand() *cobra.Command {
	var o targets.Options
	var asJSON, list bool
	var seeds uint
	cmd := &cobra.Command{
		Use:   "targets",
		Short: "Measure the default profile against its targets",
		Long: `Simulates each case for which the default profile has a target, prints the figures
beside their limits as they come, and fails if one is missed. The limits are meant
for 250 nodes on city delays, where one seed takes an hour or more.`,
		Example: `  strokkur targets --delays city-delays.csv --transactions ethereum.hex --transactions bitcoin.hex
  strokkur targets --nodes 50 --only loss,silent
  strokkur targets --delays city-delays.csv --only routing/base,routing/turncoats --seed 2,3`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if seeds == 0 || seeds > mostSeeds {
				return process.Usagef("seeds is %d: it must be from 1 to %d", seeds, mostSeeds)
			}
			if len(o.Seeds) == 0 {
				for seed := range seeds {
					o.Seeds = append(o.Seeds, seed+1)
				}
			}
			if list {
				return listTargets(cmd.OutOrStdout(), o, asJSON)
			}
			wantHugePages(o.Nodes)
			progress, missed, runs := newProgress(cmd.ErrOrStderr()), 0, 0
			o.Progress = progress.show
			for outcome, err := range targets.Run(cmd.Context(), o) {
				if progress.clear(); err != nil {
					return err
				}
				if runs++; !outcome.Met {
					missed++
				}
				if err := writeOutcome(cmd.OutOrStdout(), outcome, asJSON); err != nil {
					return err
				}
			}
			if missed > 0 {
				return fmt.Errorf("%d of %d runs missed a target", missed, runs)
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.Delays, "delays", "", delaysUsage)
	flags.StringArrayVar(&o.Transactions, "transactions", nil, "add a case with the sizes of this `file`; may be repeated")
	flags.StringSliceVar(&o.Only, "only", nil, "run only these rows, or all rows of these cases: "+targets.Names())
	flags.IntVar(&o.Nodes, "nodes", 250, "the usual number of nodes; the large case has 16 times as many")
	flags.UintVar(&seeds, "seeds", 1, "run each row with the seeds from 1 to this")
	flags.UintSliceVar(&o.Seeds, "seed", nil, "run each row with these `seeds` instead")
	flags.BoolVar(&list, "list", false, "print each row's name and command, and run nothing")
	flags.DurationVar(&o.Warmup, "warmup", 5*time.Second, "each run's time under load before measuring")
	flags.DurationVar(&o.Duration, "duration", 10*time.Second, "each run's measured time, where the case does not fix it")
	flags.StringArrayVar(&o.Settings, "set", nil, "change a protocol parameter, as `Name=value`; may be repeated")
	flags.BoolVar(&asJSON, "json", false, "print one JSON object per line")
	return cmd
}

func listTargets(w io.Writer, o targets.Options, asJSON bool) error {
	runs, err := targets.List(o)
	for i := 0; i < len(runs) && err == nil; i++ {
		if asJSON {
			err = json.NewEncoder(w).Encode(map[string]string{"case": runs[i].Case, "row": runs[i].Row, "command": runs[i].Command})
		} else {
			err = writeOutcome(w, runs[i], false)
		}
	}
	return err
}

func writeOutcome(w io.Writer, o targets.Outcome, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(o)
	}
	text := fmt.Sprintf("%s: %s\n", o.Row, o.Command)
	for _, f := range o.Figures {
		verdict := "met"
		if !f.Met() {
			verdict = "MISSED"
		}
		bound := "at most"
		if f.AtLeast {
			bound = "at least"
		}
		text += fmt.Sprintf("  %-36s %10.4g  %-8s %-6.4g %s\n", f.Name, f.Value, bound, f.Limit, verdict)
	}
	if r := o.Result; r.Transactions > 0 {
		text += fmt.Sprintf("  p99 %.3g s, wire overhead %.3g, busiest upload %.3g; %s\n", r.LatencyP99, r.WireOverhead, r.BusiestUpload, r.Ways())
	}
	_, err := io.WriteString(w, text)
	return err
}
