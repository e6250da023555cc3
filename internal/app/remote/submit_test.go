package remote

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/messages"
)

const testMaxSize = 64

// recorder is a host that rejects "bad", accepts the rest, and keeps each batch.
type recorder struct {
	mu      sync.Mutex
	batches [][]string
}

func (r *recorder) serve(_ context.Context, candidates []*messages.Candidate) (judgements []*messages.Judgement, _ error) {
	var batch []string
	for _, candidate := range candidates {
		verdict := messages.Judgement_ACCEPT
		if string(candidate.Transaction) == "bad" {
			verdict = messages.Judgement_REJECT
		}
		batch, judgements = append(batch, string(candidate.Transaction)), append(judgements, &messages.Judgement{Verdict: verdict})
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if batch != nil {
		r.batches = append(r.batches, batch)
	}
	return judgements, nil
}

// serveNode returns a client of a node that asks this host.
func serveNode(t *testing.T, host service) *api.Client {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	v := newValidator(host, "there", time.Minute, hclog.NewNullLogger())
	go v.run(t.Context(), func() {})
	config := strokkur.DefaultConfig()
	config.Listen, config.MaxTransactionSize, config.Validator = "127.0.0.1:0", testMaxSize, api.Unhurried(v.Validate)
	node, err := strokkur.New(config)
	must(err)
	t.Cleanup(func() { must(node.Close()) })
	server, err := api.Listen(api.Config{Address: "127.0.0.1:0", MaxTransactionSize: testMaxSize, Logger: hclog.NewNullLogger()})
	must(err)
	t.Cleanup(server.Close)
	server.Serve(node)
	client, err := api.NewClient(server.Addr(), "")
	must(err)
	return client
}

func TestASubmittedBatchReachesTheHostInOrderAndInFewCalls(t *testing.T) {
	var numbered []string
	for i := range 2*MaxBatch + 10 {
		numbered = append(numbered, fmt.Sprint("tx ", i))
	}
	withBad := slices.Insert(slices.Clone(numbered), 3, "bad")
	for name, c := range map[string]struct {
		txs, asked []string
		accepted   int
	}{
		"all accepted":  {numbered, numbered, len(numbered)},
		"one rejected":  {withBad, withBad[:MaxBatch], 3},
		"one too large": {[]string{"a", "b", string(make([]byte, testMaxSize+1)), "c"}, []string{"a", "b"}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			var host recorder
			var txs [][]byte
			for _, tx := range c.txs {
				txs = append(txs, []byte(tx))
			}
			outcome, err := serveNode(t, host.serve).SubmitAll(t.Context(), txs)
			if outcome.Accepted != c.accepted || (err == nil) != (c.accepted == len(txs)) {
				t.Errorf("%d were accepted, want %d: %v", outcome.Accepted, c.accepted, err)
			}
			host.mu.Lock()
			defer host.mu.Unlock()
			if want := slices.Collect(slices.Chunk(c.asked, MaxBatch)); !slices.EqualFunc(host.batches, want, slices.Equal) {
				t.Errorf("the host got %d batches, want %d: %q", len(host.batches), len(want), host.batches)
			}
		})
	}
}
