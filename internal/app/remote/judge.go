package remote

import (
	"context"
	"slices"
	"time"

	"github.com/strokkur/strokkur/messages"
)

// judge answers each question whose caller still waits. If the host is down,
// it waits for it. If the host is up and fails on the batch, it halves the
// batch, so that a transaction that the host cannot bear holds up no other.
func (v *Validator) judge(ctx context.Context, batch []question, tries int) {
	select {
	case <-v.condition.recovery():
	case <-ctx.Done():
		return
	}
	if batch = slices.DeleteFunc(batch, func(q question) bool { return q.ctx.Err() != nil }); len(batch) == 0 {
		return
	}
	candidates := make([]*messages.Candidate, len(batch))
	for i, q := range batch {
		candidates[i] = q.candidate
	}
	judgements, err := v.call(ctx, candidates)
	switch {
	case err == nil:
		for i, q := range batch {
			q.answer <- judgements[i]
		}
	case len(batch) == 1 && tries == 1:
		batch[0].answer <- &messages.Judgement{Verdict: messages.Judgement_LATER}
	case len(batch) == 1:
		v.probe(ctx)
		v.judge(ctx, batch, tries-1)
	default:
		v.probe(ctx)
		v.judge(ctx, batch[:len(batch)/2], tries)
		v.judge(ctx, batch[len(batch)/2:], tries)
	}
}

func (v *Validator) call(ctx context.Context, candidates []*messages.Candidate) ([]*messages.Judgement, error) {
	limited, cancel := context.WithTimeout(ctx, v.timeout)
	defer cancel()
	call := v.condition.begin()
	judgements, err := v.service(limited, candidates)
	if ctx.Err() == nil {
		v.condition.end(call, len(candidates), err)
	}
	return judgements, err
}

// probe finds out whether the host is up.
func (v *Validator) probe(ctx context.Context) {
	_, _ = v.call(ctx, nil) // The condition keeps the result.
}

// watch probes the host for ever. One that has come back may have a new state.
func (v *Validator) watch(ctx context.Context, recovered func()) {
	for seen := 0; ; {
		v.probe(ctx)
		if recoveries := v.condition.recoveries(); recoveries > seen {
			seen = recoveries
			recovered()
		}
		select {
		case <-time.After(probeInterval):
		case <-ctx.Done():
			return
		}
	}
}
