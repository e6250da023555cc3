package bitcoin

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

const (
	// Core takes a package of up to maxParents parents and their child, and no
	// transaction of over maxStandardBytes.
	maxParents, maxStandardBytes = 24, 400_000
	// lacksPooledParents is how some versions ask for the parents that they hold too.
	lacksPooledParents = "package-not-child-with-unconfirmed-parents"
)

// packageResult is the answer of submitpackage.
type packageResult struct {
	Message string `json:"package_msg"`
	// Results go by the hash of all a transaction's bytes.
	Results map[string]struct{ Error string } `json:"tx-results"`
}

// offerInPackage tries a transaction that was Underpaid or Early alone, with
// the other half of its package. If that has not come, or the package fails
// through no fault of this one, the first answer stands.
func (p *pool) offerInPackage(ctx context.Context, tx sidecar.Transaction, alone sidecar.Outcome, why error) (sidecar.Outcome, error) {
	if len(tx.Raw) > maxStandardBytes {
		return alone, why
	}
	child := &tx
	if alone == sidecar.Underpaid {
		p.halves.put(tx, half{parent: tx.ID})
		child = p.halves.get(half{tx.ID, true})
	} else {
		places := make([]half, len(tx.Needs))
		for i, parent := range tx.Needs {
			places[i] = half{parent, true}
		}
		p.halves.put(tx, places...)
	}
	if child == nil {
		return alone, why
	}
	var parents [][]byte
	var others []string
	for _, id := range child.Needs {
		switch held := p.halves.get(half{parent: id}); {
		case id == tx.ID:
			parents = append(parents, tx.Raw)
		case held != nil:
			parents = append(parents, held.Raw)
		default:
			others = append(others, id)
		}
	}
	if len(parents) == 0 || len(parents) > maxParents {
		return alone, why
	}
	result, err := p.submitPackage(ctx, parents, child.Raw)
	if err == nil && strings.Contains(result.Message, lacksPooledParents) {
		result, err = p.submitPackage(ctx, slices.Concat(p.pooled(ctx, others), parents), child.Raw)
	}
	if err != nil {
		return alone, fmt.Errorf("%w; %w", why, err)
	}
	own, judged := result.Results[idOf(tx.Raw)]
	if judged && own.Error == "" {
		for _, id := range child.Needs {
			p.halves.remove(half{id, true})
			p.halves.remove(half{parent: id})
		}
		return sidecar.Taken, nil
	}
	if outcome, err := sidecar.Classify(&jsonrpc.Error{Message: own.Error}, refusals); outcome == sidecar.Invalid {
		return outcome, err
	}
	return alone, fmt.Errorf("%w; in a package: %.100s: %.200s", why, result.Message, own.Error)
}

func (p *pool) submitPackage(ctx context.Context, parents [][]byte, child []byte) (packageResult, error) {
	var texts []string
	for _, raw := range append(slices.Clip(parents), child) {
		texts = append(texts, hex.EncodeToString(raw))
	}
	return jsonrpc.Call[packageResult](ctx, p.client, "submitpackage", texts, anyFeeRate, anyBurn)
}

// pooled returns those of the transactions that are in Core's pool.
func (p *pool) pooled(ctx context.Context, ids []string) (raws [][]byte) {
	for _, id := range ids[:min(len(ids), maxInputsRead)] {
		if _, err := p.entry(ctx, id); err != nil {
			continue
		}
		if raw, _ := p.Fetch(ctx, id); len(raw) > 0 && len(raws) < maxParents {
			raws = append(raws, raw)
		}
	}
	return raws
}
