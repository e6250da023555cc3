package ethereum

import "github.com/strokkur/strokkur/internal/app/sidecar"

// refusals go by text, since a client gives them all one code. Those that name
// no client are geth's, which the others often share.
var refusals = []sidecar.Refusal{
	{Text: "already known", Outcome: sidecar.Known},
	{Text: "known transaction", Outcome: sidecar.Known},           // Besu
	{Text: "existing txn with same hash", Outcome: sidecar.Known}, // Erigon

	// Each of these holds the text of one further down.
	{Text: "replacement transaction underpriced", Outcome: sidecar.Unwanted},
	{Text: "invalid chain id", Outcome: sidecar.Unwanted}, // It may be our chain node that is astray.
	{Text: "transaction type not supported", Outcome: sidecar.Unwanted},
	{Text: "authorization has invalid signature", Outcome: sidecar.Unwanted},

	{Text: "nonce too high", Outcome: sidecar.Early},
	{Text: "gapped-nonce", Outcome: sidecar.Early},
	{Text: "nonce is too distant", Outcome: sidecar.Early},    // Besu
	{Text: "nonce too far in future", Outcome: sidecar.Early}, // Nethermind
	{Text: "delegation nonce gap", Outcome: sidecar.Early},    // Nethermind

	{Text: "txpool is full", Outcome: sidecar.NotNow},
	{Text: "out of capacity", Outcome: sidecar.NotNow},
	{Text: "underpriced", Outcome: sidecar.NotNow},
	{Text: "insufficient funds", Outcome: sidecar.NotNow},
	{Text: "account limit exceeded", Outcome: sidecar.NotNow},
	{Text: "already reserved", Outcome: sidecar.NotNow},
	{Text: "in-flight transaction limit", Outcome: sidecar.NotNow},
	{Text: "future transaction tries to replace pending", Outcome: sidecar.NotNow},
	{Text: "upfront cost exceeds account balance", Outcome: sidecar.NotNow}, // Besu
	{Text: "pool not enabled", Outcome: sidecar.NotNow},                     // Besu, until it has synced
	{Text: "sync is still in progress", Outcome: sidecar.NotNow},            // Besu
	{Text: "gas price below current", Outcome: sidecar.NotNow},              // Besu, of either base fee
	{Text: "sub-pool is full", Outcome: sidecar.NotNow},                     // Erigon
	{Text: "spammer", Outcome: sidecar.NotNow},                              // Erigon, of a sender with many in the pool
	{Text: "pending transaction type conflict", Outcome: sidecar.NotNow},    // Nethermind
	{Text: "authority has pending transaction", Outcome: sidecar.NotNow},    // Nethermind
	{Text: "node is syncing", Outcome: sidecar.NotNow},                      // Nethermind
	{Text: "less than block base fee", Outcome: sidecar.NotNow},             // Reth

	{Text: "invalid sender", Outcome: sidecar.Invalid},
	{Text: "rlp: ", Outcome: sidecar.Invalid},
	{Text: "typed transaction too short", Outcome: sidecar.Invalid},
	{Text: "invalid signature", Outcome: sidecar.Invalid},                   // Besu
	{Text: "invalid rlp", Outcome: sidecar.Invalid},                         // Nethermind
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
	{Text: "kzg verification error", Outcome: sidecar.Unwanted},
	{Text: "could not replace existing", Outcome: sidecar.Unwanted}, // Erigon

	// Besu gives these the code of a busy or failing server, which would make them wait.
	{Text: "gas limit cap exceeded", Outcome: sidecar.Unwanted},
	{Text: "blobs failed kzg validation", Outcome: sidecar.Unwanted},
}
