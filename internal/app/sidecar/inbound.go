package sidecar

import (
	"bytes"
	"context"
	"errors"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// pooledKey marks the context of a submission that was read from the pool. Its
// value is what is known of each transaction, by its bytes.
type pooledKey struct{}

// Validate offers a transaction to the pool, and so needs no subscription.
func (s *Sidecar) Validate(ctx context.Context, raw []byte, from strokkur.Origin) strokkur.Verdict {
	if pooled, ok := ctx.Value(pooledKey{}).(map[string]ranked); ok {
		noteAccepted(ctx, pooled[string(raw)])
		return strokkur.Accept
	}
	pool := s.state.Load().pool
	if pool == nil || s.mirror.full() {
		return strokkur.Later
	}
	tx := s.chain.Read(bytes.Clone(raw))
	switch s.offer(ctx, pool, tx) {
	case Taken:
		s.mirror.noteJudged(tx, from.Local)
		taken := s.rank(ctx, pool, tx)
		s.mirror.noteRanked(taken)
		noteAccepted(ctx, taken)
		for _, name := range s.mirror.lacking(tx.Needs) { // An underpaid one may have entered with it.
			strokkur.Provides(ctx, name)
		}
		return strokkur.Accept
	case Unwanted:
		// One from the stored outbox may have been mined while the sidecar was down.
		if from.Local && isMined(ctx, pool, tx) {
			s.mirror.noteMined(tx)
		} else if isAskedAgain(ctx, from) {
			s.mirror.withdraw(tx)
		}
		return strokkur.Ignore
	case Invalid:
		if isAskedAgain(ctx, from) {
			s.mirror.withdraw(tx)
		}
		return strokkur.Reject
	case Early: // It gets no priority: until it can be mined, its fee is only a claim.
		for _, name := range s.mirror.lacking(tx.Needs) {
			strokkur.WaitsFor(ctx, name)
		}
	case Underpaid:
		strokkur.WaitsFor(ctx, tx.Provides)
	}
	return strokkur.Later
}

// isAskedAgain reports whether the node already has this own transaction, and so drops it after a refusal.
// One that it has stored through a restart is broadcast first.
// A refused Submit only fails, and leaves an earlier one as it was.
func isAskedAgain(ctx context.Context, from strokkur.Origin) bool {
	call := host.CallOf(ctx)
	return from.Local && call != nil && !call.Submitting
}

// noteAccepted names a transaction's parents too, so that they travel with its priority.
func noteAccepted(ctx context.Context, tx ranked) {
	if tx.Provides != "" {
		strokkur.Provides(ctx, tx.Provides)
	}
	for _, name := range tx.Needs {
		strokkur.WaitsFor(ctx, name)
	}
	strokkur.Prioritize(ctx, tx.priority)
}

// offer answers Taken only if the pool has these very bytes, and never Known.
func (s *Sidecar) offer(ctx context.Context, pool Pool, tx Transaction) Outcome {
	s.mirror.beginOffer(tx)
	outcome, err := pool.Offer(ctx, tx, len(tx.Needs) > 0 && len(s.mirror.lacking(tx.Needs)) == 0)
	if outcome == Known {
		outcome, err = Verify(ctx, pool, tx)
	}
	if s.mirror.endOffer(tx, outcome == Taken) {
		s.queue(tx.ID)
	}
	if _, unknown := errors.AsType[unknownRefusal](err); unknown {
		if s.unknownAnswers.Add(1); s.logged.isNew(err) {
			s.log.Warn("the chain node refused a transaction in words that are not known here, so nobody is blamed", "answer", err)
		}
	}
	if outcome != Taken {
		s.log.Debug("the pool did not take a transaction", "id", tx.ID, "reason", err)
	}
	return outcome
}

// UnknownAnswers counts the refusals whose words were not known.
func (s *Sidecar) UnknownAnswers() uint64 { return s.unknownAnswers.Load() }

// Verify settles an outcome of Known, by comparing the pool's bytes. An ID may
// leave out a witness or blobs, so forged ones would otherwise pass.
func Verify(ctx context.Context, pool Pool, tx Transaction) (Outcome, error) {
	switch pooled, err := pool.Fetch(ctx, tx.ID); {
	case err != nil:
		return Unanswered, err
	case len(pooled) == 0:
		return NotNow, errors.New("the pool does not show it")
	case !bytes.Equal(pooled, tx.Raw):
		return Unwanted, errors.New("the pool holds other bytes under this ID")
	}
	return Taken, nil
}
