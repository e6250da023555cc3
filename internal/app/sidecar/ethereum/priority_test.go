package ethereum

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// priced returns a pool whose base fee is 100 and whose blob base fee is 10.
// Every sender has had that many transactions mined.
func priced(t *testing.T, mined int) sidecar.Pool {
	p, _ := connect(t, jsonrpctest.Answers{
		"eth_blockNumber":         `"0x1"`,
		"eth_getBlockByNumber":    `{"baseFeePerGas": "0x64"}`,
		"eth_blobBaseFee":         `"0xa"`,
		"eth_getTransactionCount": fmt.Sprintf(`"%#x"`, mined),
	})
	if _, err := p.Poll(t.Context()); err != nil { // Nor does it need eth_syncing.
		t.Fatal(err)
	}
	return p
}

// typed has two fields after its nonce, a cap on the blob fee, and no signature.
func typed(kind byte, first, second []byte, blobCap uint64) []byte {
	none := encodeNumber(0)
	return append([]byte{kind}, encodeList(encodeNumber(1), none, first, second, none, none, none, none, none, encodeNumber(blobCap), none, none)...)
}

func tipping(tip, limit uint64) []byte {
	return typed(tipType, encodeNumber(tip), encodeNumber(limit), 0)
}

func TestPriorityIsTheTipThatABlockWouldGet(t *testing.T) {
	p := priced(t, 9)
	vast := encodeString(bytes.Repeat([]byte{1}, 9))
	for i, c := range []struct {
		raw  []byte
		want uint64
	}{
		{example, 20e9 - 100},
		{typed(accessListType, encodeNumber(150), encodeNumber(21000), 0), 50},
		{tipping(7, 1e12), 7},
		{tipping(70, 130), 30},
		{typed(delegationType, encodeNumber(70), encodeNumber(99), 0), 0},
		{typed(tipType, vast, vast, 0), math.MaxUint64 - 100},
		{typed(blobType, encodeNumber(70), vast, 10), 70},
		{typed(blobType, vast, vast, 9), 0},
		{withBlobs(encodeNumber(7)), 0}, // It has too few fields.
		{[]byte("junk"), 0},
	} {
		if got, _ := p.Priority(t.Context(), Chain{}.Read(c.raw), nil); got != c.want {
			t.Errorf("case %d: got %d, want %d", i, got, c.want)
		}
	}
}

func TestATipCountsOnlyAsMuchAsThoseThatMustBeMinedFirst(t *testing.T) {
	const mined, huge = 5, 1e15
	p, sender := priced(t, mined), make([]byte, addressSize)
	rich := tipping(huge, 2*huge)
	for name, c := range map[string]struct {
		before [][]byte // from the last that was mined
		want   uint64
	}{
		"a cheap one that is mined": {[][]byte{tipping(1, 200)}, huge},
		"a cheap one, two before":   {[][]byte{nil, tipping(3, 200), rich}, 3},
		"one below the base fee":    {[][]byte{nil, tipping(50, 99), rich}, 0},
		"one below the blob fee":    {[][]byte{nil, typed(blobType, encodeNumber(huge), encodeNumber(huge), 9)}, 0},
		"a gap":                     {[][]byte{nil, nil, rich}, 0},
		"as many as are read":       {slices.Repeat([][]byte{rich}, 1+maxPredecessors), huge},
		"one more than can be read": {slices.Repeat([][]byte{rich}, 2+maxPredecessors), 0},
	} {
		own := place{sender, mined - 1 + uint64(len(c.before))}
		tx := sidecar.Transaction{Raw: rich, Provides: own.name(), Needs: []string{place{sender, own.nonce - 1}.name()}}
		pooled := func(name string) []byte { return c.before[placeNamed(name).nonce-(mined-1)] }
		if got, _ := p.Priority(t.Context(), tx, pooled); got != c.want {
			t.Errorf("behind %s: got %d, want %d", name, got, c.want)
		}
	}
}
