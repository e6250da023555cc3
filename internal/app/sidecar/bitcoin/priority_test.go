package bitcoin

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

func TestCoreRanksATransactionAsItWouldMineIt(t *testing.T) {
	const (
		// 100,000 vB at 1 sat/vB, and a child of 110 vB at 1,000. Together they pay 2.097.
		parent = `{"vsize": 100000, "ancestorsize": 100000, "fees": {"base": 0.001, "ancestor": 0.001}, "spentby": ["child"]}`
		child  = `{"vsize": 110, "ancestorsize": 100110, "fees": {"base": 0.0011, "ancestor": 0.0021}}`
		// It is a second parent of that child, and is mined no sooner for being small.
		small  = `{"vsize": 100, "ancestorsize": 100, "fees": {"base": 0, "ancestor": 0}, "spentby": ["child"]}`
		rich   = `{"vsize": 100, "ancestorsize": 100, "fees": {"base": 0.001, "ancestor": 0.001}, "spentby": ["child"]}`
		heir   = `{"vsize": 100, "ancestorsize": 200, "fees": {"base": 0.000001, "ancestor": 0.001001}}`
		chunk  = `{"vsize": 110, "ancestorsize": 110, "chunkweight": 400440, "fees": {"base": 0.0011, "ancestor": 0.0011, "chunk": 0.0021}}`
		absent = "!-5 Transaction not in mempool"
	)
	answers := jsonrpctest.Answers{"getnetworkinfo": `{"version": 300000}`, "getmempooldescendants": `{"child": ` + child + `}`}
	p, _ := connect(t, answers)
	for entry, want := range map[string]uint64{parent: 2097, child: 2097, small: 2097, rich: 1_000_000, heir: 1000, chunk: 2097, absent: 0} {
		answers["getmempoolentry"] = entry
		if got, _ := p.Priority(t.Context(), sidecar.Transaction{}, nil); got != want {
			t.Errorf("%s: got %d, want %d", entry, got, want)
		}
	}
}

// btcdWith returns a model of btcd that has these transactions, and a function
// that mines the first of them. Any other parent is a mined coin.
func btcdWith(t *testing.T, txs ...sidecar.Transaction) (p sidecar.Pool, mine func()) {
	var mined atomic.Int64
	endpoint := jsonrpctest.ServeFunc(t, "http", func(w io.Writer, call jsonrpctest.Call) {
		var id string
		if len(call.Params) > 0 {
			_ = json.Unmarshal(call.Params[0], &id)
		}
		at := slices.IndexFunc(txs, func(tx sidecar.Transaction) bool { return tx.ID == id })
		answer := needed[call.Method]
		switch {
		case call.Method == "getbestblockhash":
			answer = fmt.Sprintf(`"%d"`, mined.Load())
		case call.Method == "gettxout" && at < 0:
			answer = fmt.Sprintf(`{"value": %g, "confirmations": 100}`, coinValue/satoshisPerCoin)
		case call.Method == "gettxout":
			parts, _ := parse(txs[at].Raw)
			answer = fmt.Sprintf(`{"value": %g, "confirmations": %d}`, float64(parts.paid)/satoshisPerCoin, max(0, mined.Load()-int64(at)))
		case call.Method == "getrawtransaction" && int64(at) >= mined.Load():
			answer = fmt.Sprintf(`"%x"`, txs[at].Raw)
		}
		jsonrpctest.Write(w, call, answer)
	})
	p, err := Chain{}.Connect(t.Context(), endpoint, func(...string) {}, hclog.NewNullLogger())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p, func() {
		mined.Add(1)
		if _, err := p.Poll(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
}

// The virtual sizes of what pay returns, with one input and with two.
const oneInput, twoInputs = 63, 104

func TestBtcdRanksAChildWithItsAncestors(t *testing.T) {
	first := pay(coinValue, signed, coin(1))
	second := pay(coinValue, signed, first.ID)
	child := pay(2*coinValue-50_000, signed, first.ID, second.ID) // It reaches first twice.
	heir := pay(2*coinValue-50_063, signed, child.ID)
	p, mine := btcdWith(t, first, second, child, heir)
	ranks := func(tx sidecar.Transaction, want uint64) {
		t.Helper()
		if got, _ := p.Priority(t.Context(), tx, nil); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
	ranks(child, 50_000*1000/(2*oneInput+twoInputs))
	ranks(heir, 63*1000/oneInput)
	mine()
	ranks(child, 50_000*1000/(oneInput+twoInputs))
	mine()
	ranks(child, 50_000*1000/twoInputs)
}

func TestBtcdGivesNoRankPastTheBoundOnAncestors(t *testing.T) {
	var txs []sidecar.Transaction
	for parent := coin(1); len(txs) < maxAncestors+2; parent = txs[len(txs)-1].ID {
		txs = append(txs, pay(uint64(coinValue-oneInput*(len(txs)+1)), signed, parent))
	}
	p, _ := btcdWith(t, txs...)
	for ancestors, want := range map[int]uint64{maxAncestors: 1000, maxAncestors + 1: 0} {
		if got, _ := p.Priority(t.Context(), txs[ancestors], nil); got != want {
			t.Errorf("with %d ancestors, got %d", ancestors, got)
		}
	}
}

func TestBidsAreBounded(t *testing.T) {
	var b bids
	for i := range maxBids {
		b.put(coin(i), bid{parents: []string{"parent"}})
	}
	if _, newest := b.get(coin(maxBids - 1)); len(b.byID) > maxBids/2 || !newest {
		t.Errorf("it holds %d", len(b.byID))
	}
}
