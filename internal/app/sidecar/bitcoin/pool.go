// Package bitcoin reads Bitcoin's transactions, and speaks to the pool of a
// node such as btcd.
package bitcoin

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// SocketPath is where btcd serves WebSocket.
const SocketPath = "/ws"

// Codes of Bitcoin's RPC.
const codeNoTransaction, codeWarmingUp = -5, -28

// refusals go by text, since one code covers both a missing parent and a bad
// signature. Those with hyphens or "mempool" are Bitcoin Core's words. Other
// failures of a script blame nobody: they may be this node's policy.
var refusals = []sidecar.Refusal{
	{Text: "already have transaction", Outcome: sidecar.Known},
	{Text: "txn-already-in-mempool", Outcome: sidecar.Known},

	{Text: "orphan transaction", Outcome: sidecar.Early},
	{Text: "missingorspent", Outcome: sidecar.Early},
	{Text: "missing-inputs", Outcome: sidecar.Early},
	{Text: "before required maturity", Outcome: sidecar.NotNow},
	{Text: "not finalized", Outcome: sidecar.NotNow},
	{Text: "sequence locks", Outcome: sidecar.NotNow},
	{Text: "rate limiter", Outcome: sidecar.NotNow},
	{Text: "premature-spend", Outcome: sidecar.NotNow},
	{Text: "-final", Outcome: sidecar.NotNow},
	{Text: "too-long-mempool-chain", Outcome: sidecar.NotNow},
	{Text: "mempool full", Outcome: sidecar.NotNow},
	{Text: "mempool min fee", Outcome: sidecar.NotNow},

	{Text: "tx decode failed", Outcome: sidecar.Invalid},
	{Text: "signature not empty on failed checksig", Outcome: sidecar.Invalid},
	{Text: "false stack entry at end", Outcome: sidecar.Invalid},
}

// Chain implements sidecar.Chain.
type Chain struct{}

// Connect subscribes over WebSocket. Over HTTP, each poll lists the pool.
func (Chain) Connect(ctx context.Context, at jsonrpc.Endpoint, entered func(ids ...string), _ hclog.Logger) (sidecar.Pool, error) {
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
	if _, err = jsonrpc.Call[string](ctx, client, "getbestblockhash"); err == nil && client.Notifies {
		_, err = jsonrpc.Call[json.RawMessage](ctx, client, "notifynewtransactions", false)
	}
	if err == nil {
		return &pool{client, entered}, nil
	}
	client.Close()
	if hasCode(err, jsonrpc.CodeNoMethod) {
		err = jsonrpc.Setting(err.Error() + ": it must be a Bitcoin node, and btcd if the URL is a WebSocket")
	}
	return nil, err
}

func hasCode(err error, code int) bool {
	refused, ok := errors.AsType[*jsonrpc.Error](err)
	return ok && refused.Code == code
}

type pool struct {
	client  *jsonrpc.Client
	entered func(ids ...string)
}

func (p *pool) Close() { p.client.Close() }

// Poll need not ask about syncing: to a node that is behind, new transactions
// are orphans, and wait.
func (p *pool) Poll(ctx context.Context) (string, error) {
	if !p.client.Notifies {
		listing, err := p.List(ctx, nil)
		if err != nil {
			return "", err
		}
		p.entered(listing.Ready...)
	}
	return jsonrpc.Call[string](ctx, p.client, "getbestblockhash")
}

func (p *pool) List(ctx context.Context, _ []string) (sidecar.Listing, error) {
	ids, err := jsonrpc.Call[[]string](ctx, p.client, "getrawmempool")
	return sidecar.Listing{Ready: ids}, err
}

func (p *pool) Fetch(ctx context.Context, id string) ([]byte, error) {
	text, err := jsonrpc.Call[string](ctx, p.client, "getrawtransaction", id)
	if hasCode(err, codeNoTransaction) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return hex.DecodeString(text)
}

func (p *pool) Offer(ctx context.Context, tx sidecar.Transaction, _ bool) (sidecar.Outcome, error) {
	_, err := jsonrpc.Call[string](ctx, p.client, "sendrawtransaction", hex.EncodeToString(tx.Raw))
	if hasCode(err, codeWarmingUp) {
		return sidecar.Unanswered, err
	}
	return sidecar.Classify(err, refusals), err
}
