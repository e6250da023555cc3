package cli

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/api"
)

// linkToChoosyPeer links a node to one that ignores each transaction that begins with ff, and returns that one's API flag.
func linkToChoosyPeer(t *testing.T, node *strokkur.Node) string {
	t.Helper()
	peer, at := startNode(t, func(c *strokkur.Config) {
		c.Validator = func(_ context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
			if tx[0] == 0xff {
				return strokkur.Ignore
			}
			return strokkur.Accept
		}
	})
	if err := node.Connect(t.Context(), peer.Addr().String()); err != nil {
		t.Fatal(err)
	}
	return at
}

func roomy(c *strokkur.Config) { c.OutboxBytes = strokkur.DefaultConfig().OutboxBytes }

func awaitSubmitted(t *testing.T, node *strokkur.Node, count uint64) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); node.Status().Submitted < count; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %d submissions", count)
		}
	}
}

func inBackground(t *testing.T, stdin io.Reader, line string) <-chan result {
	ended := make(chan result, 1)
	go func() { ended <- execute(t.Context(), stdin, line) }()
	return ended
}

func TestSubmitWaitsUntilAPeerHasConfirmed(t *testing.T) {
	t.Parallel()
	node, at := startNode(t)
	ended := inBackground(t, strings.NewReader("01\n02\n01\n"), "submit --wait --timeout 0"+at)
	awaitSubmitted(t, node, 3)
	select {
	case r := <-ended:
		t.Fatalf("it ended with no peer: %+v", r)
	case <-time.After(awaitInterval * 3 / 2):
	}
	linkToChoosyPeer(t, node)
	if r := <-ended; r.status != 0 || strings.Count(r.stdout, "\n") != 3 {
		t.Errorf("got %+v", r)
	}
}

func TestSubmitWaitsForItsOwnTransactionsAlone(t *testing.T) {
	t.Parallel()
	node, at := startNode(t, roomy)
	peerAt := linkToChoosyPeer(t, node)
	execute(t.Context(), strings.NewReader("ff01\n"), "submit"+at)
	var file strings.Builder
	for i := range api.MaxBatch + 100 {
		fmt.Fprintf(&file, "%08x\n", i)
	}
	if r := execute(t.Context(), strings.NewReader(file.String()), "submit --wait"+at); r.status != 0 || r.stderr != "" {
		t.Fatalf("got %d %q", r.status, r.stderr)
	}
	r := execute(t.Context(), strings.NewReader(file.String()+"ff01\n"), "lookup --json"+at)
	if strings.Count(r.stdout, `"confirmed":true`) != api.MaxBatch+100 || strings.Count(r.stdout, `"confirmed":false`) != 1 {
		t.Errorf("got %d %.500q %q", r.status, r.stdout, r.stderr)
	}
	// A repeat is no error, whether the node has it from a submitter or from a peer.
	for _, where := range []string{at, peerAt} {
		if r := execute(t.Context(), strings.NewReader("00000001\n"), "submit --wait"+where); r.status != 0 {
			t.Errorf("a repeat: got %+v", r)
		}
	}
}

func TestSubmitNamesTheLineThatWasGivenUp(t *testing.T) {
	t.Parallel()
	node, at := startNode(t)
	linkToChoosyPeer(t, node)
	stdin, typed := io.Pipe()
	defer typed.Close() // It must not take the end of the input to tell.
	ended := inBackground(t, stdin, "submit --wait --timeout 0"+at)
	fmt.Fprint(typed, "01\n# note\nff01\n")
	awaitSubmitted(t, node, 2)
	fmt.Fprintln(typed, "ff02") // Nor must it wait for the line before, which stays pending.
	awaitSubmitted(t, node, 3)
	node.Evict([]byte{0xff, 0x02})
	(<-ended).fails(t, exitFailed, "standard input: line 4: no peer accepted the transaction before the host evicted it", "3 transactions were already submitted")
}

func TestSubmitGivesUpWaitingAfterItsTimeout(t *testing.T) {
	node, at := startNode(t)
	linkToChoosyPeer(t, node)
	execute(t.Context(), strings.NewReader("\nff01\n"), "submit --wait --timeout 50ms"+at).fails(t, exitFailed, "line 2: peers have not confirmed it after 50ms")
	execute(t.Context(), strings.NewReader("ff01\nzz\n"), "submit --wait --timeout 0"+at).fails(t, exitFailed, "line 2: bad hex")
	execute(t.Context(), strings.NewReader(""), "submit --wait"+at).fails(t, exitFailed, "no transactions")
}

func TestTheWaiterHoldsOnlySoMuch(t *testing.T) {
	_, at := startNode(t)
	client, err := api.NewClient(strings.TrimPrefix(at, " --api "), "")
	if err != nil {
		t.Fatal(err)
	}
	w, err := newWaiter(t.Context(), client, 0)
	if err != nil {
		t.Fatal(err)
	}
	large := []parsed{{tx: make([]byte, batchBytes-awaitedOverhead)}}
	if err := w.add(t.Context(), slices.Repeat(large, awaitedBytes/batchBytes)); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if w.add(ctx, []parsed{{tx: []byte{1}}}) == nil {
		t.Error("it took more than its bound")
	}
}

func TestSubmitWaitsForMoreThanTheWaiterHolds(t *testing.T) {
	t.Parallel()
	node, at := startNode(t, roomy, func(c *strokkur.Config) { c.MaxTransactionSize = 2 * batchBytes })
	peer, _ := startNode(t, roomy, func(c *strokkur.Config) { c.MaxTransactionSize = 2 * batchBytes })
	if err := node.Connect(t.Context(), peer.Addr().String()); err != nil {
		t.Fatal(err)
	}
	const count = awaitedBytes/batchBytes + 1
	line := strings.Repeat("ab", batchBytes+1) + "\n"
	if r := execute(t.Context(), strings.NewReader(strings.Repeat(line, count)), "submit --wait --format lines"+at); r.status != 0 || strings.Count(r.stdout, "\n") != count {
		t.Errorf("got %d %q", r.status, r.stderr)
	}
}

func TestOnlyTheNewCallsFailAtAnOlderNode(t *testing.T) {
	node, at := startNode(t)
	linkToChoosyPeer(t, node)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: strings.TrimPrefix(at, " --api ")})
	older := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if path.Dir(r.URL.Path) == "/strokkur.v1.TransactionService" {
			http.NotFound(w, r)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	defer older.Close()
	at = " --api " + older.Listener.Addr().String()
	execute(t.Context(), strings.NewReader("01\n"), "lookup"+at).fails(t, exitFailed, "too old to look up a transaction: upgrade it")
	execute(t.Context(), strings.NewReader("01\n"), "submit --wait"+at).fails(t, exitFailed, "too old to wait", "nothing was submitted")
	if r := execute(t.Context(), strings.NewReader("02\n"), "submit"+at); r.status != 0 || node.Status().Submitted != 1 {
		t.Errorf("got %+v, and the node took %d", r, node.Status().Submitted)
	}
}
