package ethereum

import (
	"slices"
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// Nethermind's "pending" block is its newest one, and it gives a mined transaction's bytes.
func TestAPendingBlockIsListedOnlyIfItIsNotMined(t *testing.T) {
	for number, listed := range map[string]bool{`"0x5"`: false, `"0x6"`: true, "null": true} {
		answers := jsonrpctest.Answers{"txpool_status": `{"pending": 1}`, "txpool_content": `{"pending": {}}`, "eth_blockNumber": `"0x5"`}
		p, _ := connect(t, answers)
		answers["eth_getBlockByNumber"] = `{"number": ` + number + `, "transactions": ["0xaa"]}`
		listing, err := p.List(t.Context())
		if err != nil || slices.Contains(listing.Ready, "0xaa") != listed {
			t.Errorf("with block %s pending after 0x5, the listing is %v: %v", number, listing.Ready, err)
		}
	}
}
