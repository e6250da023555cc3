// Command cosmos is a small Cosmos SDK chain with Strokkur as its transaction
// gossip: four nodes on loopback, with accounts, transfers and the SDK's default
// checks. Its keys are public, so it is only for trying things out.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/strokkur/strokkur"
)

const usage = `usage:
  cosmos node [flags]   run one of the four nodes until interrupted
  cosmos sign [flags]   print signed transfers in hex, one per line
  cosmos COMMAND -h     list a command's flags`

var errUsage = errors.New(usage)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:])
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "cosmos:", err)
		if errors.Is(err, errUsage) {
			os.Exit(2)
		}
		os.Exit(1)
	}
}

func run(ctx context.Context, arguments []string) error {
	if len(arguments) == 0 {
		return errUsage
	}
	flags := flag.NewFlagSet("cosmos "+arguments[0], flag.ExitOnError)
	parse := func() bool { return flags.Parse(arguments[1:]) == nil && flags.NArg() == 0 }
	switch arguments[0] {
	case "node":
		var m member
		flags.IntVar(&m.index, "index", 0, "which node this is, from 0 to 3; node 0 makes no blocks")
		flags.StringVar(&m.dir, "dir", "cosmos-data", "directory of the chain's data, which the nodes may share")
		flags.IntVar(&m.basePort, "port", 26600, "first of 12 ports: each node has three, for its RPC, CometBFT and Strokkur")
		flags.IntVar(&m.capacity, "max-txs", 0, "give the application a mempool of its own, for this many transactions")
		flags.DurationVar(&m.retention, "retention", strokkur.DefaultConfig().Retention, "Strokkur's retention period")
		flags.Func("peer", "`HOST:PORT` of a Strokkur peer; may be repeated (default: the other nodes)", func(peer string) error {
			m.peers = append(m.peers, peer)
			return nil
		})
		if parse() {
			return m.run(ctx)
		}
	case "sign":
		account := flags.Uint64("account", 0, "the sender, from 0 to 7")
		sequence := flags.Uint64("sequence", 0, "sequence number of the first transfer")
		count := flags.Uint64("count", 1, "how many transfers, with consecutive sequence numbers")
		if parse() {
			return printTransfers(ctx, os.Stdout, *account, *sequence, *count)
		}
	}
	return errUsage
}
