package demo

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/format/report"
)

const (
	// settle is how long a run goes on after the last delivery, so that the
	// bytes and any duplicates still under way are counted.
	settle = 300 * time.Millisecond
	// pollInterval is how often the end of the run is looked for.
	pollInterval = 20 * time.Millisecond
	// maxLag is how much lost time the load makes up. After a longer stall it
	// resumes at its rate, since a burst would not be steady load.
	maxLag = 20 * time.Millisecond
)

// Progress counts measured transactions, and pairs of one and a node other than its origin.
type Progress struct {
	Submitted, Transactions int
	Delivered, Pairs        int
}

// Progress may be called while Measure runs.
func (n *Network) Progress() Progress {
	p := Progress{Transactions: len(n.workload.given)}
	if p.Transactions == 0 {
		p.Transactions = max(1, int(math.Round(n.options.TPS*n.options.Duration.Seconds())))
	}
	p.Pairs = p.Transactions * (len(n.nodes) - 1)
	p.Submitted, p.Delivered = n.ledger.counts()
	return p
}

// Measure runs the warm-up, the measured load and the drain, once.
func (n *Network) Measure(ctx context.Context) (report.Report, error) {
	n.paced = time.Now()
	if err := n.fill(ctx, n.options.Warmup); err != nil {
		return report.Report{}, err
	}
	before, start, measuredBytes := n.counters(), time.Now(), uint64(0)
	for i := range n.Progress().Transactions {
		var tx []byte
		if given := n.workload.given; len(given) > 0 {
			tx = given[i]
		} else {
			tx = n.workload.generate()
		}
		measuredBytes += uint64(len(tx))
		if err := n.submit(ctx, tx, true); err != nil {
			return report.Report{}, err
		}
	}
	o := n.options
	if reached := float64(n.Progress().Transactions) / time.Since(start).Seconds(); reached < 0.9*o.TPS && time.Since(start) > time.Second {
		o.Logger.Warn("this machine did not keep up with the load", "asked_tps", o.TPS, "reached_tps", math.Round(reached))
	}
	if err := n.drain(ctx); err != nil {
		return report.Report{}, err
	}
	r := n.ledger.close()
	var sum strokkur.Counters
	for i, after := range n.counters() {
		sum.DeliveredBytes += after.DeliveredBytes - before[i].DeliveredBytes
		sum.BytesReceived += after.BytesReceived - before[i].BytesReceived
		sum.WireBytesReceived += after.WireBytesReceived - before[i].WireBytesReceived
		sum.CodewordsReceived += after.CodewordsReceived - before[i].CodewordsReceived
		sum.FragmentsDecoded += after.FragmentsDecoded - before[i].FragmentsDecoded
		r.BusiestUpload = max(r.BusiestUpload, report.Ratio(after.BytesSent-before[i].BytesSent, measuredBytes))
	}
	r.CodewordsPerFragment = report.Ratio(sum.CodewordsReceived, sum.FragmentsDecoded)
	r.Overhead = report.Ratio(sum.BytesReceived, sum.DeliveredBytes)
	r.WireOverhead = report.Ratio(sum.WireBytesReceived, sum.DeliveredBytes)
	return r, nil
}

// KeepLoaded goes on submitting after Measure, until ctx ends.
func (n *Network) KeepLoaded(ctx context.Context) error {
	for ctx.Err() == nil {
		if err := n.submit(ctx, n.workload.generate(), false); err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

// drain waits for the last pairs. The paper's protocol decodes a transaction
// with the help of later ones, so for it the load goes on, unmeasured.
func (n *Network) drain(ctx context.Context) error {
	pass := sleep
	if n.options.paper() {
		pass = n.fill
	}
	for deadline := time.Now().Add(n.options.Drain); time.Now().Before(deadline); {
		if p := n.Progress(); p.Delivered == p.Pairs {
			return pass(ctx, settle)
		}
		if err := pass(ctx, pollInterval); err != nil {
			return err
		}
	}
	return nil
}

// fill submits unmeasured transactions for a time.
func (n *Network) fill(ctx context.Context, d time.Duration) error {
	end := time.Now().Add(d)
	for n.paced.Before(end) && time.Now().Before(end) {
		if err := n.submit(ctx, n.workload.generate(), false); err != nil {
			return err
		}
	}
	return sleep(ctx, time.Until(end))
}

// submit gives a transaction, when it is due, to a node chosen at random.
func (n *Network) submit(ctx context.Context, tx []byte, measured bool) error {
	if err := sleep(ctx, time.Until(n.paced)); err != nil {
		return err
	}
	if earliest := time.Now().Add(-maxLag); n.paced.Before(earliest) {
		n.paced = earliest
	}
	n.paced = n.paced.Add(time.Duration(float64(time.Second) / n.options.TPS))
	origin := n.workload.random.IntN(len(n.nodes))
	n.ledger.submitted(origin, tx, measured, time.Now())
	patient, cancel := context.WithTimeout(ctx, n.options.Drain)
	defer cancel()
	err := n.nodes[origin].Submit(patient, tx)
	if errors.Is(err, strokkur.ErrFull) && ctx.Err() == nil {
		return fmt.Errorf("node %d stayed full for %v: lower --tps", origin, n.options.Drain)
	}
	return err
}

func (n *Network) counters() (each []strokkur.Counters) {
	for _, node := range n.nodes {
		each = append(each, node.Status().Counters)
	}
	return each
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
