package ethereum

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// example is that of EIP-155. Its nonce is 9.
var example, _ = hex.DecodeString("f86c098504a817c800825208943535353535353535353535353535353535353535880de0b6b3a76400008025" +
	"a028ef61340bd939bc2195fe537567866003e1a15d3c71ff63e1590620aa636276a067cbe9d8997f761aecb703304b3800ccf555c9f3dc64214b297fb1966a3b6d83")

func TestATransactionNeedsItsSendersPreviousNonce(t *testing.T) {
	sender, _ := hex.DecodeString("9d8a62f656a8d1615c1294fd71e9cfb3e4855a4f")
	tx := Chain{}.Read(example)
	if tx.ID != "0x33469b22e9f636356c4160a87eb19df52b7412e8eac32a4a55ffe88ea8350788" ||
		tx.Provides != (place{sender, 9}).name() || !slices.Equal(tx.Needs, []string{place{sender, 8}.name()}) {
		t.Errorf("got %s, which provides %x and needs %x", tx.ID, tx.Provides, tx.Needs)
	}
}

func TestABlobTransactionHasOneIDWithItsBlobsAndWithout(t *testing.T) {
	bare := Chain{}.Read(append([]byte{blobType}, example...))
	whole := Chain{}.Read(append([]byte{blobType}, encodeList(example, encodeNumber(1), encodeList())...))
	if bare.ID != whole.ID || !whole.Unlisted {
		t.Errorf("got %+v and %+v", bare, whole)
	}
}

func FuzzRead(f *testing.F) {
	for size := range len(example) + 1 {
		f.Add(example[:size])
	}
	f.Add(append([]byte{blobType}, encodeList(example)...))
	f.Add([]byte("\xff\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		tx := Chain{}.Read(bytes.Clone(raw))
		if !bytes.Equal(tx.Raw, raw) || len(tx.ID) != 66 || len(tx.Needs) > 0 && placeNamed(tx.Provides).nonce == 0 {
			t.Errorf("got %+v", tx)
		}
	})
}

// needed answers the calls without which a sidecar does not start.
var needed = jsonrpctest.Answers{
	"txpool_status":                   `{"pending": "0x4"}`,
	"eth_newPendingTransactionFilter": `"0x1"`,
	"eth_getTransactionByHash":        "null",
	"eth_getTransactionCount":         `"0x0"`,
	"eth_sendRawTransaction":          "!invalid sender",
}

func connect(t *testing.T, answers jsonrpctest.Answers) (sidecar.Pool, *bytes.Buffer) {
	answers.Complete(needed)
	answers["eth_getFilterChanges"] = "[]"
	log := &bytes.Buffer{}
	p, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, answers), func(...string) {}, hclog.New(&hclog.LoggerOptions{Output: log}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p, log
}

