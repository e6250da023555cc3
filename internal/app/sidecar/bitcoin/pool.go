package bitcoin

import (
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// Codes of Bitcoin's RPC.
const codeNoTransaction, codeWarmingUp = -5, -28

// Core's RPC has limits on fees and on burnt coins, which its relay has not.
// These values lift them, from these versions of Core on.
const (
	anyFeeRate, anyBurn                     = 0, 21_000_000
	feeVersion, burnVersion, packageVersion = 19_00_00, 25_00_00, 28_00_00
)

type pool struct {
	client  *jsonrpc.Client
	entered func(ids ...string)
	// coreVersion is 0 for any other node.
	coreVersion int
	log         hclog.Logger
	warned      sync.Once

	blocks blocks
	halves halves
	bids   bids
}

func (p *pool) Close() { p.client.Close() }

// Poll need not ask about syncing: to a node that is behind, new transactions
// are orphans, and wait.
func (p *pool) Poll(ctx context.Context) (string, error) {
	if !p.client.Notifies {
		ids, _ := p.ids(ctx) // A sweep reports the failure.
		p.entered(p.unmined(ids)...)
	}
	head, err := jsonrpc.Call[string](ctx, p.client, "getbestblockhash")
	p.bids.keepFor(head)
	return head, err
}

// List reads the new blocks second, so that it knows of all that was mined
// before the listing.
func (p *pool) List(ctx context.Context) (sidecar.Listing, error) {
	ids, err := p.ids(ctx)
	if err := p.blocks.update(ctx, p.client); err != nil {
		p.log.Debug("a block could not be read", "error", err)
	}
	return sidecar.Listing{Ready: p.unmined(ids)}, err
}

func (p *pool) ids(ctx context.Context) (ids []string, err error) {
	err = jsonrpc.CallStream(ctx, p.client, "getrawmempool", func(s *jsonrpc.Stream) error {
		return s.Elements(func() error {
			if len(ids) == sidecar.MaxListed {
				return sidecar.ErrTooMany
			}
			id, err := jsonrpc.Next[string](s)
			if err == nil {
				ids = append(ids, id)
			}
			return err
		})
	})
	return ids, err
}

func (p *pool) unmined(ids []string) []string { return slices.DeleteFunc(ids, p.blocks.have) }

func (p *pool) Find(ctx context.Context, id string) (sidecar.Whereabouts, error) {
	if p.blocks.have(id) {
		return sidecar.Mined, nil
	}
	raw, err := p.Fetch(ctx, id)
	if len(raw) == 0 {
		return sidecar.Absent, err
	}
	return sidecar.Pooled, err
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
	if p.blocks.have(tx.ID) { // The pool would take it for an orphan, once its outputs are spent.
		return sidecar.Unwanted, errors.New("it is in a block")
	}
	outcome, err := p.send(ctx, tx)
	if p.coreVersion >= packageVersion && (outcome == sidecar.Underpaid || outcome == sidecar.Early) {
		outcome, err = p.offerInPackage(ctx, tx, outcome, err)
	}
	if outcome != sidecar.Taken {
		return outcome, err
	}
	// Core reports success for any bytes whose ID is in its pool.
	if outcome, err = sidecar.Verify(ctx, p, tx); outcome == sidecar.NotNow {
		p.warned.Do(func() {
			p.log.Warn("the chain node reported success for a transaction that its pool lacks", "core_needs", "-privatebroadcast=0")
		})
	}
	return outcome, err
}

func (p *pool) send(ctx context.Context, tx sidecar.Transaction) (sidecar.Outcome, error) {
	var err error
	switch text := hex.EncodeToString(tx.Raw); {
	case p.coreVersion >= burnVersion:
		_, err = jsonrpc.Call[string](ctx, p.client, "sendrawtransaction", text, anyFeeRate, anyBurn)
	case p.coreVersion >= feeVersion:
		_, err = jsonrpc.Call[string](ctx, p.client, "sendrawtransaction", text, anyFeeRate)
	default:
		_, err = jsonrpc.Call[string](ctx, p.client, "sendrawtransaction", text)
	}
	if hasCode(err, codeWarmingUp) {
		return sidecar.Unanswered, err
	}
	return sidecar.Classify(err, refusals)
}
