package bitcoin

import (
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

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
