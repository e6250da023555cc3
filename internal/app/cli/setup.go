package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/base/process"
)

func configCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "config",
		Short:   "Print the default configuration as commented TOML",
		Example: "  strokkur config > strokkur.toml\n  strokkur run --config strokkur.toml",
		Args:    takes(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := io.WriteString(command.OutOrStdout(), config.Sample())
			return err
		},
	}
}

func identityCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "identity",
		Aliases: []string{"id"},
		Short:   "Print a node's identity, and make one if it has none",
		Long: `Print the identity that a node has with this data directory, for other nodes'
--peer and --allow. If it has none, make one, as a first start would. This works
while the node is running too.`,
		Example: "  strokkur identity --data-dir a",
		Args:    takes(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			dir, err := config.LoadDataDir(command.Flags())
			if err != nil {
				return err
			}
			id, err := strokkur.LoadIdentity(dir)
			if dir == "" {
				return process.Usage(err)
			} else if err != nil {
				return err
			}
			_, err = fmt.Fprintln(command.OutOrStdout(), id)
			return err
		},
	}
	command.Flags().AddFlagSet(config.DataDirFlags())
	return command
}
