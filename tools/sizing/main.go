// Command sizing checks the sums in "Size a machine" of docs/operations.md. It
// runs real nodes on loopback under a steady load, waits until their tables are
// full, and prints what they take beside what the sums predict. It needs Linux.
//
//	go build -o strokkur ./cmd/node
//	go run ./tools/sizing --tps 3000 --links 2 --retention-mib 16
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/pflag"
)

const maxLinks = 32

func main() {
	var t trial
	pflag.StringVar(&t.binary, "binary", "./strokkur", "the node's binary")
	pflag.IntVar(&t.tps, "tps", 1000, "transactions per second in the whole network")
	pflag.IntVar(&t.size, "size", 250, "bytes in each transaction")
	pflag.IntVar(&t.links, "links", 4, "links of each node; there is one node more, and all are linked")
	pflag.DurationVar(&t.retention, "retention", 20*time.Second, "the nodes' --retention; a short one settles sooner")
	pflag.IntVar(&t.retentionMiB, "retention-mib", 192, "the nodes' --retention-bytes, in MiB")
	pflag.IntVar(&t.subscriberMiB, "subscriber-mib", 32, "the nodes' --subscriber-bytes, in MiB")
	pflag.DurationVar(&t.pooled, "pooled", 0, "set --keep-until-evicted, and put each transaction in a block after this long")
	pflag.DurationVar(&t.window, "window", 20*time.Second, "how long to measure, once the tables are full")
	pflag.Uint64Var(&t.seed, "seed", 1, "seed of the load")
	pflag.StringVar(&t.heapProfile, "heap-profile", "", "write one node's heap profile to this file at the end")
	pflag.Parse()
	if err := t.check(); err != nil {
		fmt.Fprintln(os.Stderr, "sizing:", err)
		os.Exit(2)
	}
	fmt.Fprintf(os.Stderr, "sizing: the tables take %v to fill\n", t.filling().Round(time.Second))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	measured, err := t.run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "sizing:", err)
		os.Exit(1)
	}
	report(os.Stdout, &t, measured)
}

// check leaves the nodes to judge their own settings.
func (t *trial) check() error {
	switch {
	case t.tps < 1:
		return errors.New("--tps must be at least 1")
	case t.size < 16 || t.size > mib:
		return errors.New("--size must be from 16 to 1048576") // Shorter random ones could repeat.
	case t.links < 1 || t.links > maxLinks:
		return fmt.Errorf("--links must be from 1 to %d", maxLinks)
	case t.window < time.Second:
		return errors.New("--window must be at least 1s")
	case t.pooled < 0:
		return errors.New("--pooled must not be negative")
	}
	return nil
}
