// Package demo runs a small network of real nodes over QUIC on loopback,
// broadcasts transactions through it, and accounts for each delivery.
package demo

import (
	"fmt"
	"net"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
)

// Bounds on Options.
const (
	maxNodes        = 256
	maxDegree       = 64
	maxTPS          = 1e6
	maxTransactions = 2_000_000
	// minSize leaves room for the serial number that makes a transaction unique.
	minSize = 8
)

// Options describe one demonstration. Start from Defaults.
type Options struct {
	Profile string
	// Degree is how many links each node has, if there are enough Nodes.
	Nodes, Degree int
	// TPS is the whole network's transactions a second, evenly spaced.
	TPS float64
	// Transactions, if there are any, are the ones measured, each once.
	Transactions [][]byte
	// Otherwise Duration's worth are made, each of Size bytes, or of realistic
	// sizes if that is 0.
	Duration time.Duration
	Size     int
	// Warmup is how long unmeasured load runs first. Drain is the longest wait
	// for deliveries after the last measured submission.
	Warmup, Drain time.Duration
	// Seed chooses the graph, the origins and what is made.
	Seed   uint64
	Logger hclog.Logger

	// socket stands in for loopback in tests that need virtual time.
	socket func(node int) net.PacketConn
}

// Defaults returns the options that suit a profile. The paper's protocol needs
// steady load of small transactions, and time for its controller to settle.
func Defaults(profile string) Options {
	o := Options{
		Profile: profile, Nodes: 8, Degree: 4, TPS: 500, Duration: 4 * time.Second,
		Drain: 30 * time.Second, Seed: 1, Logger: hclog.NewNullLogger(),
	}
	if o.paper() {
		o.Size, o.Warmup, o.Drain = 128, 4*time.Second, 3*time.Second
	}
	return o
}

func (o Options) paper() bool { return o.Profile == "paper" }

// NodeConfig is what every node's configuration starts from.
func (o Options) NodeConfig() strokkur.Config {
	c := strokkur.DefaultConfig()
	if o.paper() {
		c = strokkur.PaperConfig()
	}
	c.Profile, c.Listen = o.Profile, "127.0.0.1:0"
	return c
}

// Check names the first option that is out of range.
func (o Options) Check() error {
	c := o.NodeConfig()
	switch {
	case o.Nodes < 2 || o.Nodes > maxNodes:
		return fmt.Errorf("--nodes is %d: it must be from 2 to %d", o.Nodes, maxNodes)
	case o.Degree < min(2, o.Nodes-1) || o.Degree > maxDegree:
		return fmt.Errorf("--degree is %d: it must be from 2 to %d", o.Degree, maxDegree)
	case !(o.TPS >= 0.1 && o.TPS <= maxTPS):
		return fmt.Errorf("--tps is %v: it must be from 0.1 to %d", o.TPS, int(maxTPS))
	case o.Size != 0 && (o.Size < minSize || o.Size > c.MaxTransactionSize):
		return fmt.Errorf("--size is %d: it must be from %d to %d bytes, or 0 for realistic sizes", o.Size, minSize, c.MaxTransactionSize)
	case o.Duration <= 0 || o.Drain <= 0:
		return fmt.Errorf("--duration is %v and --drain is %v: both must be more than zero", o.Duration, o.Drain)
	case o.Warmup < 0:
		return fmt.Errorf("--warmup is %v: it must not be negative", o.Warmup)
	case o.TPS*(o.Warmup.Seconds()+o.Duration.Seconds()) > maxTransactions:
		return fmt.Errorf("%v a second for %v is over the limit of %d transactions", o.TPS, o.Warmup+o.Duration, maxTransactions)
	}
	return c.Check()
}
