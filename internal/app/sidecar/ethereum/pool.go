package ethereum

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// maxLead is how far a sender's nonces may run ahead of the pool's count, which
// lags a little. It is checked once in as many, so fewer than twice this can be
// behind a gap, and geth keeps 64 of those.
const maxLead = 32

type pool struct {
	client  *jsonrpc.Client
	entered func(ids ...string)
	filter  string // only over HTTP
	// givesBytes says that the client has eth_getRawTransactionByHash.
	givesBytes bool
	log        hclog.Logger
	warned     sync.Once
	head       string // at the last poll
	// These are the newest block's, in wei.
	baseFee, blobBaseFee atomic.Uint64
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
	if err != nil && !jsonrpc.Refused(err) {
		return "", err
	}
	// The answer is false, or else progress, which geth also gives while it only builds an index.
	var progress struct{ CurrentBlock, HighestBlock quantity }
	if json.Unmarshal(answer, &progress) == nil && progress.CurrentBlock < progress.HighestBlock {
		return "", sidecar.ErrSyncing
	}
	head, err := jsonrpc.Call[string](ctx, p.client, "eth_blockNumber")
	if err == nil && head != p.head {
		p.head = head
		p.readBaseFees(ctx)
	}
	return head, err
}

func (p *pool) Find(ctx context.Context, id string) (sidecar.Whereabouts, error) {
	switch found, err := find[location](ctx, p.client, id); {
	case found == nil:
		return sidecar.Absent, err
	case found.BlockHash != "":
		return sidecar.Mined, nil
	}
	return sidecar.Pooled, nil
}

// Offer holds back a transaction that would leave a gap in its sender's nonces.
// geth answers such a one with success, and soon drops it.
func (p *pool) Offer(ctx context.Context, tx sidecar.Transaction, follows bool) (sidecar.Outcome, error) {
	if len(tx.Needs) > 0 {
		if at := placeNamed(tx.Provides); !follows || at.nonce%maxLead == 0 {
			next, err := p.nextNonce(ctx, at.sender, "pending")
			if err != nil {
				return sidecar.Unanswered, err
			}
			if lead := at.nonce - min(at.nonce, next); lead >= maxLead || lead > 0 && !follows {
				return sidecar.Early, fmt.Errorf("its nonce is %d, and the pool expects %d", at.nonce, next)
			}
		}
	}
	if tx.Unlisted { // Its hash leaves out the blobs, so no answer about a pooled one vouches for them.
		if found, err := p.Find(ctx, tx.ID); err != nil {
			return sidecar.Unanswered, err
		} else if found == sidecar.Pooled {
			return sidecar.Known, nil
		}
	}
	outcome, err := sidecar.Classify(p.send(ctx, tx.Raw), refusals)
	switch {
	case outcome == sidecar.Taken:
		return p.confirm(ctx, tx)
	case outcome == sidecar.Known && !tx.Unlisted: // Its hash covers every byte.
		if found, _ := p.Find(ctx, tx.ID); found == sidecar.Pooled {
			return sidecar.Taken, nil
		}
	case outcome == sidecar.Invalid && (tx.Unlisted && tx.Provides != "" || open(tx.Raw).isOfNewType()):
		outcome = sidecar.Unwanted // Types and the blobs' wrapping change with forks, and our chain node may be behind.
	}
	return outcome, err
}

// confirm checks an answer of success, which geth by default gives even when
// its pool is full. It then keeps the transaction aside, without any limit.
func (p *pool) confirm(ctx context.Context, tx sidecar.Transaction) (sidecar.Outcome, error) {
	found, err := find[location](ctx, p.client, tx.ID)
	switch {
	case err != nil:
		return sidecar.Unanswered, err
	case found != nil && tx.Unlisted:
		return p.confirmBlobs(ctx, tx)
	case found != nil:
		return sidecar.Taken, nil
	}
	p.warned.Do(func() {
		p.log.Warn("the chain node reported success for a transaction that its pool lacks", "geth_needs", "--txpool.nolocals")
	})
	return sidecar.NotNow, errors.New("the pool did not keep it")
}

// confirmBlobs compares the pool's bytes, since geth replaces proofs of the older
// form without checking them. Erigon shows no blobs, so its success must do, but
// only for the newer form, which no client is known to replace.
func (p *pool) confirmBlobs(ctx context.Context, tx sidecar.Transaction) (sidecar.Outcome, error) {
	outcome, err := sidecar.Verify(ctx, p, tx)
	if errors.Is(err, errNotShown) && open(tx.Raw).hasCellProofs {
		return sidecar.Taken, nil
	}
	return outcome, err
}

// nextNonce counts a sender's transactions, as of the "latest" block or with those "pending".
func (p *pool) nextNonce(ctx context.Context, sender []byte, asOf string) (uint64, error) {
	count, err := jsonrpc.Call[quantity](ctx, p.client, "eth_getTransactionCount", encodeHex(sender), asOf)
	return uint64(count), err
}

func (p *pool) send(ctx context.Context, raw []byte) error {
	_, err := jsonrpc.Call[string](ctx, p.client, "eth_sendRawTransaction", encodeHex(raw))
	return err
}
