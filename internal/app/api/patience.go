package api

import (
	"context"
	"time"

	"github.com/strokkur/strokkur"
)

const (
	// roomPatience is how long a submission waits at a full node before it is refused.
	roomPatience = 2 * time.Second
	// judgePatience is how long a validator may spend on one request's
	// transactions. It leaves time to answer within a client's callTimeout.
	judgePatience = 20 * time.Second
)

// patience times one submission. The node takes one context for both of its
// waits, so the clock of the wait for room is stopped while the validator works.
type patience struct {
	room    *time.Timer
	judgeBy time.Time
}

type patienceKey struct{}

func withPatience(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	p := &patience{time.AfterFunc(roomPatience, cancel), time.Now().Add(judgePatience)}
	return context.WithValue(ctx, patienceKey{}, p), func() { p.room.Stop(); cancel() }
}

// Unhurried wraps the validator of a node that is served, so that a long batch
// or a slow host is not mistaken for a full node.
func Unhurried(validate strokkur.Validator) strokkur.Validator {
	return func(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
		p, submitted := ctx.Value(patienceKey{}).(*patience)
		if !submitted {
			return validate(ctx, tx, from)
		}
		p.room.Stop()
		defer p.room.Reset(roomPatience)
		ctx, cancel := context.WithDeadline(ctx, p.judgeBy)
		defer cancel()
		return validate(ctx, tx, from)
	}
}