func TestOnlyWhatNoPoolTakesIsInvalid(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_getTransactionCount": `"0x9"`, "eth_getTransactionByHash": "null"}
	p, _ := connect(t, answers)
	for refusal, want := range map[string]sidecar.Outcome{
		"already known": sidecar.Known,
		"nonce too low: next nonce 10, tx nonce 9":          sidecar.Unwanted,
		"replacement transaction underpriced":               sidecar.Unwanted,
		"transaction underpriced":                           sidecar.NotNow,
		"txpool is full":                                    sidecar.NotNow,
		"invalid sender: invalid chain id for signer":       sidecar.Unwanted,
		"invalid sender: invalid transaction v, r, s value": sidecar.Invalid,
		"words of another client":                           sidecar.Unwanted,
		"pending sub-pool is full":                          sidecar.NotNow,
		"underpriced":                                       sidecar.NotNow,
		"Upfront cost exceeds account balance":              sidecar.NotNow,
		"Known transaction":                                 sidecar.Known,
		"unknown transaction type":                          sidecar.Unwanted,
		"-32002 Invalid signature":                          sidecar.Invalid,
		"-32002 request timed out":                          sidecar.Unanswered,
		"pending transaction type conflict":                 sidecar.NotNow,
		"node is syncing":                                   sidecar.NotNow,
		"invalid transaction signature":                     sidecar.Invalid,
		"failed to decode signed transaction":               sidecar.Invalid,
		"Invalid RLP.":                                      sidecar.Invalid,

		"Transaction nonce is too distant from current sender nonce": sidecar.Early,
		"nonce too far in future":                                    sidecar.Early,
		"delegation nonce gap":                                       sidecar.Early,
		"-32002 Transaction pool not enabled. (Either txpool explicitly disabled, or node not yet in sync).": sidecar.NotNow,
		"-32008 Initial sync is still in progress":                                                           sidecar.NotNow,
		"-32009 Gas price below current base fee":                                                            sidecar.NotNow,
		"-32009 blob gas price below current blob base fee":                                                  sidecar.NotNow,
		"-32009 Gas price below configured minimum gas price":                                                sidecar.Unwanted,
		"INTERNAL_ERROR: spammer":                                                                            sidecar.NotNow,
		"INTERNAL_ERROR: blobs limit in txpool is full":                                                      sidecar.NotNow,
		"INTERNAL_ERROR: existing txn with same hash":                                                        sidecar.Known,
		"delegation authority has pending transaction":                                                       sidecar.NotNow,
		"max fee per gas less than block base fee":                                                           sidecar.NotNow,
		"-32005 Transaction gas limit cap exceeded":                                                          sidecar.Unwanted,
		"-32603 blobs failed kzg validation":                                                                 sidecar.Unwanted,
	} {
		answers["eth_sendRawTransaction"] = "!" + refusal
		if got, _ := p.Offer(t.Context(), Chain{}.Read(example), false); got != want {
			t.Errorf("%s: got outcome %d, want %d", refusal, got, want)
		}
	}
}

func TestSuccessIsNotTakenOnTrust(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_sendRawTransaction": `"0x"`}
	p, log := connect(t, answers)
	for _, c := range []struct {
		next, found string
		want        sidecar.Outcome
	}{{`"0x8"`, "{}", sidecar.Early}, {`"0x9"`, "{}", sidecar.Taken}, {`"0x9"`, "null", sidecar.NotNow}} {
		answers["eth_getTransactionCount"], answers["eth_getTransactionByHash"] = c.next, c.found
		got, _ := p.Offer(t.Context(), Chain{}.Read(example), false)
		if warned := strings.Contains(log.String(), "its pool lacks"); got != c.want || warned != (got == sidecar.NotNow) {
			t.Errorf("%+v: got outcome %d, and the log says %q", c, got, log)
		}
	}
}

func TestAMinedTransactionIsToldFromAPooledOne(t *testing.T) {
	answers := jsonrpctest.Answers{}
	p, _ := connect(t, answers)
	for answer, want := range map[string]sidecar.Whereabouts{
		"null": sidecar.Absent, `{"blockHash": null}`: sidecar.Pooled, `{"blockHash": "0x1"}`: sidecar.Mined,
	} {
		answers["eth_getTransactionByHash"] = answer
		if got, err := p.Find(t.Context(), "id"); got != want {
			t.Errorf("%s: got %d and %v", answer, got, err)
		}
	}
}

func TestPricesChangeWithEitherBaseFee(t *testing.T) {
	answers := jsonrpctest.Answers{}
	p, _ := connect(t, answers)
	for height, block := range []struct {
		baseFee, blobFee int
		changes          bool
	}{{7, 1, true}, {7, 1, false}, {8, 1, true}, {8, 2, true}} {
		before := p.Prices()
		answers["eth_blockNumber"] = fmt.Sprintf(`"%#x"`, height)
		answers["eth_getBlockByNumber"] = fmt.Sprintf(`{"baseFeePerGas": "%#x"}`, block.baseFee)
		answers["eth_blobBaseFee"] = fmt.Sprintf(`"%#x"`, block.blobFee)
		if _, err := p.Poll(t.Context()); err != nil || (p.Prices() != before) != block.changes {
			t.Errorf("%+v: they went from %q to %q: %v", block, before, p.Prices(), err)
		}
	}
}

func TestTheListingIsInNonceOrderAndFindsBlobTransactions(t *testing.T) {
	p, _ := connect(t, jsonrpctest.Answers{
		"txpool_content":       `{"pending": {"a": {"10": {"hash": "ten"}, "9": {"hash": "nine"}}}, "queued": {"a": {"12": {"hash": "twelve"}}}}`,
		"eth_getBlockByNumber": `{"transactions": ["new blob"]}`,
	})
	l, err := p.List(t.Context())
	if !slices.Equal(l.Ready, []string{"nine", "ten", "new blob"}) || !slices.Equal(l.Held, []string{"twelve"}) {
		t.Errorf("got %q and %v", l, err)
	}
}

