package ethereum

import "github.com/strokkur/strokkur/internal/app/sidecar"

// refusals go by text, since a client gives them all one code. Those that name
// no client are geth's, which the others often share.
var refusals = []sidecar.Refusal{
	{Text: "already known", Outcome: sidecar.Known},
	{Text: "known transaction", Outcome: sidecar.Known}, // Besu

	// Each of these holds the text of one further down.
	{Text: "replacement transaction underpriced", Outcome: sidecar.Unwanted},
	{Text: "invalid chain id", Outcome: sidecar.Unwanted}, // It may be our chain node that is astray.
	{Text: "transaction type not supported", Outcome: sidecar.Unwanted},
	{Text: "authorization has invalid signature", Outcome: sidecar.Unwanted},

	{Text: "nonce too high", Outcome: sidecar.Early},
	{Text: "gapped-nonce", Outcome: sidecar.Early},

	{Text: "txpool is full", Outcome: sidecar.NotNow},
	{Text: "sub-pool is full", Outcome: sidecar.NotNow}, // Erigon
	{Text: "out of capacity", Outcome: sidecar.NotNow},
	{Text: "underpriced", Outcome: sidecar.NotNow},
	{Text: "insufficient funds", Outcome: sidecar.NotNow},
	{Text: "upfront cost exceeds account balance", Outcome: sidecar.NotNow}, // Besu
	{Text: "account limit exceeded", Outcome: sidecar.NotNow},
	{Text: "already reserved", Outcome: sidecar.NotNow},
	{Text: "pending transaction type conflict", Outcome: sidecar.NotNow}, // Nethermind
	{Text: "node is syncing", Outcome: sidecar.NotNow},                   // Nethermind
	{Text: "in-flight transaction limit", Outcome: sidecar.NotNow},
	{Text: "future transaction tries to replace pending", Outcome: sidecar.NotNow},

	{Text: "invalid sender", Outcome: sidecar.Invalid},
	{Text: "rlp: ", Outcome: sidecar.Invalid},
	{Text: "typed transaction too short", Outcome: sidecar.Invalid},
	{Text: "invalid signature", Outcome: sidecar.Invalid},                   // Besu
	{Text: "invalid transaction signature", Outcome: sidecar.Invalid},       // Reth
	{Text: "failed to decode signed transaction", Outcome: sidecar.Invalid}, // Reth

	// These limits differ between clients, settings or forks.
	{Text: "nonce too low", Outcome: sidecar.Unwanted},
	{Text: "gas price below", Outcome: sidecar.Unwanted},
	{Text: "intrinsic gas too low", Outcome: sidecar.Unwanted},
	{Text: "floor data gas cost", Outcome: sidecar.Unwanted},
	{Text: "exceeds block gas limit", Outcome: sidecar.Unwanted},
	{Text: "gas limit too high", Outcome: sidecar.Unwanted},
	{Text: "oversized data", Outcome: sidecar.Unwanted},
	{Text: "request too large", Outcome: sidecar.Unwanted},
	{Text: "blob limit exceeded", Outcome: sidecar.Unwanted},
	{Text: "exceeds the configured cap", Outcome: sidecar.Unwanted},
	{Text: "replay-protected", Outcome: sidecar.Unwanted},
}
