package ethereum

import (
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

// Nethermind's two codes are for a call that has timed out, and for one that found no worker in time.
func TestABusyNethermindRefusesNothing(t *testing.T) {
	for _, busy := range []string{"!-32016 eth_sendRawTransaction request was canceled due to enabled timeout.", "!-32017 Timeout"} {
		answers := jsonrpctest.Answers{"eth_getRawTransactionByHash": "null", "eth_getTransactionCount": `"0x9"`}
		p, _ := connect(t, answers)
		tx := Chain{}.Read(example)
		answers["eth_sendRawTransaction"] = busy
		if outcome, err := p.Offer(t.Context(), tx, true); outcome != sidecar.Unanswered {
			t.Errorf("Offer gave %d (Unwanted is %d): %v", outcome, sidecar.Unwanted, err)
		}
		answers["eth_getTransactionByHash"] = busy
		if raw, err := p.Fetch(t.Context(), tx.ID); err == nil {
			t.Errorf("%s: Fetch gave %x and no error", busy, raw)
		}
	}
}

func TestABusyListingVouchesForNoBlobs(t *testing.T) {
	p, _ := connect(t, jsonrpctest.Answers{"eth_getTransactionByHash": `{"type": "0x3"}`, "txpool_contentFrom": "!-32603 Timeout expired"})
	tx := Chain{}.Read(withBlobs(encodeNumber(7)))
	if outcome, _ := p.(*pool).confirmBlobs(t.Context(), tx); outcome == sidecar.Taken {
		t.Error("the blobs were accepted with no comparison")
	}
}

func TestABusyChainNodeIsNotTakenToLackATransaction(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_getRawTransactionByHash": "", "eth_getTransactionByHash": "null"}
	p, _ := connect(t, answers)
	answers["eth_getTransactionByHash"] = "!-32603 Timeout expired"
	if raw, err := p.Fetch(t.Context(), Chain{}.Read(example).ID); err == nil {
		t.Errorf("got %x and no error", raw)
	}
}

func TestABusyAnswerAtTheStartDoesNotSayThatAMethodExists(t *testing.T) {
	answers := jsonrpctest.Answers{"eth_getRawTransactionByHash": "!-32005 rate limit exceeded"}
	p, _ := connect(t, answers)
	answers["eth_getRawTransactionByHash"] = ""
	answers["eth_getTransactionByHash"] = show(layouts[legacyType], open(example).fields)
	if raw, err := p.Fetch(t.Context(), Chain{}.Read(example).ID); len(raw) == 0 {
		t.Errorf("nothing was fetched: %v", err)
	}
}
