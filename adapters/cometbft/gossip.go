// Package cometbft makes Strokkur the transaction gossip of a CometBFT v0.38
// node. Blocks and votes stay on CometBFT's own network.
//
//	config.Mempool.Broadcast = false
//	g := cometbft.New()
//	n, err := node.NewNode(config, ..., g.Wrap(clientCreator), ...)
//	err = g.Start(n, strokkurConfig)
//	defer g.Close()
//	err = n.Start()
package cometbft

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
)

// Gossip joins one CometBFT node to one Strokkur node.
type Gossip struct {
	// Early says whether a transaction that failed CheckTx may pass later, so
	// that it should wait. If it is nil, the Cosmos SDK's codes are understood.
	// It also sees failed rechecks, with the mempool locked, so it must not call
	// the node. Set it before Start.
	Early func(*abci.ResponseCheckTx) bool
	// Priority ranks a transaction: when links are full, a higher one goes
	// first. If it is nil, a Cosmos SDK transaction ranks by its fee per million
	// gas. It is called from several goroutines at once, and again for the whole
	// mempool after each block. Set it before Start.
	Priority func(tx []byte) uint64

	node    *strokkur.Node
	mempool mempool.Mempool
	syncing func() bool
	room    room
	doubts  doubts
	mirror  mirror
	// arriving holds the key of each transaction that comes from Strokkur, while the
	// application checks it. Any other that passes is the node's own, and is queued.
	arriving offers
	// checking holds, by key, each request of the mempool's that the application
	// has yet to answer. Each has a place reserved.
	checking sync.Map
	asking   sync.Mutex
	own      *queue
	// committed carries the news of a block out from under the application's lock.
	committed chan struct{}
	// overtaken says that a transaction left the mempool before Strokkur took it from the queue.
	overtaken chan struct{}

	stop               context.CancelFunc
	submitting, others sync.WaitGroup
}

// New returns an adapter that is ready for Wrap.
func New() *Gossip {
	g := &Gossip{own: newQueue(), committed: make(chan struct{}, 1), overtaken: make(chan struct{}, 1)}
	g.mirror.entries = map[types.TxKey]*entry{}
	g.doubts.raise() // From its start until its next block, the SDK checks signatures as at genesis.
	return g
}

// Start starts Strokkur for a CometBFT node that was made with Wrap. It sets
// the network's name to the chain's, the size limit to the mempool's, and the
// validator to CheckTx. Outside the paper profile, it also sets KeepUntilEvicted.
// There is nothing to restore: the mempool starts empty, and is filled from peers and the outbox.
func (g *Gossip) Start(comet *node.Node, c strokkur.Config) error {
	settings := comet.Config().Mempool
	if err := check(settings); err != nil {
		return err
	}
	inside, err := comet.ConfigureRPC() // It only gathers the node's parts.
	if err == nil {
		err = g.room.watch(comet.Mempool(), settings, inside.StateStore)
	}
	if err != nil {
		return fmt.Errorf("read the chain's state: %w", err)
	}
	g.mempool, g.syncing = comet.Mempool(), comet.ConsensusReactor().WaitSync
	c.Network, c.MaxTransactionSize, c.Validator = comet.GenesisDoc().ChainID, settings.MaxTxBytes, g.validate
	c.KeepUntilEvicted = c.Profile != strokkur.PaperConfig().Profile
	if g.node, err = strokkur.New(c); err != nil {
		return fmt.Errorf("start Strokkur: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	g.stop = stop
	g.submitting.Go(func() { g.own.submitTo(ctx, g.node, g.submitted, comet.Logger.With("module", "strokkur")) })
	g.others.Go(func() { g.follow(ctx) })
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
	g.submitting.Wait()
	deadline.Stop()
	g.stop()
	g.others.Wait()
	return g.node.Close()
}
