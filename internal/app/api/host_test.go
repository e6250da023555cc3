package api

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/strokkur/strokkur"
)

func TestAHostWakesWhatWaitsAndEvicts(t *testing.T) {
	var calls atomic.Int64
	var accepting atomic.Bool
	origin := serve(t, Config{})
	f := serve(t, Config{}, func(c *strokkur.Config) {
		c.Peers = []string{origin.node.Addr().String()}
		c.Validator = func(ctx context.Context, _ []byte, _ strokkur.Origin) strokkur.Verdict {
			if calls.Add(1); accepting.Load() {
				return strokkur.Accept
			}
			strokkur.WaitsFor(ctx, "parent")
			return strokkur.Later
		}
	})
	origin.expect(http.StatusOK, "hash", "Submit", `{"hex": "c0ffee"}`)
	// Back-off doubles its pauses, and so cannot make this many calls before the test gives up.
	for call, body := range map[string]string{"StateChanged": `{}`, "Provide": `{"names": ["other", "parent"]}`} {
		enough := calls.Load() + 25
		f.await("the calls after "+call, func() bool {
			f.expect(http.StatusOK, "{}", hostPath+call, body)
			return calls.Load() >= enough
		})
	}
	accepting.Store(true)
	f.expect(http.StatusOK, "{}", hostPath+"StateChanged", `{}`)
	f.await("the delivery", func() bool { return f.node.Status().Delivered == 1 })

	f.expect(http.StatusBadRequest, "hex[0]: bad hex", hostPath+"Evict", `{"hex": ["zz"]}`)
	f.expect(http.StatusOK, "{}", hostPath+"Evict", `{"hex": ["c0ffee"]}`)
	// Submissions count as one until the first is 2 s old.
	f.await("the second delivery", func() bool {
		origin.expect(http.StatusOK, "hash", "Submit", `{"hex": "c0ffee"}`)
		return f.node.Status().Delivered == 2
	})
}

func TestTheHostsCallsNeedTheToken(t *testing.T) {
	f := serve(t, Config{Token: testToken})
	f.expect(http.StatusUnauthorized, "token", hostPath+"StateChanged", `{}`)
	f.expect(http.StatusOK, "{}", hostPath+"StateChanged", `{}`, "Authorization: Bearer "+testToken)
}

func TestASubmitterIsToldWhyTheValidatorCannotJudge(t *testing.T) {
	f := serve(t, Config{Ready: func() error { return errors.New("it is syncing") }}, func(c *strokkur.Config) {
		c.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return strokkur.Later }
	})
	f.expect(http.StatusServiceUnavailable, "it is syncing", "Submit", `{"hex": "01"}`)
	f.expect(http.StatusServiceUnavailable, "not ready: it is syncing", "/readyz", "")
	if outcome, err := f.client.SubmitAll(t.Context(), [][]byte{{1}}); outcome != (Outcome{Later: true}) {
		t.Errorf("got %+v, %v", outcome, err)
	}
}
