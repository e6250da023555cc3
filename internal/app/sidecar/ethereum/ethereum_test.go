package ethereum

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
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

func connect(t *testing.T, answers jsonrpctest.Answers) (sidecar.Pool, *bytes.Buffer) {
	answers["txpool_status"], answers["eth_newPendingTransactionFilter"], answers["eth_getFilterChanges"] = `{"pending": "0x4"}`, `"0x1"`, "[]"
	log := &bytes.Buffer{}
	p, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, answers), func(...string) {}, hclog.New(&hclog.LoggerOptions{Output: log}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p, log
}

func TestOnlyWhatNoPoolTakesIsInvalid(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_getTransactionCount": `"0x9"`}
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
		if warned := strings.Contains(log.String(), "--txpool.nolocals"); got != c.want || warned != (got == sidecar.NotNow) {
			t.Errorf("%+v: got outcome %d, and the log says %q", c, got, log)
		}
	}
}

func TestTheListingIsInNonceOrderAndFindsBlobTransactions(t *testing.T) {
	p, _ := connect(t, jsonrpctest.Answers{
		"txpool_content":           `{"pending": {"a": {"10": {"hash": "ten"}, "9": {"hash": "nine"}}}, "queued": {"a": {"12": {"hash": "twelve"}}}}`,
		"eth_getTransactionByHash": `{"blockHash": null}`,
		"eth_getBlockByNumber":     `{"transactions": ["new blob"]}`,
	})
	l, err := p.List(t.Context(), []string{"old blob"})
	if !slices.Equal(l.Ready, []string{"nine", "ten", "old blob", "new blob"}) || !slices.Equal(l.Held, []string{"twelve"}) {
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

func TestAMissingNamespaceIsAWrongSetting(t *testing.T) {
	_, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, nil), nil, hclog.NewNullLogger())
	if _, wrong := errors.AsType[jsonrpc.SettingError](err); !wrong || !strings.Contains(err.Error(), "--http.api eth,txpool") {
		t.Errorf("got %v", err)
	}
}
