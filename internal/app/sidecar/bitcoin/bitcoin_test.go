package bitcoin

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar"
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

func TestOnlyWhatNoPoolTakesIsInvalid(t *testing.T) {
	answers := jsonrpctest.Answers{"getbestblockhash": `"00"`}
	p, err := Chain{}.Connect(t.Context(), jsonrpctest.Serve(t, answers), nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	for refusal, want := range map[string]sidecar.Outcome{
		"already have transaction in mempool 00":                                sidecar.Known,
		"orphan transaction 00 references outputs of unknown or fully-spent 01": sidecar.Early,
		"failed to validate input 00:0: signature not empty on failed checksig": sidecar.Invalid,
		"failed to validate input 00:0: signature is not canonical":             sidecar.Unwanted,
		"transaction 00 is not standard: payment is dust":                       sidecar.Unwanted,
	} {
		answers["sendrawtransaction"] = "!TX rejected: " + refusal
		if got, _ := p.Offer(t.Context(), Chain{}.Read(spend("", "")), false); got != want {
			t.Errorf("%s: got outcome %d, want %d", refusal, got, want)
		}
	}
}
