// Command soak runs real nodes under load, restarts and partitions, and checks
// that nothing is lost and that memory stays flat. scripts/soak runs it, in
// network namespaces made for the purpose.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"
)

const (
	// witnesses is how many nodes are never restarted, so that a leak would show in them.
	witnesses = 2
	// drain is how long the last transactions have to arrive once the faults are over.
	drain = time.Minute
)

type soak struct {
	binary, dir string
	duration    time.Duration
	retention   time.Duration
	tps         int
	seed        uint64
	nodes       []*node
	ledger      *ledger
	faults      map[string]int
}

func main() {
	s := soak{faults: map[string]int{}}
	pflag.StringVar(&s.binary, "binary", "", "the node's binary")
	pflag.DurationVar(&s.duration, "duration", 20*time.Minute, "how long load and faults go on, from 30s to 6h")
	pflag.IntVar(&s.tps, "tps", 200, "transactions a second, from 10 to 2000")
	pflag.Uint64Var(&s.seed, "seed", 1, "seed of the faults and the load")
	count := pflag.Int("nodes", 6, "how many nodes, from 4 to 16")
	pflag.Parse()
	log.SetFlags(log.Ltime)
	if s.duration < 30*time.Second || s.duration > 6*time.Hour || s.tps < 10 || s.tps > 2000 || *count < 4 || *count > maxNodes {
		fmt.Fprintln(os.Stderr, "soak: a flag is out of range: see --help")
		os.Exit(2)
	}
	// The default at 20 minutes, and less in a short run so that the tables fill in time.
	s.retention = min(max(s.duration/8, 15*time.Second), 150*time.Second)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := s.run(ctx, *count)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func (s *soak) run(ctx context.Context, count int) (err error) {
	if err := makeNetwork(count); err != nil {
		return err
	}
	if s.dir, err = os.MkdirTemp("", "strokkur-soak-"); err != nil {
		return err
	}
	defer func() {
		for _, n := range s.nodes {
			err = errors.Join(err, n.stop(syscall.SIGTERM))
		}
		if err != nil {
			err = fmt.Errorf("%w (logs are in %s)", err, s.dir)
		} else {
			err = os.RemoveAll(s.dir)
		}
	}()
	s.ledger = &ledger{nodes: count}
	for i := range count {
		s.nodes = append(s.nodes, s.newNode(i, count))
		if err := s.nodes[i].start(ctx); err != nil {
			return err
		}
	}
	busy, cancel := context.WithTimeout(ctx, s.duration)
	defer cancel()
	var memory [witnesses][]sample
	work, busy := errgroup.WithContext(busy)
	work.Go(func() error { return s.injectFaults(ctx, busy) })
	work.Go(func() error { return s.sampleMemory(busy, &memory) })
	for _, n := range s.nodes {
		work.Go(func() error { s.load(busy, n); return nil })
	}
	if err := work.Wait(); err != nil {
		return err
	}
	for deadline := time.Now().Add(drain); s.ledger.tally().missing > 0 && time.Now().Before(deadline) && ctx.Err() == nil; {
		pause(ctx, time.Second)
	}
	return errors.Join(ctx.Err(), s.report(ctx, memory))
}

// load submits one node's share of the transactions, twice a second. While
// the node is down they are refused, and nothing is then promised of them.
func (s *soak) load(ctx context.Context, n *node) {
	random := rand.New(rand.NewPCG(s.seed, uint64(1+n.index)))
	ticker := time.NewTicker(500 * time.Millisecond)
	defer ticker.Stop()
	for due := 0.0; ctx.Err() == nil; <-ticker.C {
		var txs [][]byte
		for due += float64(s.tps) / 2 / float64(len(s.nodes)); due >= 1; due-- {
			txs = append(txs, s.ledger.generate(n.index, random))
		}
		outcome, _ := n.client.SubmitAll(ctx, txs)
		s.ledger.accepted(txs[:outcome.Accepted])
	}
}

func (s *soak) report(ctx context.Context, memory [witnesses][]sample) error {
	t := s.ledger.tally()
	fmt.Printf("%d nodes for %v at %d transactions a second, seed %d, retention %v\n", len(s.nodes), s.duration, s.tps, s.seed, s.retention)
	for _, f := range faults {
		fmt.Printf("%-34s%d\n", f.name, s.faults[f.name])
	}
	fmt.Printf("accepted %d; deliveries missing %d of %d; wrong %d; duplicates %d\n",
		t.accepted, t.missing, t.accepted*(len(s.nodes)-1), t.wrong, t.duplicates)
	var errs []error
	if t.accepted == 0 || t.missing+t.wrong+t.duplicates > 0 {
		errs = append(errs, errors.New("not every transaction was delivered exactly once"))
	}
	for i, samples := range memory {
		// A transaction is recognised for twice the retention, so the tables grow for that long.
		summary, flat := judgeMemory(samples, 5*s.retention/2)
		fmt.Printf("node %d resident: %s\n", i, summary)
		if !flat {
			errs = append(errs, fmt.Errorf("node %d's memory grew", i))
		}
	}
	for _, n := range s.nodes {
		errs = append(errs, n.checkCounters(ctx))
	}
	return errors.Join(errs...)
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
