package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
)

// leastCarried is the share of the load that each node must submit or deliver while it is measured.
// Below it, the figures would be those of a lighter load.
const leastCarried = 0.9

// trial is one run of a plan on real nodes.
type trial struct {
	plan
	binary      string
	window      time.Duration
	seed        uint64
	heapProfile string
}

// measurement is what a trial found.
type measurement struct {
	nodes []needs
	// machineLoad is the load average of the last minute, which counts the trial too.
	machineLoad float64
}

func (t *trial) run(ctx context.Context) (m measurement, err error) {
	dir, err := os.MkdirTemp("", "strokkur-sizing-")
	if err != nil {
		return m, err
	}
	defer os.RemoveAll(dir)
	validator := startValidator()
	defer validator.Close()

	var nodes []*node
	defer func() {
		for _, n := range nodes {
			err = errors.Join(err, n.stop())
		}
	}()
	flags := append(t.flags(), "--validator", validator.Listener.Addr().String())
	for i := range t.links + 1 {
		n, err := startNode(ctx, t.binary, filepath.Join(dir, strconv.Itoa(i)), flags)
		if err != nil {
			return m, fmt.Errorf("node %d: %w", i, err)
		}
		nodes = append(nodes, n)
		flags = append(flags, "--peer", n.address)
	}
	for i, n := range nodes {
		if err := n.awaitLinks(ctx, t.links); err != nil {
			return m, fmt.Errorf("node %d: %w", i, err)
		}
	}
	return t.measureUnderLoad(ctx, nodes)
}

// flags gives the plan's settings as the node takes them.
func (t *trial) flags() []string {
	return []string{
		"--retention", t.retention.String(),
		"--retention-bytes", fmt.Sprintf("%dMiB", t.retentionMiB),
		"--subscriber-bytes", fmt.Sprintf("%dMiB", t.subscriberMiB),
		"--keep-until-evicted=" + strconv.FormatBool(t.pooled > 0),
		"--pprof=" + strconv.FormatBool(t.heapProfile != ""),
		"--max-links-per-address", strconv.Itoa(maxLinks),
	}
}

func (t *trial) measureUnderLoad(ctx context.Context, nodes []*node) (m measurement, err error) {
	work, ctx := errgroup.WithContext(ctx)
	loaded, endLoad := context.WithCancel(ctx)
	defer endLoad()
	// Once the load has ended, its calls fail for that reason alone.
	whileLoaded := func(task func() error) {
		work.Go(func() error {
			err := task()
			if loaded.Err() == nil {
				return err
			}
			return nil
		})
	}
	pool := &pool{stay: t.pooled}
	for i, n := range nodes {
		whileLoaded(func() error { return subscribe(loaded, n) })
		whileLoaded(func() error { return t.submit(loaded, n, i, pool) })
	}
	whileLoaded(func() error { return pool.mine(loaded, nodes) })
	work.Go(func() error {
		defer endLoad()
		m, err = t.measure(ctx, nodes)
		return err
	})
	err = work.Wait()
	return m, err
}

func (t *trial) measure(ctx context.Context, nodes []*node) (m measurement, err error) {
	before, err := readAfter(ctx, t.filling(), nodes)
	if err != nil {
		return m, err
	}
	after, err := readAfter(ctx, t.window, nodes)
	if err != nil {
		return m, err
	}
	for i := range nodes {
		seconds := after[i].at.Sub(before[i].at).Seconds()
		carried := (after[i].transactions - before[i].transactions) / seconds
		if carried < leastCarried*float64(t.tps) {
			return m, fmt.Errorf("node %d carried only %.0f of %d transactions per second", i, carried, t.tps)
		}
		m.nodes = append(m.nodes, after[i].since(before[i]))
	}
	m.machineLoad, err = machineLoad()
	if err != nil || t.heapProfile == "" {
		return m, err
	}
	return m, nodes[0].saveHeapProfile(ctx, t.heapProfile)
}

func readAfter(ctx context.Context, wait time.Duration, nodes []*node) ([]reading, error) {
	if err := pause(ctx, wait); err != nil {
		return nil, err
	}
	var readings []reading
	for i, n := range nodes {
		r, err := n.read(ctx)
		if err != nil {
			return nil, fmt.Errorf("node %d: %w", i, err)
		}
		readings = append(readings, r)
	}
	return readings, nil
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
