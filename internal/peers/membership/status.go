package membership

import (
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/peers/standing"
	"github.com/strokkur/strokkur/transport"
)

type (
	// Step is how far a peer has gone down the ladder of sanctions.
	Step = standing.Step
	// Standing is a peer's record.
	Standing = standing.Standing
	// Ban keeps an identity out for a time.
	Ban = standing.Ban
)

// The steps, mildest first.
const (
	Good      = standing.Good
	Restarted = standing.Restarted
	BackedOff = standing.BackedOff
	Banned    = standing.Banned
)

// LinkStatus describes a working link.
type LinkStatus struct {
	ID                   transport.ID
	Address              netip.AddrPort
	Outbound, Configured bool
	Since                time.Time
	RoundTrip            time.Duration
	Standing             Standing
	Stats                *stats.Link
	// MaxTransactionSize is the peer's own limit.
	MaxTransactionSize int
	// Carrier is what the link runs on, if the link says.
	Carrier string
}

// Down is a configured peer without a link.
type Down struct {
	Target Target
	// LastError is empty until the first dial has failed.
	LastError string
}

// Status is a snapshot of a node's peers.
type Status struct {
	// Links are in the order in which they opened.
	Links     []LinkStatus
	Down      []Down
	Bans      []Ban
	Standings []Standing
	// KnownAddresses is the size of the address book.
	KnownAddresses int
}
