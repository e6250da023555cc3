package main

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/cometbft/cometbft/blocksync"
	"github.com/cometbft/cometbft/consensus"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/statesync"
	"github.com/go-kit/kit/metrics"
	"github.com/go-kit/kit/metrics/discard"
)

var mempoolChannel = fmt.Sprintf("%#x", mempool.MempoolChannel)

// mempoolBytes is CometBFT's own count of the message bytes that a node has
// received, kept for the mempool's channel alone.
type mempoolBytes struct{ atomic.Uint64 }

func (b *mempoolBytes) With(labels ...string) metrics.Counter {
	if slices.Contains(labels, mempoolChannel) {
		return b
	}
	return discard.NewCounter()
}

func (b *mempoolBytes) Add(bytes float64) { b.Uint64.Add(uint64(bytes)) }

// metrics is a node.MetricsProvider.
func (b *mempoolBytes) metrics(string) (*consensus.Metrics, *p2p.Metrics, *mempool.Metrics, *state.Metrics, *proxy.Metrics, *blocksync.Metrics, *statesync.Metrics) {
	network := p2p.NopMetrics()
	network.PeerReceiveBytesTotal = b
	return consensus.NopMetrics(), network, mempool.NopMetrics(), state.NopMetrics(), proxy.NopMetrics(), blocksync.NopMetrics(), statesync.NopMetrics()
}
