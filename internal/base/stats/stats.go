// Package stats holds the counters that actors write and observers read.
// No protocol decision depends on them.
package stats

import (
	"math"
	"sync/atomic"
)

// Node counts for a whole node since it started.
type Node struct {
	// Transactions from the network, by their fate.
	Delivered, Ignored, Rejected atomic.Uint64
	// Postponed counts transactions that have had to wait to be judged again,
	// ValidatorTimeouts the calls that passed their deadline, and Abandoned the
	// node's own transactions that it gave up.
	Postponed, ValidatorTimeouts, Abandoned atomic.Uint64
	// DeliveredBytes is the size of the delivered transactions.
	DeliveredBytes atomic.Uint64

	// FragmentsDecoded counts fragments that came in datagrams. Of them,
	// FragmentsRouted were pushed, and FragmentsRepaired answered a repair.
	// FragmentsFetched counts the fragments of transactions that
	// reconciliation brought, which are not among the decoded.
	FragmentsDecoded, FragmentsRouted, FragmentsRepaired, FragmentsFetched atomic.Uint64

	// Codewords, uncoded and repair ones included.
	CodewordsReceived, CodewordsSent, CodewordsCorrupt atomic.Uint64
	// Bytes of every datagram and stream message, without the transport's own.
	BytesReceived, BytesSent atomic.Uint64
	// Datagrams that did not parse, and that came while their link's queue was full.
	DatagramsMalformed, DatagramsDropped atomic.Uint64

	// Shed counts the pushes that a full link has dropped, and Deferred the
	// transactions that a full validator has. Both come again later.
	Shed, Deferred atomic.Uint64
	// How many links are full, and how many have more waiting than the validator can take.
	FullLinks, FullLanes atomic.Int64
	// The best priority that waits for a full link, and for the validator.
	LinkFloor, ValidatorFloor atomic.Uint64
	// FullUplink says that UploadLimit is what holds the links back.
	FullUplink atomic.Bool
	// UploadLimit is in bits per second, or zero.
	UploadLimit atomic.Int64

	// ConfirmationTime is from a submission to its confirmation, and ValidatorWait from an arrival to its first call.
	ConfirmationTime, ValidatorWait Histogram

	// Panics counts recoveries in actors and in the validator.
	Panics atomic.Uint64
	// The steps taken against misbehaving peers.
	Restarts, Backoffs, Bans atomic.Uint64

	// Present sizes of the bounded tables. Policy names each bound.
	RetainedBytes, RetainedCount, PeelingWindow, PendingCodewords, ReassemblyBytes, ValidationBytes, WaitingBytes, Routes atomic.Int64
}

// Link counts for one link since it opened.
type Link struct {
	CodewordsSent, CodewordsReceived atomic.Uint64
	// CodewordsLost is how many of those sent the peer did not decode in time.
	CodewordsLost            atomic.Uint64
	BytesSent, BytesReceived atomic.Uint64
	// Rate is the controller's output: codewords a second in the paper
	// profile, codewords a picked fragment in the default one.
	Rate Float
	// NetRate is its output for routed fragments: codewords for each, over all of the peer's links.
	NetRate Float
}

// Float is a float64 that is safe for concurrent use.
type Float struct{ bits atomic.Uint64 }

// Load returns the value.
func (f *Float) Load() float64 { return math.Float64frombits(f.bits.Load()) }

// Store sets the value.
func (f *Float) Store(value float64) { f.bits.Store(math.Float64bits(value)) }
