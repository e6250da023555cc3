package sidecar

import (
	"bytes"
	"context"
	"errors"

	"github.com/strokkur/strokkur"
)

// pooledKey marks the context of a submission that was read from the pool.
type pooledKey struct{}

// Validate offers a transaction to the pool, and so needs no subscription.
func (s *Sidecar) Validate(ctx context.Context, raw []byte, _ strokkur.Origin) strokkur.Verdict {
	if ctx.Value(pooledKey{}) != nil {
		return strokkur.Accept
	}
	pool := s.state.Load().pool
	if pool == nil || s.mirror.full() {
		return strokkur.Later
	}
	tx := s.chain.Read(bytes.Clone(raw))
	switch s.offer(ctx, pool, tx) {
	case Taken, Known:
		if tx.Provides != "" {
			strokkur.Provides(ctx, tx.Provides)
		}
		return strokkur.Accept
	case Unwanted:
		return strokkur.Ignore
	case Invalid:
		return strokkur.Reject
	case Early:
		for _, name := range s.mirror.lacking(tx.Needs) {
			strokkur.WaitsFor(ctx, name)
		}
	}
	return strokkur.Later
}

// offer answers Known only if the pool has these very bytes. A Bitcoin ID
// leaves out the witness, so a forged one would otherwise pass for known.
func (s *Sidecar) offer(ctx context.Context, pool Pool, tx Transaction) Outcome {
	// The pool may announce the transaction before it answers.
	s.mirror.beginOffer(tx.ID)
	defer s.mirror.endOffer(tx.ID)

	outcome, err := pool.Offer(ctx, tx, len(tx.Needs) > 0 && len(s.mirror.lacking(tx.Needs)) == 0)
	if outcome == Known {
		var pooled []byte
		if pooled, err = pool.Fetch(ctx, tx.ID); err != nil {
			outcome = Unanswered
		} else if !bytes.Equal(pooled, tx.Raw) {
			outcome, err = Unwanted, errors.New("the pool does not hold these bytes under this ID")
		}
	}
	if outcome == Taken || outcome == Known {
		s.mirror.put(tx)
	} else {
		s.log.Debug("the pool did not take a transaction", "id", tx.ID, "reason", err)
	}
	return outcome
}
