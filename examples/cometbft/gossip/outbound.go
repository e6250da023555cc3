package gossip

import (
	abciclient "github.com/cometbft/cometbft/abci/client"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"
)

// The CheckTx answer for a transaction that Strokkur has no room for.
const (
	Codespace        = "strokkur"
	CodeFull  uint32 = 1
)

// Wrap returns the client creator to give CometBFT. Through it the adapter
// sees the transactions that the application accepts from the node's RPC, as
// the mempool tells nobody of them.
func (g *Gossip) Wrap(inner proxy.ClientCreator) proxy.ClientCreator { return creator{inner, g} }

type creator struct {
	inner  proxy.ClientCreator
	gossip *Gossip
}

func (c creator) NewABCIClient() (abciclient.Client, error) {
	inner, err := c.inner.NewABCIClient()
	if err != nil {
		return nil, err
	}
	return client{inner, c.gossip}, nil
}

type client struct {
	abciclient.Client
	gossip *Gossip
}

// SetResponseCallback is called by the mempool. Its callback gets each CheckTx
// answer before the mempool acts on it.
func (c client) SetResponseCallback(next abciclient.Callback) {
	c.Client.SetResponseCallback(func(request *abci.Request, response *abci.Response) {
		if asked, answer := request.GetCheckTx(), response.GetCheckTx(); asked != nil && answer != nil {
			c.gossip.checked(asked, answer)
		}
		next(request, response)
	})
}

// checked must not wait: consensus shares the application's lock.
func (g *Gossip) checked(asked *abci.RequestCheckTx, answer *abci.ResponseCheckTx) {
	if asked.Type != abci.CheckTxType_New || !answer.IsOK() {
		return
	}
	if _, arriving := g.arriving.Load(types.Tx(asked.Tx).Key()); !arriving && !g.own.push(asked.Tx) {
		*answer = abci.ResponseCheckTx{Code: CodeFull, Codespace: Codespace, Log: "transaction gossip is full or stopped: try again later"}
	}
}
