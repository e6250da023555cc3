package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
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

func TestAHostRestoresRanksAndIncludes(t *testing.T) {
	keep := func(c *strokkur.Config) { c.KeepUntilEvicted = true }
	f := serve(t, Config{}, keep)
	f.expect(http.StatusOK, "{}", poolPath+"Restore", `{"pool": [
		{"hex": "0x61", "priority": 3, "provides": ["a"]},
		{"transaction": "Yg==", "priority": 4, "waits_for": ["a"]}]}`)
	if got := f.recordIn(strokkur.StateAccepted, "b"); got.Way != "restored" || got.Priority != 4 || got.Own {
		t.Errorf("got %v", got)
	}
	f.await("the gauge", func() bool { return f.node.Status().RetainedCount == 2 })
	f.expect(http.StatusOK, "strokkur_retained_transactions 2\n", "/metrics", "")

	late := serve(t, Config{}, keep, func(c *strokkur.Config) { c.Peers = []string{f.node.Addr().String()} })
	late.await("the whole pool", func() bool { return late.node.Status().Delivered == 2 })

	f.expect(http.StatusOK, "{}", poolPath+"SetPriority", `{"ranked": [{"hex": "61", "priority": 50}, {"hex": "62", "priority": 9}]}`)
	f.await("the new priorities", func() bool {
		return f.recordIn(strokkur.StateAccepted, "a").Priority == 50 && f.recordIn(strokkur.StateAccepted, "b").Priority == 9
	})
	f.expect(http.StatusOK, "{}", poolPath+"Included", `{"hex": ["61", "62"]}`)
	f.recordIn(strokkur.StateIncluded, "a")
	f.recordIn(strokkur.StateIncluded, "b")
}

func TestABadEntryIsNamedAndNothingIsRestored(t *testing.T) {
	f := serve(t, Config{})
	for call, field := range map[string]string{"Restore": "pool", "SetPriority": "ranked"} {
		for second, want := range map[string]string{
			`{"hex": "zz"}`:               field + "[1]: bad hex",
			`{"priority": 1}`:             field + "[1]: transaction is empty",
			`{"transaction": "0x02f901"}`: field + `[1]: \"transaction\" looks like hex`,
			strings.Repeat(`{"hex": "62"},`, MaxBatch-1) + `{"hex": "62"}`: "the limit is 10000",
		} {
			f.expect(http.StatusBadRequest, want, poolPath+call, fmt.Sprintf(`{%q: [{"hex": "61"}, %s]}`, field, second))
		}
	}
	f.expect(http.StatusBadRequest, "65536", poolPath+"Restore", `{"pool": [{"hex": "61"}, {"hex": "`+strings.Repeat("00", testSize+1)+`"}]}`)
	f.expect(http.StatusOK, `"state": "unknown"`, transactionPath+"Lookup", inHex("a"))
}
