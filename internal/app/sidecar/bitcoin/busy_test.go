package bitcoin

import (
	"io"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// chainOf serves blocks by hash. One that it lacks cannot be read.
func chainOf(t *testing.T, answers jsonrpctest.Answers, byHash map[string]string) sidecar.Pool {
	answers.Complete(needed)
	at := jsonrpctest.ServeFunc(t, "http", func(w io.Writer, call jsonrpctest.Call) {
		answer := answers[call.Method]
		if call.Method == "getblock" {
			if answer = byHash[strings.Trim(string(call.Params[0]), `"`)]; answer == "" {
				answer = "!-1 Block not available"
			}
		}
		jsonrpctest.Write(w, call, answer)
	})
	p, err := Chain{}.Connect(t.Context(), at, func(...string) {}, hclog.NewNullLogger())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func TestABlockThatStaysUnreadForgetsNoOther(t *testing.T) {
	answers := jsonrpctest.Answers{"getbestblockhash": `"1"`, "getrawtransaction": `"00"`}
	p := chainOf(t, answers, map[string]string{"1": `{"tx": ["aa"]}`, "3": `{"previousblockhash": "2"}`})
	for listing := range 2 * maxBlocks {
		_, _ = p.List(t.Context())
		if found, _ := p.Find(t.Context(), "aa"); found != sidecar.Mined {
			t.Fatalf("after %d failures, a mined transaction is %d", listing, found)
		}
		answers["getbestblockhash"] = `"3"`
	}
}

func TestALostBranchIsForgottenThoughAnOlderBlockIsUnread(t *testing.T) {
	answers := jsonrpctest.Answers{"getbestblockhash": `"2"`}
	p := chainOf(t, answers, map[string]string{
		"1": `{"previousblockhash": "0"}`, "2": `{"previousblockhash": "1", "tx": ["aa"]}`, "2b": `{"previousblockhash": "1"}`,
	})
	_, _ = p.List(t.Context())
	answers["getbestblockhash"], answers["getrawmempool"] = `"2b"`, `["aa"]`
	for listings := 0; listings < 100; listings++ {
		if l, _ := p.List(t.Context()); len(l.Ready) == 1 {
			if listings > 0 {
				t.Errorf("%d listings hid what the pool had again", listings)
			}
			return
		}
	}
	t.Error("it is never listed")
}

// With -txindex, getrawtransaction gives a mined transaction's bytes.
func TestOneUnreadBlockForgetsNoOther(t *testing.T) {
	answers := jsonrpctest.Answers{"getrawmempool": "[]", "getbestblockhash": `"1"`, "getblock": `{"tx": ["aa"]}`, "getrawtransaction": `"00"`}
	p, _ := connect(t, answers)
	for _, step := range []string{"before", "after"} {
		if _, err := p.List(t.Context()); err != nil {
			t.Fatal(err)
		}
		if found, err := p.Find(t.Context(), "aa"); found != sidecar.Mined && err == nil {
			t.Errorf("%s the failure, a mined transaction is %d (Pooled is %d)", step, found, sidecar.Pooled)
		}
		answers["getbestblockhash"], answers["getblock"] = `"2"`, "!-32603 busy"
	}
}

func TestACoreThatHidesItsVersionIsReported(t *testing.T) {
	_, log := connect(t, jsonrpctest.Answers{"getnetworkinfo": "!-1 not allowed"})
	if !strings.Contains(log.String(), "getnetworkinfo") {
		t.Errorf("packages and Core's priorities are off, and the log says %q", log)
	}
}
