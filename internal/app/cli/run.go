package cli

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/app/config"
	"github.com/strokkur/strokkur/internal/base/process"
)

func runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run",
		Short: "Run a node until SIGINT or SIGTERM",
		Long: `Run a node until SIGINT or SIGTERM. Its status page is at the API's address.

Each flag is also an environment variable (--data-dir is STROKKUR_DATA_DIR) and
a key of the --config file. A flag overrides a variable, and a variable the file.`,
		Example: `  # Two nodes on one machine
  strokkur run --listen 127.0.0.1:7470 --api 127.0.0.1:7471 --data-dir a
  strokkur run --listen 127.0.0.1:7480 --api 127.0.0.1:7481 --data-dir b --peer 127.0.0.1:7470

  # Join a network through one of its nodes
  strokkur run --network mychain --seed seed.example.org:7470`,
		Args: takes(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			settings, err := config.Load(command.Flags())
			if err != nil {
				return err
			}
			process.TuneCollector()
			return run(command.Context(), settings, hclog.New(&hclog.LoggerOptions{
				Output: command.ErrOrStderr(), Level: hclog.LevelFromString(settings.LogLevel), JSONFormat: settings.LogFormat == "json",
			}))
		},
	}
	command.Flags().SortFlags = false
	command.Flags().AddFlagSet(config.Flags())
	completeWith(command, "profile", "default", "paper")
	completeWith(command, "log-level", "trace", "debug", "info", "warn", "error", "off")
	completeWith(command, "log-format", "text", "json")
	return command
}

func completeWith(command *cobra.Command, flag string, choices ...string) {
	// It fails only for a flag that does not exist.
	_ = command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

func run(ctx context.Context, s *config.Settings, log hclog.Logger) error {
	server, err := api.Listen(api.Config{
		Address: s.API.Address, Token: s.API.Token, Pprof: s.Pprof,
		MaxTransactionSize: s.Node.MaxTransactionSize, Logger: log.Named("api"),
	})
	if err != nil {
		return err
	}
	defer server.Close()
	s.Node.Logger = log
	node, err := strokkur.New(s.Node)
	if err != nil {
		return err
	}
	failed := server.Serve(node)
	log.Info("API started", "address", server.Addr(), "page", "http://"+server.Addr()+"/", "data_dir", s.Node.DataDir, "version", process.Version())
	select {
	case <-ctx.Done():
	case err = <-failed:
	}
	server.Drain()
	flush(node, s.FlushTimeout, log)
	return errors.Join(err, node.Close())
}

// flush waits for peers to confirm the node's own transactions, if it has any peers.
func flush(node *strokkur.Node, timeout time.Duration, log hclog.Logger) {
	status := node.Status()
	log.Info("stopping", "unconfirmed", status.OutboxCount)
	if len(status.Links) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	if node.Flush(ctx) != nil && node.Status().OutboxCount > 0 {
		log.Warn("peers have not confirmed every transaction", "waited", timeout.String())
	}
}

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
