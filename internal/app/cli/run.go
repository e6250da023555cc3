package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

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
a key of the --config file. A flag overrides a variable, and a variable the file.
SIGHUP reads the file again, and applies its peers, allow-list and log level.`,
		Example: `  # Two nodes on one machine
  strokkur run --listen 127.0.0.1:7470 --api 127.0.0.1:7471 --data-dir a
  strokkur run --listen 127.0.0.1:7480 --api 127.0.0.1:7481 --data-dir b --peer 127.0.0.1:7470

  # Join a network through one of its nodes
  strokkur run --network mychain --seed seed.example.org:7470`,
		Args: takes(0, 0),
		RunE: func(command *cobra.Command, _ []string) error {
			// Caught before anything slow, since by default each kills the process.
			hangups, brokenPipes := make(chan os.Signal, 1), make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			signal.Notify(brokenPipes, syscall.SIGPIPE)
			load := func() (*config.Settings, error) { return config.Load(command.Flags()) }
			settings, err := load()
			if err != nil {
				return err
			}
			process.TuneCollector()
			log := openLog(command.ErrOrStderr(), settings)
			defer log.close()
			return run(command.Context(), settings, log, reloader{load: load, hangups: hangups})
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

func run(ctx context.Context, s *config.Settings, log *processLog, reload reloader) error {
	served := api.Config{
		Address: s.API.Address, Token: s.API.Token, Pprof: s.Pprof, Seeds: s.Node.Seeds,
		MaxTransactionSize: s.Node.MaxTransactionSize, Logger: log.Named("api"), LogLinesDropped: log.dropped,
	}
	host, err := openHost(s, log.Logger)
	if err != nil {
		return err
	} else if host != nil {
		s.Node.Validator, served.Ready = api.Unhurried(host.Validate), host.Ready
	}
	if chain, ok := host.(chainHost); ok {
		served.UnknownAnswers = chain.UnknownAnswers
	}
	server, err := api.Listen(served)
	if err != nil {
		return err
	}
	defer server.Close()
	s.Node.Logger = log.Logger
	node, err := strokkur.New(s.Node)
	if err != nil {
		return err
	}
	failed := server.Serve(node)
	log.Info("API started", "address", server.Addr(), "page", "http://"+server.Addr()+"/", "data_dir", s.Node.DataDir, "version", process.Version())
	tasks, ctx := errgroup.WithContext(ctx)
	go reload.serve(ctx, node, s, log.Logger) // Not waited for: a disk may never answer.
	if host != nil {
		tasks.Go(func() error { return host.Run(ctx, node) })
	}
	tasks.Go(func() error {
		defer server.Drain()
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		}
	})
	err = tasks.Wait()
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
