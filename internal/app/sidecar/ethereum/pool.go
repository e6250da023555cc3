package ethereum

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// maxLead is how far a sender's nonces may run ahead of the pool's count, which
// lags a little. It is checked once in as many, so fewer than twice this can be
// behind a gap, and geth keeps 64 of those.
const maxLead = 32

// refusals are geth's. They all have the same code.
var refusals = []sidecar.Refusal{
	{Text: "already known", Outcome: sidecar.Known},
	{Text: "replacement transaction underpriced", Outcome: sidecar.Unwanted},
	{Text: "invalid chain id", Outcome: sidecar.Unwanted}, // It may be our chain node that is astray.

	{Text: "nonce too high", Outcome: sidecar.Early},
	{Text: "gapped-nonce", Outcome: sidecar.Early},
	{Text: "txpool is full", Outcome: sidecar.NotNow},
	{Text: "out of capacity", Outcome: sidecar.NotNow},
	{Text: "transaction underpriced", Outcome: sidecar.NotNow},
	{Text: "insufficient funds", Outcome: sidecar.NotNow},
	{Text: "account limit exceeded", Outcome: sidecar.NotNow},
	{Text: "already reserved", Outcome: sidecar.NotNow},
	{Text: "in-flight transaction limit", Outcome: sidecar.NotNow},
	{Text: "future transaction tries to replace pending", Outcome: sidecar.NotNow},

	{Text: "invalid sender", Outcome: sidecar.Invalid},
	{Text: "rlp: ", Outcome: sidecar.Invalid},
	{Text: "typed transaction too short", Outcome: sidecar.Invalid},
}

type pool struct {
	client  *jsonrpc.Client
	entered func(ids ...string)
	filter  string // only over HTTP
	log     hclog.Logger
	warned  sync.Once
}

// quantity is a number as Ethereum's JSON writes it.
type quantity uint64

func (q *quantity) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 0, 64)
	*q = quantity(n)
	return err
}

func (p *pool) Close() { p.client.Close() }

func (p *pool) Poll(ctx context.Context) (string, error) {
	if !p.client.Notifies {
		ids, err := jsonrpc.Call[[]string](ctx, p.client, "eth_getFilterChanges", p.filter)
		if err != nil {
			return "", err
		}
		p.entered(ids...)
	}
	answer, err := jsonrpc.Call[json.RawMessage](ctx, p.client, "eth_syncing")
	if err != nil {
		return "", err
	}
	// The answer is false, or else progress, which geth also gives while it only builds an index.
	var progress struct{ CurrentBlock, HighestBlock quantity }
	if json.Unmarshal(answer, &progress) == nil && progress.CurrentBlock < progress.HighestBlock {
		return "", sidecar.ErrSyncing
	}
	return jsonrpc.Call[string](ctx, p.client, "eth_blockNumber")
}

// bySender is a part of txpool_content.
type bySender map[string]map[uint64]struct{ Hash string }

func (b bySender) ids() (ids []string) {
	for _, byNonce := range b {
		for _, nonce := range slices.Sorted(maps.Keys(byNonce)) {
			ids = append(ids, byNonce[nonce].Hash)
		}
	}
	return ids
}

// List makes up for geth's leaving out blob transactions. It counts them, and
// shows those that it would put in its next block.
func (p *pool) List(ctx context.Context, unlisted []string) (l sidecar.Listing, err error) {
	counts, err := jsonrpc.Call[struct{ Pending quantity }](ctx, p.client, "txpool_status")
	if err != nil {
		return l, err
	}
	content, err := jsonrpc.Call[struct{ Pending, Queued bySender }](ctx, p.client, "txpool_content")
	if err != nil {
		return l, err
	}
	l = sidecar.Listing{Ready: content.Pending.ids(), Held: content.Queued.ids()}
	for _, id := range unlisted {
		if found, err := p.find(ctx, id); err != nil {
			return l, err
		} else if found != nil && found.BlockHash == "" {
			l.Ready = append(l.Ready, id)
		}
	}
	if int(counts.Pending) > len(l.Ready) {
		next, err := jsonrpc.Call[struct{ Transactions []string }](ctx, p.client, "eth_getBlockByNumber", "pending", false)
		if err != nil && !jsonrpc.Refused(err) {
			return l, err
		}
		l.Ready = append(l.Ready, next.Transactions...)
	}
	return l, nil
}

func (p *pool) Fetch(ctx context.Context, id string) ([]byte, error) {
	text, err := jsonrpc.Call[string](ctx, p.client, "eth_getRawTransactionByHash", id)
	if err != nil {
		return nil, err
	}
	raw, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
	if e := open(raw); err != nil || e.isBlob() && !e.hasBlobs { // It came from a block.
		return nil, err
	}
	return raw, nil
}

// Offer holds back a transaction that would leave a gap in its sender's nonces.
// geth answers such a one with success, and soon drops it.
func (p *pool) Offer(ctx context.Context, tx sidecar.Transaction, follows bool) (sidecar.Outcome, error) {
	if len(tx.Needs) > 0 {
		if at := placeNamed(tx.Provides); !follows || at.nonce%maxLead == 0 {
			next, err := jsonrpc.Call[quantity](ctx, p.client, "eth_getTransactionCount", encodeHex(at.sender), "pending")
			if err != nil {
				return sidecar.Unanswered, err
			}
			if lead := at.nonce - min(at.nonce, uint64(next)); lead >= maxLead || lead > 0 && !follows {
				return sidecar.Early, fmt.Errorf("its nonce is %d, and the pool expects %d", at.nonce, next)
			}
		}
	}
	err := p.send(ctx, tx.Raw)
	if err == nil {
		return p.confirm(ctx, tx.ID)
	}
	outcome := sidecar.Classify(err, refusals)
	if outcome == sidecar.Invalid && tx.Unlisted && tx.Provides != "" {
		outcome = sidecar.Unwanted // The blobs' wrapping changes with forks, and our chain node may be behind.
	}
	return outcome, err
}

// confirm checks an answer of success, which geth by default gives even when
// its pool is full. It then keeps the transaction aside, without any limit.
func (p *pool) confirm(ctx context.Context, id string) (sidecar.Outcome, error) {
	found, err := p.find(ctx, id)
	if err != nil {
		return sidecar.Unanswered, err
	} else if found != nil {
		return sidecar.Taken, nil
	}
	p.warned.Do(func() {
		p.log.Warn("the chain node reported success for a transaction that its pool lacks", "geth_needs", "--txpool.nolocals")
	})
	return sidecar.NotNow, errors.New("the pool did not keep it")
}

// location has no block for a transaction that is in the pool.
type location struct{ BlockHash string }

// find returns nil for a transaction that the chain node does not have. While
// geth builds its index, it says so with a refusal.
func (p *pool) find(ctx context.Context, id string) (*location, error) {
	found, err := jsonrpc.Call[*location](ctx, p.client, "eth_getTransactionByHash", id)
	if jsonrpc.Refused(err) {
		return nil, nil
	}
	return found, err
}

func (p *pool) send(ctx context.Context, raw []byte) error {
	_, err := jsonrpc.Call[string](ctx, p.client, "eth_sendRawTransaction", encodeHex(raw))
	return err
}
