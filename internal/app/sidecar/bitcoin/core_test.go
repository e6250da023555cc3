package bitcoin

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

const (
	signed, forged = "aa", "bb"
	coinValue      = 100_000
	badSignature   = "mempool-script-verify-flag-failed (Signature must be zero for failed CHECK(MULTI)SIG operation)"
)

// coin returns the ID of a mined transaction whose output is unspent.
func coin(number int) string { return fmt.Sprintf("c0%062d", number) }

// pay spends the first output of each parent, and keeps so many satoshis.
func pay(kept uint64, witness string, parents ...string) sidecar.Transaction {
	text := fmt.Sprintf("020000000001%02x", len(parents))
	for _, parent := range parents {
		hash, _ := hex.DecodeString(parent)
		text += idText(hash) + "00000000" + "00" + "ffffffff"
	}
	amount, _ := hex.DecodeString(fmt.Sprintf("%016x", kept))
	raw, _ := hex.DecodeString(text + "01" + idText(amount) + "0151" + strings.Repeat("0101"+witness, len(parents)) + "00000000")
	return Chain{}.Read(raw)
}

// core is a model of Bitcoin Core's RPC. Its checks come in Core's order: the
// ID, the inputs, the fee and then the witness.
type core struct {
	t *testing.T
	sidecar.Pool
	endpoint jsonrpc.Endpoint
	log      bytes.Buffer

	mu      sync.Mutex
	pool    map[string][]byte
	blocks  [][]string
	sent    int
	private bool // as with -privatebroadcast
}

