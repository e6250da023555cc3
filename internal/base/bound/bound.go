// Package bound names the bounds of a node's queues and tables. A real node runs
// with their usual values. The fault campaign shrinks them, so that small runs
// reach them, and counts how often each is reached.
package bound

// Bound is one row of docs/limits.md.
type Bound uint8

// The bounds.
const (
	Displaced Bound = iota
	Crowded
	Starved
	InsistedBytes
	HiddenBytes
	RetainedBytes
	RetainedCount
	RememberedKeys
	RefusedKeys
	GuessedRefusals
	Digests
	Lineage
	Raised
	OfferedAncestors
	Resubmissions
	PassedResubmissions
	Abandoned
	Roster

	Calls
	CallTime
	OverdueCalls
	LaterAge
	FutileRetries
	UnjudgedBytes
	PostponedBytes
	ResubmittedKeys
	ProvidedNames

	Labels
	EarlyBytes
	LinkBeacons
	PassedBeacons

	Codewords
	Names
	UnjoinedBytes
	Claims
	Backlog
	Downloads
	ChunkWindow
	ChunkBytes
	StemBytes

	WaitingBytes
	WaitingTime
	WaitingKeys
	Withdrawals
	DatagramWindow
	StreamWindow
	RepairBytes
	WaitingStems
	Questions
	SketchWork
	ServedBytes

	count
)

// row describes a bound. One whose usual value is zero is set elsewhere, as by
// the host, and is only counted here. The protocol works with any value from least up.
type row struct {
	name         string
	usual, least int
}

var rows = [count]row{
	Displaced:           {name: "overfilling the outbox with higher priorities"},
	Crowded:             {name: "refused transactions in the outbox"},
	Starved:             {name: "waiting in the outbox behind higher priorities"},
	InsistedBytes:       {"offering refused own transactions", 16 << 20, 16 << 10},
	HiddenBytes:         {"own transactions on stems", 1 << 20, 4 << 10},
	RetainedBytes:       {name: "retained bytes"},
	RetainedCount:       {name: "retained transactions"},
	RememberedKeys:      {"remembered transactions", 1 << 30, 128},
	RefusedKeys:         {name: "remembered refusals"},
	GuessedRefusals:     {"refusals that rounds expect peers to hold", 1 << 16, 8},
	Digests:             {"long transactions ready to serve in chunks", 4096, 2},
	Lineage:             {"names remembered for raising parents", 1 << 16, 64},
	Raised:              {"parents raised by one transaction", 1024, 8},
	OfferedAncestors:    {"ancestors offered for one name", 16, 2},
	Resubmissions:       {"own resubmissions to announce", 1 << 14, 16},
	PassedResubmissions: {"resubmissions remembered as passed on", 1 << 16, 256},
	Abandoned:           {"own transactions remembered as given up", 1 << 16, 4},
	Roster:              {"peers remembered for `Lookup`", 4096, 2},

	Calls:           {name: "calls at once"},
	CallTime:        {name: "one call"},
	OverdueCalls:    {"overdue calls still running", 4096, 4},
	LaterAge:        {name: "waiting after `Later`"},
	FutileRetries:   {"retries by back-off with no acceptance", 256, 8},
	UnjudgedBytes:   {"one link's unjudged transactions", 4 << 20, 8 << 10},
	PostponedBytes:  {"one link's transactions after `Later`", 4 << 20, 8 << 10},
	ResubmittedKeys: {"one link's resubmitted keys", 1 << 14, 64},
	ProvidedNames:   {"names remembered for calls under way", 4096, 2},

	Labels:        {"labels", 8192, 4},
	EarlyBytes:    {"transactions kept for a new label", 64 << 10, 256},
	LinkBeacons:   {"one link's beacons for unused labels", 2048, 4},
	PassedBeacons: {"passing those beacons on", 1024, 2},

	Codewords:     {"undecoded codewords", 8192, 16},
	Names:         {"missing fragments named without a payload", 1 << 14, 8},
	UnjoinedBytes: {"unjoined fragments", 4 << 20, 8 << 10},
	Claims:        {"transactions that the peer is known to hold for us", 1 << 16, 64},
	Backlog:       {"transactions found lacking in the peer's pool", 1 << 18, 16},
	Downloads:     {"chunked downloads begun", 64, 1},
	ChunkWindow:   {"chunks asked for", 64, 2},
	ChunkBytes:    {"chunks of unfinished downloads", 4 << 20, 64 << 10},
	StemBytes:     {"stems passed on", 512 << 10, 2 << 10},

	WaitingBytes:   {"waiting transactions", 16 << 20, 8 << 10},
	WaitingTime:    {name: "their wait"},
	WaitingKeys:    {"keys waiting to be offered", 1 << 16, 16},
	Withdrawals:    {"evictions remembered for waiting transactions", 1 << 14, 4},
	DatagramWindow: {name: "datagrams handed to a congested link"},
	StreamWindow:   {name: "stream bytes handed to a link"},
	RepairBytes:    {"waiting repairs", 256 << 10, 512},
	WaitingStems:   {"waiting stems", 2 << 20, 4 << 10},
	Questions:      {"own transactions that the peer has not acknowledged", 1 << 16, 16},
	SketchWork:     {name: "work on sketches and lists"},
	ServedBytes:    {"bytes fetched", 512 << 10, 16 << 10},
}

// All lists the bounds.
func All() []Bound {
	all := make([]Bound, count)
	for i := range all {
		all[i] = Bound(i)
	}
	return all
}

// String is the bound's name in docs/limits.md.
func (b Bound) String() string { return rows[b].name }

// Range returns the least value that the bound may be given, and its usual one.
// Both are zero for a bound that is only counted.
func (b Bound) Range() (least, usual int) { return rows[b].least, rows[b].usual }
