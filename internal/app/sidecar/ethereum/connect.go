// Package ethereum reads Ethereum's transactions, and speaks to the pool of an
// execution client such as geth.
package ethereum

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// Chain implements sidecar.Chain.
type Chain struct{}

// Connect subscribes over WebSocket, and makes a filter over HTTP.
func (Chain) Connect(ctx context.Context, at jsonrpc.Endpoint, entered func(ids ...string), log hclog.Logger) (sidecar.Pool, error) {
	client, err := at.Dial(ctx, func(n jsonrpc.Notification) {
		var news struct{ Result string }
		if json.Unmarshal(n.Params, &news) == nil && news.Result != "" {
			entered(news.Result)
		}
	})
	if err != nil {
		return nil, err
	}
	p := &pool{client: client, entered: entered, log: log}
	err = p.checkMethods(ctx)
	if err == nil {
		err = p.subscribe(ctx)
	}
	if err != nil {
		client.Close()
		return nil, p.explain(err)
	}
	p.warnOfLimits(ctx)
	p.warnOfLocals(ctx)
	return p, nil
}

// checkMethods fails if the pool could not be read or added to.
func (p *pool) checkMethods(ctx context.Context) error {
	err := p.client.Check(ctx, "txpool_status", "eth_getTransactionByHash", "eth_getTransactionCount", "eth_sendRawTransaction")
	if err != nil {
		return err
	}
	err = p.client.Check(ctx, "eth_getRawTransactionByHash")
	p.givesBytes = err == nil
	if jsonrpc.NoMethod(err) {
		p.log.Info("the chain node has no eth_getRawTransactionByHash, so transactions are rebuilt from their fields")
		return nil
	}
	return err
}

func (p *pool) subscribe(ctx context.Context) (err error) {
	if p.client.Notifies {
		_, err = jsonrpc.Call[string](ctx, p.client, "eth_subscribe", "newPendingTransactions")
	} else {
		p.filter, err = jsonrpc.Call[string](ctx, p.client, "eth_newPendingTransactionFilter")
	}
	return err
}

func (p *pool) explain(err error) error {
	if !jsonrpc.NoMethod(err) {
		return err
	}
	flag := "--http.api"
	if p.client.Notifies {
		flag = "--ws.api"
	}
	return jsonrpc.Setting(err.Error() + ": it must be an Ethereum node that serves eth and txpool; start geth with " + flag + " eth,txpool")
}

// warnOfLimits names the settings by which geth's RPC refuses what its own
// gossip would take. It finds them by offering transactions with no signature,
// which no pool can accept.
func (p *pool) warnOfLimits(ctx context.Context) {
	const hundredEther = 1e10 // as both the gas and its price, in wei
	for _, probe := range []struct {
		gas                   uint64
		refusal, what, remedy string
	}{
		{hundredEther, "exceeds the configured cap", "with a high fee", "--rpc.txfeecap 0"},
		{0, "replay-protected", "without a chain ID", "--rpc.allow-unprotected-txs"},
	} {
		none, gas := encodeNumber(0), encodeNumber(probe.gas)
		unsigned := encodeList(none, gas, gas, none, none, none, encodeNumber(unprotectedV), none, none)
		if err := p.send(ctx, unsigned); err != nil && strings.Contains(err.Error(), probe.refusal) {
			p.log.Warn("the chain node refuses transactions "+probe.what+", so they are not relayed", "geth_needs", probe.remedy)
		}
	}
}

// localsFlags names the clients that favour what comes by RPC as their own,
// and the flag that ends it.
var localsFlags = map[string]string{
	"besu":       "--tx-pool-no-local-priority",
	"geth":       "--txpool.nolocals",
	"nethermind": "--TxPool.PersistentBroadcastEnabled=false",
	"reth":       "--txpool.nolocals",
}

// warnOfLocals goes by the client's name, since no call shows the flag. If the
// web3 API is off, there is no name, and it gives every client's flag.
func (p *pool) warnOfLocals(ctx context.Context) {
	version, _ := jsonrpc.Call[string](ctx, p.client, "web3_clientVersion")
	name, _, _ := strings.Cut(strings.ToLower(version), "/")
	var remedies []any
	for _, client := range slices.Sorted(maps.Keys(localsFlags)) {
		if name == client || name == "" {
			remedies = append(remedies, client+"_needs", localsFlags[client])
		}
	}
	if len(remedies) > 0 {
		p.log.Warn("without this flag, which the sidecar cannot check, the chain node favours what is relayed as its own", remedies...)
	}
}
