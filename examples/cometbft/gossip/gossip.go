// Package gossip is the first path of the CometBFT adapter.
//
// Deprecated: import github.com/strokkur/strokkur/adapters/cometbft.
package gossip

import "github.com/strokkur/strokkur/adapters/cometbft"

// The CheckTx answer for a transaction that there is no room for.
const (
	Codespace = cometbft.Codespace
	CodeFull  = cometbft.CodeFull
)

// Gossip joins one CometBFT node to one Strokkur node.
type Gossip = cometbft.Gossip

// New returns an adapter that is ready for Wrap.
func New() *Gossip { return cometbft.New() }
