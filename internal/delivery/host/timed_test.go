package host

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

type hostsKey struct{}

// Each ending is tried on a context that has been waited on from the start, and on one that nobody has looked at.
func TestACallsContextEndsAsOneWithADeadlineDoes(t *testing.T) {
	errClosing := errors.New("closing")
	for name, c := range map[string]struct {
		end        func(*Timed, context.CancelCauseFunc)
		err, cause error
	}{
		"deadline": {func(*Timed, context.CancelCauseFunc) { time.Sleep(2 * time.Second) }, context.DeadlineExceeded, context.DeadlineExceeded},
		"return":   {func(timed *Timed, _ context.CancelCauseFunc) { timed.End() }, context.Canceled, context.Canceled},
		"parent":   {func(_ *Timed, cancel context.CancelCauseFunc) { cancel(errClosing) }, context.Canceled, errClosing},
	} {
		for _, waited := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				parent, cancel := context.WithCancelCause(context.WithValue(t.Context(), hostsKey{}, name))
				defer cancel(nil)
				call := &Call{}
				timed := call.Timed(parent, time.Now().Add(time.Second))
				defer timed.End()
				var ctx context.Context = timed
				if waited {
					child, stop := context.WithCancel(timed)
					defer stop()
					ctx = child
				}
				if ctx.Err() != nil || CallOf(ctx) != call || ctx.Value(hostsKey{}) != name {
					t.Fatalf("%s: it began with the error %v, or without its values", name, ctx.Err())
				}
				c.end(timed, cancel)
				if !errors.Is(ctx.Err(), c.err) || !errors.Is(context.Cause(ctx), c.cause) {
					t.Errorf("%s: the error is %v, and the cause %v", name, ctx.Err(), context.Cause(ctx))
				}
				<-ctx.Done()
			})
		}
	}
}

func TestACallThatIsMadeAgainHasAFreshContext(t *testing.T) {
	call, deadline := &Call{}, time.Now().Add(time.Hour)
	first := call.Timed(t.Context(), deadline)
	first.End()
	second := call.Timed(t.Context(), deadline)
	defer second.End()
	if first.Err() == nil || second.Err() != nil {
		t.Fatalf("the errors are %v and %v", first.Err(), second.Err())
	}
}

func TestACallsDeadlineIsNoLaterThanItsParents(t *testing.T) {
	sooner := time.Now().Add(time.Minute)
	parent, cancel := context.WithDeadline(t.Context(), sooner)
	defer cancel()
	if deadline, _ := new(Call).Timed(parent, sooner.Add(time.Hour)).Deadline(); !deadline.Equal(sooner) {
		t.Fatalf("the deadline is %v, want %v", deadline, sooner)
	}
}
