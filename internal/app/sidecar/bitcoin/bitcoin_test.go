package bitcoin

import (
	"bytes"
	"encoding/hex"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// spend has two inputs from one parent, and an output whose script's size takes three bytes.
func spend(marker, witness string) []byte {
	parent := "01" + strings.Repeat("00", 31)
	raw, _ := hex.DecodeString("01000000" + marker + "02" + parent + "00000000" + "0151" + "ffffffff" + parent + "01000000" + "00" + "ffffffff" +
		"01" + "e803000000000000" + "fd0001" + strings.Repeat("51", 256) + witness + "07000000")
	return raw
}

func TestAnIDLeavesOutTheWitness(t *testing.T) {
	plain := spend("", "")
	for _, raw := range [][]byte{plain, spend("0001", "0101aa"+"00")} {
		tx := Chain{}.Read(raw)
		if tx.ID != idOf(plain) || tx.Provides != tx.ID || !slices.Equal(tx.Needs, []string{strings.Repeat("00", 31) + "01"}) {
			t.Errorf("got %s, which needs %q", tx.ID, tx.Needs)
		}
	}
}

func FuzzRead(f *testing.F) {
	raw := spend("0001", "0101aa"+"00")
	for size := 0; size <= len(raw); size += 7 {
		f.Add(raw[:size])
	}
	f.Add([]byte("\x01\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		tx := Chain{}.Read(bytes.Clone(raw))
		if !bytes.Equal(tx.Raw, raw) || len(tx.ID) != 64 || len(tx.Needs) > len(raw)/32 {
			t.Errorf("got %+v", tx)
		}
	})
}

// needed answers the calls without which a sidecar does not start.
var needed = jsonrpctest.Answers{
	"getbestblockhash":   `"00"`,
	"getrawmempool":      "[]",
	"getrawtransaction":  "!-5 No such mempool transaction",
	"sendrawtransaction": "!-22 TX decode failed",
}

func connect(t *testing.T, answers jsonrpctest.Answers) (sidecar.Pool, *bytes.Buffer) {
	answers.Complete(needed)
	log := &bytes.Buffer{}
	p, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, answers), func(...string) {}, hclog.New(&hclog.LoggerOptions{Output: log}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p, log
}

func TestAPoolThatCannotBeReadOrAddedToIsAWrongSetting(t *testing.T) {
	for method := range needed {
		answers := maps.Clone(needed)
		delete(answers, method)
		_, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, answers), nil, hclog.NewNullLogger())
		if _, wrong := errors.AsType[jsonrpc.SettingError](err); !wrong || !strings.Contains(err.Error(), method) {
			t.Errorf("%s: got %v", method, err)
		}
	}
}

func TestBtcdIsNamedAndRanksByItsInputs(t *testing.T) {
	p, log := connect(t, jsonrpctest.Answers{"version": `{"btcdjsonrpcapi": {}}`, "gettxout": `{"value": 0.00001, "confirmations": 1}`})
	// Its two inputs bring 2,000 satoshis and its output takes 1,000, in 360 bytes and a witness of 6.
	if got, _ := p.Priority(t.Context(), Chain{}.Read(spend("0001", "0101aa"+"00")), nil); got != 1000*1000/362 {
		t.Errorf("the priority is %d", got)
	}
	if !strings.Contains(log.String(), "btcd takes what is relayed for its own") {
		t.Errorf("the log says %q", log)
	}
}

func TestAFailedListingDoesNotFailAPoll(t *testing.T) {
	p, _ := connect(t, jsonrpctest.Answers{"getrawmempool": "!busy"})
	if head, err := p.Poll(t.Context()); head != "00" {
		t.Errorf("got %q and %v", head, err)
	}
}

func TestOnlyWhatNoPoolTakesIsInvalid(t *testing.T) {
	answers := jsonrpctest.Answers{}
	p, _ := connect(t, answers)
	for refusal, want := range map[string]sidecar.Outcome{
		"already have transaction in mempool 00":                                            sidecar.Known,
		"orphan transaction 00 references outputs of unknown or fully-spent 01":             sidecar.Early,
		"failed to validate input 00:0: signature not empty on failed checksig":             sidecar.Invalid,
		"failed to validate input 00:0: signature is not canonical":                         sidecar.Unwanted,
		"transaction 00 is not standard: payment is dust":                                   sidecar.Unwanted,
		"failed to validate input 00:0 which references output 01:0 -  (input witness [aa]": sidecar.Invalid,
		badSignature: sidecar.Invalid,
		"mempool-script-verify-flag-failed (Invalid Schnorr signature)":                                  sidecar.Invalid,
		"mandatory-script-verify-flag-failed (Invalid Schnorr signature)":                                sidecar.Invalid,
		"mempool-script-verify-flag-failed (Witness version reserved for soft-fork upgrades)":            sidecar.Unwanted,
		"non-mandatory-script-verify-flag (Non-canonical signature: S value is unnecessarily high)":      sidecar.Unwanted,
		"non-mandatory-script-verify-flag (Signature must be zero for failed CHECK(MULTI)SIG operation)": sidecar.Invalid,
		"txn-same-nonwitness-data-in-mempool":                                                            sidecar.Known,
		"too-large-cluster":                                                                              sidecar.NotNow,
		"TRUC-violation, tx 00 would exceed descendant count limit":                                      sidecar.NotNow,
		"non-BIP68-final":                sidecar.NotNow,
		"mempool min fee not met, 1 < 2": sidecar.Underpaid,
		"words of another node":          sidecar.Unwanted,
	} {
		answers["sendrawtransaction"] = "!TX rejected: " + refusal
		if got, _ := p.Offer(t.Context(), Chain{}.Read(spend("", "")), false); got != want {
			t.Errorf("%s: got outcome %d, want %d", refusal, got, want)
		}
	}
}