func newCore(t *testing.T) *core {
	c := &core{t: t, pool: map[string][]byte{}, blocks: [][]string{nil}}
	c.endpoint = jsonrpctest.ServeFunc(t, "http", func(w io.Writer, call jsonrpctest.Call) {
		c.mu.Lock()
		defer c.mu.Unlock()
		jsonrpctest.Write(w, call, c.answer(call))
	})
	var err error
	if c.Pool, err = (Chain{}).Connect(t.Context(), c.endpoint, func(...string) {}, hclog.New(&hclog.LoggerOptions{Output: &c.log})); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func inJSON[T any](value T) string {
	text, _ := json.Marshal(value)
	return string(text)
}

func (c *core) answer(call jsonrpctest.Call) string {
	var first string
	if len(call.Params) > 0 {
		_ = json.Unmarshal(call.Params[0], &first)
	}
	switch unlimited := len(call.Params) == 3 && fmt.Sprintf("%s", call.Params[1:]) == "[0 21000000]"; call.Method {
	case "getnetworkinfo":
		return `{"version": 300000}`
	case "getbestblockhash":
		return fmt.Sprintf(`"%d"`, len(c.blocks)-1)
	case "getblock":
		var height int
		if _, _ = fmt.Sscan(first, &height); height == 0 {
			return `{"tx": []}`
		}
		return fmt.Sprintf(`{"previousblockhash": "%d", "tx": %s}`, height-1, inJSON(c.blocks[height]))
	case "getrawmempool":
		return inJSON(slices.Sorted(maps.Keys(c.pool)))
	case "getrawtransaction", "getmempoolentry":
		if c.pool[first] == nil {
			return "!-5 No such mempool transaction"
		} else if call.Method == "getmempoolentry" {
			return "{}"
		}
		return fmt.Sprintf(`"%x"`, c.pool[first])
	case "sendrawtransaction":
		if first == "" {
			return "!-22 TX decode failed"
		}
		if c.sent++; !unlimited {
			return "!-25 Fee exceeds maximum configured by user (e.g. -maxtxfee, maxfeerate)"
		}
		raw, _ := hex.DecodeString(first)
		if refusal := c.admit(raw)[0]; refusal != "" {
			return "!-26 " + refusal
		}
		return inJSON(Chain{}.Read(raw).ID)
	case "submitpackage":
		return c.submitPackage(call.Params[0])
	}
	return ""
}

func (c *core) submitPackage(list json.RawMessage) string {
	var texts []string
	_ = json.Unmarshal(list, &texts)
	var raws [][]byte
	var ids []string
	for _, text := range texts {
		raw, _ := hex.DecodeString(text)
		raws, ids = append(raws, raw), append(ids, Chain{}.Read(raw).ID)
	}
	for _, parent := range (Chain{}).Read(raws[len(raws)-1]).Needs {
		if c.pool[parent] != nil && !slices.Contains(ids, parent) {
			return `{"package_msg": "package-not-child-with-unconfirmed-parents", "tx-results": {}}`
		}
	}
	results := map[string]map[string]string{}
	for i, refusal := range c.admit(raws...) {
		if results[idOf(raws[i])] = map[string]string{"txid": ids[i]}; refusal != "" {
			results[idOf(raws[i])]["error"] = refusal
		}
	}
	return fmt.Sprintf(`{"package_msg": "done", "tx-results": %s}`, inJSON(results))
}

// admit takes all or none, and returns each one's refusal.
func (c *core) admit(raws ...[]byte) []string {
	refusals, pool, fee, fresh := make([]string, len(raws)), maps.Clone(c.pool), 0, 0
	refuse := func(at int, why string) []string {
		refusals = slices.Repeat([]string{"unevaluated"}, len(raws))
		refusals[at] = why
		return refusals
	}
	for i, raw := range raws {
		tx, _ := parse(raw)
		if pool[idOf(tx.stripped)] != nil {
			continue
		}
		for _, in := range tx.inputs {
			if parent, pooled := parse(pool[in.parent]); pooled {
				fee += int(parent.paid)
			} else if fee += coinValue; !strings.HasPrefix(in.parent, "c0000") || slices.ContainsFunc(c.blocks, func(ids []string) bool { return slices.Contains(ids, idOf(tx.stripped)) }) {
				return refuse(i, "bad-txns-inputs-missingorspent")
			}
		}
		pool[idOf(tx.stripped)], fee, fresh = raw, fee-int(tx.paid), fresh+1
	}
	if fee < 100*fresh {
		return refuse(len(raws)-1, "min relay fee not met, 0 < 100")
	}
	for i, raw := range raws {
		if c.pool[Chain{}.Read(raw).ID] == nil && !strings.HasSuffix(hex.EncodeToString(raw), signed+"00000000") {
			return refuse(i, badSignature)
		}
	}
	if !c.private {
		c.pool = pool
	}
	return refusals
}

func (c *core) with(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

func (c *core) offer(tx sidecar.Transaction, want sidecar.Outcome) {
	c.t.Helper()
	if got, err := c.Offer(c.t.Context(), tx, false); got != want {
		c.t.Errorf("got outcome %d, want %d: %v", got, want, err)
	}
}

func (c *core) holds(txs ...sidecar.Transaction) {
	c.t.Helper()
	want := map[string][]byte{}
	for _, tx := range txs {
		want[tx.ID] = tx.Raw
	}
	c.with(func() {
		if !maps.EqualFunc(c.pool, want, bytes.Equal) {
			c.t.Errorf("the pool holds %x, want %x", c.pool, want)
		}
	})
}

func TestSuccessForAPooledIDDoesNotVouchForAWitness(t *testing.T) {
	c, genuine, copied := newCore(t), pay(90_000, signed, coin(1)), pay(90_000, forged, coin(1))
	c.offer(copied, sidecar.Invalid)
	c.offer(genuine, sidecar.Taken)
	c.offer(copied, sidecar.Unwanted)
	c.offer(genuine, sidecar.Taken)
	c.holds(genuine)
}

func TestSuccessWithoutAPlaceInThePoolIsNotAccepted(t *testing.T) {
	c := newCore(t)
	c.with(func() { c.private = true })
	if c.offer(pay(90_000, signed, coin(1)), sidecar.NotNow); !strings.Contains(c.log.String(), "-privatebroadcast") {
		t.Errorf("the log says %q", &c.log)
	}
}

func TestAParentWithNoFeeEntersWithItsChild(t *testing.T) {
	parent := pay(coinValue, signed, coin(1))
	child := pay(90_000, signed, parent.ID)
	t.Run("parent first", func(t *testing.T) {
		c := newCore(t)
		c.offer(parent, sidecar.Underpaid)
		c.offer(child, sidecar.Taken)
		c.offer(parent, sidecar.Taken)
		c.holds(parent, child)
	})
	t.Run("child first", func(t *testing.T) {
		c := newCore(t)
		c.offer(child, sidecar.Early)
		c.offer(parent, sidecar.Taken)
		c.holds(parent, child)
	})
	t.Run("after a child that pays too little", func(t *testing.T) {
		c := newCore(t)
		c.offer(parent, sidecar.Underpaid)
		c.offer(pay(coinValue-1, signed, parent.ID), sidecar.Early)
		c.offer(child, sidecar.Taken)
		c.holds(parent, child)
	})
	t.Run("among forged ones", func(t *testing.T) {
		c, forgedParent := newCore(t), pay(coinValue, forged, coin(1))
		c.offer(parent, sidecar.Underpaid)
		c.offer(pay(90_000, forged, parent.ID), sidecar.Invalid)
		c.offer(forgedParent, sidecar.Invalid)
		c.offer(child, sidecar.Early) // The forged parent is no fault of the child's.
		c.offer(parent, sidecar.Taken)
		c.holds(parent, child)
	})
	t.Run("with a second such parent, and a pooled one", func(t *testing.T) {
		c, second, pooled := newCore(t), pay(coinValue, signed, coin(2)), pay(90_000, signed, coin(3))
		child := pay(200_000, signed, parent.ID, second.ID, pooled.ID, coin(4))
		c.offer(pooled, sidecar.Taken)
		c.offer(parent, sidecar.Underpaid)
		c.offer(child, sidecar.Early)
		c.offer(second, sidecar.Taken)
		c.holds(parent, second, pooled, child)
	})
}

func TestWhatIsMinedIsNotSentAgain(t *testing.T) {
	c, tx := newCore(t), pay(90_000, signed, coin(1))
	list := func(ctx context.Context) {
		if _, err := c.List(ctx); err != nil {
			t.Fatal(err)
		}
	}
	c.offer(tx, sidecar.Taken)
	c.with(func() { c.blocks, c.pool = append(c.blocks, []string{tx.ID}, nil, nil), map[string][]byte{} })
	list(t.Context())
	if found, err := c.Find(t.Context(), tx.ID); found != sidecar.Mined {
		t.Errorf("its whereabouts are %d: %v", found, err)
	}
	c.offer(tx, sidecar.Unwanted)
	c.with(func() {
		if c.blocks = c.blocks[:1]; c.sent != 1 { // The blocks are undone.
			t.Errorf("it was sent %d times", c.sent)
		}
	})
	list(t.Context())
	if found, err := c.Find(t.Context(), tx.ID); found != sidecar.Absent {
		t.Errorf("once its block is undone, its whereabouts are %d: %v", found, err)
	}
	c.offer(tx, sidecar.Taken)
}

func TestHalvesAreBounded(t *testing.T) {
	var h halves
	const count, size = 200, 200_000
	raw := make([]byte, size)
	for i := range count {
		h.put(sidecar.Transaction{Raw: raw}, half{parent: coin(i)})
	}
	if held := len(h.newer) + len(h.older); held*size > maxHalvesBytes || h.get(half{parent: coin(count - 30)}) == nil {
		t.Errorf("it holds %d", held)
	}
}
