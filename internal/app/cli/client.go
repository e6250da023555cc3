package cli

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/base/process"
)

// calling gives a command the flags that find a node, and runs it with a client for that node.
func calling(command *cobra.Command, run func(*cobra.Command, *api.Client, []string) error) *cobra.Command {
	command.Flags().AddFlagSet(config.APIFlags())
	command.RunE = func(command *cobra.Command, args []string) error {
		where, err := config.LoadAPI(command.Flags())
		if err != nil {
			return err
		}
		client, err := api.NewClient(where.Address, where.Token)
		if err != nil {
			return err
		}
		return run(command, client, args)
	}
	return command
}

func notNegative[N int | time.Duration](flag string, value N) error {
	if value < 0 {
		return process.Usagef("--%s is %v: it must not be negative", flag, value)
	}
	return nil
}