func TestBuildingAnIndexIsNotSyncing(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_blockNumber": `"0x5"`}
	p, _ := connect(t, answers)
	for progress, want := range map[string]error{
		"false": nil,
		`{"currentBlock": "0x5", "highestBlock": "0x0", "txIndexRemainingBlocks": "0x1"}`: nil,
		`{"currentBlock": "0x5", "highestBlock": "0x9"}`:                                  sidecar.ErrSyncing,
	} {
		answers["eth_syncing"] = progress
		if _, err := p.Poll(t.Context()); !errors.Is(err, want) {
			t.Errorf("%s: got %v", progress, err)
		}
	}
}

func TestAPoolThatCannotBeReadOrAddedToIsAWrongSetting(t *testing.T) {
	for method := range needed {
		for _, answer := range []string{"", "!-32604 Method not enabled"} {
			answers := maps.Clone(needed)
			answers[method] = answer
			_, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, answers), nil, hclog.NewNullLogger())
			_, wrong := errors.AsType[jsonrpc.SettingError](err)
			if !wrong || !strings.Contains(err.Error(), method) || !strings.Contains(err.Error(), "--http.api eth,txpool") {
				t.Errorf("%s: got %v", method, err)
			}
		}
	}
}

func TestATypeThatIsNewToTheClientBlamesNobody(t *testing.T) {
	p, _ := connect(t, jsonrpctest.Answers{"eth_sendRawTransaction": "!failed to decode signed transaction"})
	if got, _ := p.Offer(t.Context(), Chain{}.Read(append([]byte{lastType + 1}, example...)), false); got != sidecar.Unwanted {
		t.Errorf("got outcome %d", got)
	}
}

func withBlobs(blobs ...[]byte) []byte {
	return append([]byte{blobType}, encodeList(example, encodeNumber(1), encodeList(blobs...), encodeList(), encodeList())...)
}

func TestABlobTransactionIsFetchedOnlyWithItsBlobs(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_getRawTransactionByHash": "null"}
	p, _ := connect(t, answers)
	whole := withBlobs(encodeNumber(7))
	for answer, want := range map[string][]byte{
		"null": nil, `"0x"`: nil, `""`: nil, fmt.Sprintf(`"0x03%x"`, example): nil, fmt.Sprintf(`"0x%x"`, withBlobs()): nil, fmt.Sprintf(`"0x%x"`, whole): whole,
	} {
		answers["eth_getRawTransactionByHash"] = answer
		if got, err := p.Fetch(t.Context(), "id"); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%.20s: got %x and %v", answer, got, err)
		}
	}
}

func TestSuccessForAPooledHashDoesNotVouchForBlobs(t *testing.T) {
	p, _ := connect(t, jsonrpctest.Answers{
		"eth_getTransactionCount": `"0xffffffffffff"`, "eth_getTransactionByHash": `{"blockHash": null}`, "eth_sendRawTransaction": `"0x"`,
	})
	if got, err := p.Offer(t.Context(), Chain{}.Read(withBlobs(encodeNumber(7))), false); got != sidecar.Known {
		t.Errorf("got outcome %d and %v", got, err)
	}
}

