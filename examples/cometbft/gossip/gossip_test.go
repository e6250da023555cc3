package gossip_test

import (
	"testing"

	"github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/proxy"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/examples/cometbft/gossip"
)

func TestTheReleasedNamesRemain(t *testing.T) {
	var g interface {
		Wrap(proxy.ClientCreator) proxy.ClientCreator
		Start(*node.Node, strokkur.Config) error
		Node() *strokkur.Node
		Close() error
	} = gossip.New()
	if _, same := g.(*gossip.Gossip); !same || g.Close() != nil || gossip.Codespace != "strokkur" || gossip.CodeFull != 1 {
		t.Error("the released path has changed")
	}
}
