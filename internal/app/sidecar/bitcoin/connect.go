// Package bitcoin reads Bitcoin's transactions, and speaks to the pool of
// Bitcoin Core or btcd.
package bitcoin

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// SocketPath is where btcd serves WebSocket.
const SocketPath = "/ws"

// Chain implements sidecar.Chain.
type Chain struct{}

// Connect subscribes over WebSocket. Over HTTP, each poll lists the pool.
func (Chain) Connect(ctx context.Context, at jsonrpc.Endpoint, entered func(ids ...string), log hclog.Logger) (sidecar.Pool, error) {
	client, err := at.Dial(ctx, func(n jsonrpc.Notification) {
		var params []json.RawMessage
		var id string
		if n.Method == "txaccepted" && json.Unmarshal(n.Params, &params) == nil && len(params) > 0 && json.Unmarshal(params[0], &id) == nil {
			entered(id)
		}
	})
	if err != nil {
		return nil, err
	}
	p := &pool{client: client, entered: entered, log: log}
	err = p.subscribe(ctx)
	if err == nil {
		err = p.identify(ctx)
	}
	if err == nil {
		return p, nil
	}
	client.Close()
	if jsonrpc.NoMethod(err) {
		err = jsonrpc.Setting(err.Error() + ": it must be a Bitcoin node, and btcd if the URL is a WebSocket")
	}
	return nil, err
}

// subscribe fails if the pool could not be read or added to.
func (p *pool) subscribe(ctx context.Context) error {
	// Core refuses this while it warms up, and would not yet tell its version.
	if _, err := jsonrpc.Call[string](ctx, p.client, "getbestblockhash"); err != nil {
		return err
	}
	err := p.client.Check(ctx, "getrawmempool", "getrawtransaction", "sendrawtransaction")
	if err == nil && p.client.Notifies {
		_, err = jsonrpc.Call[json.RawMessage](ctx, p.client, "notifynewtransactions", false)
	}
	return err
}

// identify learns Core's version, or else warns if the node is btcd.
func (p *pool) identify(ctx context.Context) error {
	network, err := jsonrpc.Call[struct{ Version int }](ctx, p.client, "getnetworkinfo")
	p.coreVersion = network.Version
	if err == nil {
		return nil
	}
	// btcd is asked first, since it refuses its limited user with the code of a failing server.
	if parts, _ := jsonrpc.Call[map[string]json.RawMessage](ctx, p.client, "version"); parts["btcdjsonrpcapi"] != nil {
		p.log.Warn("btcd takes what is relayed for its own, and announces it to its peers again until it is mined; no flag ends that")
		return nil
	}
	// A user of Core who may not make the call gets what looks like a wrong setting.
	if _, forbidden := errors.AsType[jsonrpc.SettingError](err); forbidden || jsonrpc.Final(err) {
		p.log.Warn("the chain node does not tell its version, so beside Core no package is added and every priority is 0", "error", err)
		return nil
	}
	return err
}

func hasCode(err error, code int) bool {
	refused, ok := errors.AsType[*jsonrpc.Error](err)
	return ok && refused.Code == code
}