func TestOnlyProofsThatThePoolCheckedAreAccepted(t *testing.T) {
	genuine := withBlobs(encodeNumber(7))
	older := append([]byte{blobType}, encodeList(example, encodeList(encodeNumber(7)), encodeList(), encodeList(encodeNumber(666)))...)
	for name, c := range map[string]struct {
		offered, shown []byte
		want           sidecar.Outcome
	}{
		"kept":                      {genuine, genuine, sidecar.Taken},
		"replaced":                  {older, genuine, sidecar.Unwanted},
		"not shown":                 {genuine, nil, sidecar.Taken},
		"not shown, the older form": {older, nil, sidecar.Unanswered},
	} {
		var pooled atomic.Bool
		endpoint := jsonrpctest.ServeFunc(t, "http", func(w io.Writer, call jsonrpctest.Call) {
			answer := "null"
			switch {
			case call.Method == "eth_getTransactionCount":
				answer = `"0xffffffffffff"`
			case call.Method == "eth_sendRawTransaction" && string(call.Params[0]) == fmt.Sprintf(`"0x%x"`, c.offered):
				pooled.Store(true)
			case call.Method == "eth_getTransactionByHash" && pooled.Load():
				answer = `{"type": "0x3"}`
			case call.Method == "eth_getRawTransactionByHash" && pooled.Load():
				answer = fmt.Sprintf(`"0x%x"`, c.shown)
			}
			jsonrpctest.Write(w, call, answer)
		})
		p, err := Chain{}.Connect(t.Context(), endpoint, func(...string) {}, hclog.NewNullLogger())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(p.Close)
		got, err := p.Offer(t.Context(), Chain{}.Read(c.offered), false)
		if got != c.want || !pooled.Load() {
			t.Errorf("%s: got outcome %d, want %d: %v", name, got, c.want, err)
		}
	}
}

func TestAClientWithNoListingShowsItsNextBlock(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_getBlockByNumber": `{"transactions": ["next"]}`}
	p, _ := connect(t, answers)
	if l, err := p.List(t.Context()); err == nil || !slices.Equal(l.Ready, []string{"next"}) {
		t.Errorf("got %q and %v", l, err)
	}
	answers["txpool_status"], answers["txpool_content"] = `{"pending": 1}`, `{"pending": {}, "baseFee": {"a": {"1": {"hash": "cheap"}}}, "queued": null}`
	if l, err := p.List(t.Context()); err != nil || fmt.Sprint(l) != "{[next] [cheap]}" {
		t.Errorf("with a plain number for the count, got %q and %v", l, err)
	}
}

func TestAListingOfAnySizeTakesLittleMemory(t *testing.T) {
	const txs, mostHeap = 1200, 64 << 20
	input := []byte(strings.Repeat("00", 128<<10)) // 300 MiB in all
	for _, scheme := range []string{"http", "ws"} {
		peaks := make(chan uint64, 1)
		p, err := Chain{}.Connect(t.Context(), jsonrpctest.ServeFunc(t, scheme, func(w io.Writer, call jsonrpctest.Call) {
			if call.Method != "txpool_content" {
				jsonrpctest.Write(w, call, "null")
				return
			}
			var peak uint64
			fmt.Fprint(w, `{"result": {"pending": {"a": {"0": {}`)
			for nonce := 1; nonce <= txs; nonce++ {
				if fmt.Fprintf(w, `, "%d": {"input": "%s", "hash": "%d"}`, nonce, input, nonce); nonce%100 == 0 {
					var memory runtime.MemStats
					runtime.ReadMemStats(&memory)
					peak = max(peak, memory.HeapAlloc)
				}
			}
			fmt.Fprint(w, `}}}}`)
			peaks <- peak
		}), func(...string) {}, hclog.NewNullLogger())
		if err != nil {
			t.Fatal(err)
		}
		l, err := p.List(t.Context())
		if p.Close(); err != nil || len(l.Ready) != txs {
			t.Fatalf("%s: got %d and %v", scheme, len(l.Ready), err)
		}
		peak := <-peaks
		if t.Logf("%s: the heap reached %d MiB", scheme, peak>>20); peak > mostHeap {
			t.Fail()
		}
	}
}

func TestAClientThatFavoursItsOwnIsToldItsFlag(t *testing.T) {
	const geth, besu, nethermind = "--txpool.nolocals", "--tx-pool-no-local-priority", "--TxPool.PersistentBroadcastEnabled=false"
	for version, want := range map[string][]string{
		`"Geth/v1.17.8"`:    {geth},
		`"reth/v2.5.1"`:     {geth},
		`"besu/v26.8.0"`:    {besu},
		`"Nethermind/v1.0"`: {nethermind},
		`"erigon/3.0"`:      nil,
		"":                  {geth, besu, nethermind}, // The web3 API is off.
	} {
		_, log := connect(t, jsonrpctest.Answers{"web3_clientVersion": version})
		for _, flag := range []string{geth, besu, nethermind} {
			if strings.Contains(log.String(), flag) != slices.Contains(want, flag) {
				t.Errorf("%s: want %q, and the log says %q", version, want, log)
			}
		}
	}
}
