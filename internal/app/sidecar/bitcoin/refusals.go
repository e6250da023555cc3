package bitcoin

import "github.com/strokkur/strokkur/internal/app/sidecar"

// refusals go by text, since one code covers both a missing parent and a bad
// signature. A failure of a script is Invalid only for a reason that no node's
// policy allows.
var refusals = []sidecar.Refusal{
	// btcd
	{Text: "already have transaction", Outcome: sidecar.Known},
	{Text: "orphan transaction", Outcome: sidecar.Early},
	{Text: "does not exist or has already been spent", Outcome: sidecar.Early},
	{Text: "before required maturity", Outcome: sidecar.NotNow},
	{Text: "not finalized", Outcome: sidecar.NotNow},
	{Text: "sequence locks", Outcome: sidecar.NotNow},
	{Text: "rate limiter", Outcome: sidecar.NotNow},
	{Text: "segwit isn't active yet", Outcome: sidecar.NotNow},
	{Text: "tx decode failed", Outcome: sidecar.Invalid}, // Core's too
	{Text: "signature not empty on failed checksig", Outcome: sidecar.Invalid},
	{Text: "not all signatures empty on failed checkmultisig", Outcome: sidecar.Invalid},
	{Text: "false stack entry at end", Outcome: sidecar.Invalid},
	{Text: "-  (input witness", Outcome: sidecar.Invalid}, // A bad taproot signature has an empty reason.
	{Text: "transaction has no inputs", Outcome: sidecar.Invalid},
	{Text: "transaction has no outputs", Outcome: sidecar.Invalid},
	{Text: "contains duplicate inputs", Outcome: sidecar.Invalid},
	{Text: "less than the amount spent", Outcome: sidecar.Invalid},
	{Text: "failed to validate input", Outcome: sidecar.Unwanted},
	{Text: "transaction already exists", Outcome: sidecar.Unwanted},
	{Text: "already spent in mempool", Outcome: sidecar.Unwanted},
	{Text: "replacement transaction", Outcome: sidecar.Unwanted},
	{Text: "is not standard", Outcome: sidecar.Unwanted},
	{Text: "non-standard input", Outcome: sidecar.Unwanted},
	{Text: "under the required amount", Outcome: sidecar.Unwanted},
	{Text: "insufficient priority", Outcome: sidecar.Unwanted},

	// Bitcoin Core
	{Text: "txn-already-in-mempool", Outcome: sidecar.Known},
	{Text: "txn-same-nonwitness-data-in-mempool", Outcome: sidecar.Known},
	{Text: "missingorspent", Outcome: sidecar.Early},
	{Text: "missing-inputs", Outcome: sidecar.Early},
	{Text: "min relay fee not met", Outcome: sidecar.Underpaid},
	{Text: "mempool min fee not met", Outcome: sidecar.Underpaid},
	{Text: "mempool full", Outcome: sidecar.Underpaid},
	{Text: "premature-spend", Outcome: sidecar.NotNow},
	{Text: "non-final", Outcome: sidecar.NotNow},
	{Text: "non-bip68-final", Outcome: sidecar.NotNow},
	{Text: "too-long-mempool-chain", Outcome: sidecar.NotNow},
	{Text: "too-large-cluster", Outcome: sidecar.NotNow},
	{Text: "truc-violation", Outcome: sidecar.NotNow},
	// A script's reason comes before the words around it, which differ between versions.
	{Text: "signature must be zero for failed check", Outcome: sidecar.Invalid},
	{Text: "invalid schnorr signature", Outcome: sidecar.Invalid},
	{Text: "script evaluated without error but finished with a false", Outcome: sidecar.Invalid},
	{Text: "script failed an op_", Outcome: sidecar.Invalid},
	{Text: "witness program hash mismatch", Outcome: sidecar.Invalid},
	{Text: "non-mandatory-script-verify-flag", Outcome: sidecar.Unwanted},
	{Text: "mempool-script-verify-flag-failed", Outcome: sidecar.Unwanted},
	{Text: "mandatory-script-verify-flag-failed", Outcome: sidecar.Invalid},
	{Text: "bad-txns-vin-empty", Outcome: sidecar.Invalid},
	{Text: "bad-txns-vout-empty", Outcome: sidecar.Invalid},
	{Text: "bad-txns-inputs-duplicate", Outcome: sidecar.Invalid},
	{Text: "bad-txns-in-belowout", Outcome: sidecar.Invalid},
	{Text: "txn-already-known", Outcome: sidecar.Unwanted},
	{Text: "already in block chain", Outcome: sidecar.Unwanted},
	{Text: "already in utxo set", Outcome: sidecar.Unwanted},
	{Text: "txn-mempool-conflict", Outcome: sidecar.Unwanted},
	{Text: "insufficient fee", Outcome: sidecar.Unwanted},
	{Text: "too many potential replacements", Outcome: sidecar.Unwanted},
	{Text: "exceeds maximum configured by user", Outcome: sidecar.Unwanted},
	{Text: "dust", Outcome: sidecar.Unwanted},
	{Text: "scriptpubkey", Outcome: sidecar.Unwanted},
	{Text: "tx-size", Outcome: sidecar.Unwanted},
}
