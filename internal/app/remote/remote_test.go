package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// host accepts everything but "poison", on which it fails, and "hang".
type host struct {
	*Validator
	t          *testing.T
	mu         sync.Mutex
	down       bool
	delay      time.Duration
	batches    []int
	recoveries int
}

func inVirtualTime(t *testing.T, test func(h *host)) {
	synctest.Test(t, func(t *testing.T) {
		h := &host{t: t, delay: time.Millisecond}
		h.Validator = newValidator(h.serve, "there", 30*time.Second, hclog.NewNullLogger())
		go h.run(t.Context(), func() { h.with(func() { h.recoveries++ }) })
		synctest.Wait()
		test(h)
	})
}

func (h *host) with(f func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f()
}

func (h *host) serve(ctx context.Context, candidates []*messages.Candidate) (judgements []*messages.Judgement, err error) {
	var delay time.Duration
	h.with(func() {
		if h.down {
			err = errors.New("is down")
		} else if len(candidates) > 0 {
			delay, h.batches = h.delay, append(h.batches, len(candidates))
		}
	})
	for _, candidate := range candidates {
		switch string(candidate.Transaction) {
		case "poison":
			err = errors.New("choked")
		case "hang":
			delay = time.Hour
		}
		judgements = append(judgements, &messages.Judgement{Verdict: messages.Judgement_ACCEPT})
	}
	select {
	case <-time.After(delay):
		return judgements, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// ask makes the calls in order, as a node would for a peer. The result waits for their verdicts.
func (h *host) ask(txs ...string) func() []strokkur.Verdict {
	got := make([]strokkur.Verdict, len(txs))
	var calls sync.WaitGroup
	for i, tx := range txs {
		calls.Go(func() { got[i] = h.Validate(h.t.Context(), []byte(tx), strokkur.Origin{}) })
		synctest.Wait()
	}
	return func() []strokkur.Verdict { calls.Wait(); return got }
}

func (h *host) accepts(verdicts []strokkur.Verdict) {
	h.t.Helper()
	if slices.ContainsFunc(verdicts, func(v strokkur.Verdict) bool { return v != strokkur.Accept }) {
		h.t.Errorf("the verdicts are %v", verdicts)
	}
}

func (h *host) says(want string) {
	h.t.Helper()
	if got := fmt.Sprint(h.Ready()); got != want {
		h.t.Errorf("readiness says %q, want %q", got, want)
	}
}

func TestCallsThatWaitTogetherShareABoundedBatch(t *testing.T) {
	for _, c := range []struct {
		txs  []string
		want []int
	}{
		{slices.Repeat([]string{"small"}, 1+MaxBatch+10), []int{1, MaxBatch, 10}},
		{slices.Repeat([]string{strings.Repeat("x", batchBytes/3)}, 6), []int{1, 3, 2}},
		{slices.Repeat([]string{strings.Repeat("x", batchBytes+1)}, 3), []int{1, 1, 1}},
	} {
		inVirtualTime(t, func(h *host) {
			if h.accepts(h.ask(c.txs...)()); !slices.Equal(h.batches, c.want) {
				h.t.Errorf("the batches were %v, want %v", h.batches, c.want)
			}
		})
	}
}

func TestTransactionsWaitWhileTheHostIsDown(t *testing.T) {
	inVirtualTime(t, func(h *host) {
		h.says("<nil>")
		h.with(func() { h.down = true })
		verdicts := h.ask(slices.Repeat([]string{"tx"}, 50)...)
		time.Sleep(time.Hour)
		h.says("the validator at there is down")
		began := time.Now()
		if got := h.Validate(h.t.Context(), []byte("own"), strokkur.Origin{Local: true}); got != strokkur.Later || time.Since(began) > 0 {
			h.t.Errorf("a submission got %v after %v", got, time.Since(began))
		}
		h.with(func() { h.down = false })
		h.accepts(verdicts())
		h.says("<nil>")
		if time.Since(began) > time.Second {
			h.t.Errorf("the verdicts took %v", time.Since(began))
		}
		time.Sleep(time.Minute)
		h.with(func() {
			if h.recoveries != 1 {
				h.t.Errorf("the node was told of %d recoveries", h.recoveries)
			}
		})
	})
}

func TestReadinessSaysThatTheHostIsSlow(t *testing.T) {
	inVirtualTime(t, func(h *host) {
		h.with(func() { h.delay = 5 * time.Second })
		verdicts := h.ask("tx")
		time.Sleep(3 * time.Second)
		h.says("the validator at there is slow: it has not answered for 3s")
		h.accepts(verdicts())
		h.says("the validator at there is slow: a batch of 1 took 5s")
		time.Sleep(troubleMemory)
		h.says("<nil>")
	})
}

func TestATransactionThatTheHostFailsOnHoldsUpNoOther(t *testing.T) {
	inVirtualTime(t, func(h *host) {
		txs := slices.Repeat([]string{"tx"}, 100)
		txs[40] = "poison"
		got := h.ask(txs...)()
		if h.accepts(slices.Concat(got[:40], got[41:])); got[40] != strokkur.Later || len(h.batches) > 20 {
			h.t.Errorf("it got %v after batches of %v", got[40], h.batches)
		}
	})
}

func TestABatchThatHangsIsOvertaken(t *testing.T) {
	inVirtualTime(t, func(h *host) {
		hung, began := h.ask("hang"), time.Now()
		if h.accepts(h.ask("tx")()); time.Since(began) > time.Second {
			h.t.Errorf("the next took %v", time.Since(began))
		}
		if got := hung()[0]; got != strokkur.Later {
			h.t.Errorf("the one that hung got %v", got)
		}
	})
}
