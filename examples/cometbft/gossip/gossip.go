// Package gossip makes Strokkur the transaction gossip of a CometBFT v0.38
// node. Blocks and votes stay on CometBFT's own network.
//
//	config.Mempool.Broadcast = false
//	g := gossip.New()
//	n, err := node.NewNode(config, ..., g.Wrap(clientCreator), ...)
//	err = g.Start(n, strokkurConfig)
//	defer g.Close()
//	err = n.Start()
package gossip

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/node"

	"github.com/strokkur/strokkur"
)

// Gossip joins one CometBFT node to one Strokkur node.
type Gossip struct {
	node    *strokkur.Node
	mempool mempool.Mempool
	// arriving holds the key of each transaction from the network while the
	// application checks it. Any other that it checks is the node's own.
	arriving sync.Map
	own      *queue

	stop    context.CancelFunc
	stopped chan struct{}
}

// New returns an adapter that is ready for Wrap.
func New() *Gossip { return &Gossip{own: newQueue(), stopped: make(chan struct{})} }

// Start starts Strokkur for a CometBFT node that was made with Wrap. It sets
// the network's name to the chain's, the size limit to the mempool's, and the
// validator to CheckTx.
func (g *Gossip) Start(comet *node.Node, c strokkur.Config) error {
	settings := comet.Config().Mempool
	if err := check(settings); err != nil {
		return err
	}
	g.mempool = comet.Mempool()
	c.Network, c.MaxTransactionSize, c.Validator = comet.GenesisDoc().ChainID, settings.MaxTxBytes, g.validate
	var err error
	if g.node, err = strokkur.New(c); err != nil {
		return fmt.Errorf("start Strokkur: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	g.stop = stop
	go func() {
		defer close(g.stopped)
		g.own.submitTo(ctx, g.node, comet.Logger.With("module", "strokkur"))
	}()
	return nil
}

func check(settings *config.MempoolConfig) error {
	switch {
	case cmp.Or(settings.Type, config.MempoolTypeFlood) != config.MempoolTypeFlood:
		return fmt.Errorf("mempool.type is %q: it must be %q, which keeps transactions", settings.Type, config.MempoolTypeFlood)
	case settings.Broadcast:
		return errors.New("mempool.broadcast must be false, or every transaction is sent both ways")
	case settings.KeepInvalidTxsInCache:
		return errors.New("mempool.keep-invalid-txs-in-cache must be false, or an invalid transaction is relayed as a known one")
	}
	return nil
}

// Node returns the Strokkur node, for its status and its peers.
func (g *Gossip) Node() *strokkur.Node { return g.node }

// Close hands Strokkur what is waiting, and stops it. Call it before stopping
// CometBFT, whose mempool it uses.
func (g *Gossip) Close() error {
	if g.node == nil {
		return nil
	}
	g.own.close()
	deadline := time.AfterFunc(drainTime, g.stop)
	<-g.stopped
	deadline.Stop()
	g.stop()
	return g.node.Close()
}
