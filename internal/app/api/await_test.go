package api

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// judging returns two linked nodes. The second's validator goes by a transaction's first word.
func judging(t *testing.T) (origin, judge fixture) {
	t.Helper()
	origin = serve(t, Config{})
	judge = serve(t, Config{}, func(c *strokkur.Config) {
		c.Peers = []string{origin.node.Addr().String()}
		c.Validator = func(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
			switch word, name, _ := strings.Cut(string(tx), " "); word {
			case "later":
				strokkur.WaitsFor(ctx, name)
				return strokkur.Later
			case "ignore":
				return strokkur.Ignore
			}
			strokkur.Prioritize(ctx, 7)
			return strokkur.Accept
		}
	})
	return origin, judge
}

func (f fixture) submit(txs ...string) {
	f.Helper()
	for _, tx := range txs {
		f.must(f.node.Submit(f.Context(), []byte(tx)))
	}
}

func inHex(tx string) string { return fmt.Sprintf(`{"hex": ["%x"]}`, tx) }

func TestAwaitGivesEachTransactionItsOwnOutcome(t *testing.T) {
	origin, _ := judging(t)
	origin.submit("ignore me", "ignore and evict me", "ignore and mine me", "good")
	origin.expect(http.StatusOK, "OUTCOME_CONFIRMED", transactionPath+"Await", inHex("good"))
	origin.expect(http.StatusOK, "{}", hostPath+"Evict", inHex("ignore and evict me"))
	origin.expect(http.StatusOK, "before the host evicted it", transactionPath+"Await", inHex("ignore and evict me"))
	origin.expect(http.StatusOK, "{}", poolPath+"Included", inHex("ignore and mine me"))
	origin.expect(http.StatusOK, "OUTCOME_CONFIRMED", transactionPath+"Await", inHex("ignore and mine me"))

	// The first uses up the time, and the others must still be told apart.
	txs := [][]byte{[]byte("ignore me"), []byte("good"), []byte("ignore and evict me"), []byte("never sent"), []byte("ignore me")}
	wants := []messages.Confirmation_Outcome{
		messages.Confirmation_OUTCOME_PENDING, messages.Confirmation_OUTCOME_CONFIRMED, messages.Confirmation_OUTCOME_ABANDONED,
		messages.Confirmation_OUTCOME_NOT_SUBMITTED, messages.Confirmation_OUTCOME_PENDING,
	}
	for _, timeout := range []time.Duration{0, 20 * time.Millisecond} {
		confirmations, err := origin.client.Confirmations(t.Context(), txs, timeout)
		origin.must(err)
		for i, got := range confirmations {
			if got.Outcome != wants[i] || got.Hash != Hash(txs[i]) {
				t.Errorf("%s, in %v: got %v, want %v", txs[i], timeout, got, wants[i])
			}
		}
	}
}

func TestAwaitEndsWhenTheNodeStops(t *testing.T) {
	f := serve(t, Config{})
	f.submit("alone")
	stop := time.AfterFunc(50*time.Millisecond, func() { _ = f.node.Close() })
	defer stop.Stop()
	f.expect(http.StatusServiceUnavailable, "stopping", transactionPath+"Await", inHex("alone"))
}
