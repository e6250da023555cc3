// Command cometbft runs a CometBFT chain on loopback with Strokkur as its
// transaction gossip, and sends it transactions through broadcast_tx_sync.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"text/tabwriter"
)

// Bounds on the flags. Every node runs in this process.
const (
	maxNodes        = 32
	maxTransactions = 100_000
	minSize         = 16
	maxSize         = 100_000
)

type options struct {
	nodes         int
	load          load
	compare, keep bool
}

func main() {
	var o options
	flag.IntVar(&o.nodes, "nodes", 0, "fully meshed nodes, four of them validators (default 5, or 8 with -compare)")
	flag.IntVar(&o.load.count, "transactions", 2000, "how many transactions to send")
	flag.IntVar(&o.load.size, "size", 250, "bytes in each")
	flag.IntVar(&o.load.rate, "rate", 400, "transactions a second")
	flag.BoolVar(&o.compare, "compare", false, "run the same load on CometBFT's own flooding too")
	flag.BoolVar(&o.keep, "keep", false, "keep the chain running until interrupted")
	flag.Parse()
	if o.nodes == 0 {
		if o.nodes = validators + 1; o.compare {
			o.nodes = 8
		}
	}
	if err := o.check(flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "cometbft:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "cometbft:", err)
		os.Exit(1)
	}
}

func (o options) check(arguments []string) error {
	switch {
	case len(arguments) > 0:
		return fmt.Errorf("unexpected argument %q", arguments[0])
	case o.nodes <= validators || o.nodes > maxNodes:
		return fmt.Errorf("-nodes is %d: it must be from %d to %d", o.nodes, validators+1, maxNodes)
	case o.load.count < 1 || o.load.count > maxTransactions:
		return fmt.Errorf("-transactions is %d: it must be from 1 to %d", o.load.count, maxTransactions)
	case o.load.size < minSize || o.load.size > maxSize:
		return fmt.Errorf("-size is %d: it must be from %d to %d", o.load.size, minSize, maxSize)
	case o.load.rate < 1:
		return fmt.Errorf("-rate is %d: it must be at least 1", o.load.rate)
	case o.compare && o.keep:
		return errors.New("-compare and -keep do not go together")
	}
	return nil
}

func run(ctx context.Context, o options, out, progress io.Writer) error {
	schemes := []scheme{coded}
	if o.compare {
		schemes = append(schemes, flooding)
	}
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "gossip\tcommitted\tbytes received\toverhead\twith QUIC, UDP and IP")
	for _, s := range schemes {
		fmt.Fprintf(progress, "%s: starting %d nodes, %d of them validators\n", s, o.nodes, validators)
		err := withChain(ctx, s, o.nodes, keyValue, func(c *chain) error {
			fmt.Fprintf(progress, "%s: sending %d transactions of %d bytes to the others\n", s, o.load.count, o.load.size)
			r, err := c.measure(ctx, o.load)
			if err != nil {
				return err
			}
			// The least that any gossip could do is one copy to each other node.
			needed, wire := float64(o.load.count*o.load.size*(o.nodes-1)), "-"
			if s == coded {
				wire = fmt.Sprintf("%.2f", float64(r.wire)/needed)
			}
			received := r.strokkur + r.mempool
			fmt.Fprintf(table, "%s\t%d of %d\t%d\t%.2f\t%s\n", s, r.committed, o.load.count, received, float64(received)/needed, wire)
			if o.keep {
				err = table.Flush()
				fmt.Fprintf(progress, "running until interrupted; try:\n  curl 'http://%s/broadcast_tx_commit?tx=\"colour=blue\"'\n", c.members[validators].rpc)
				<-ctx.Done()
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", s, err)
		}
	}
	return table.Flush()
}
