package membership

import (
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/stats"
	"github.com/strokkur/strokkur/transport"
)

// Step is how far a peer has gone down the ladder of sanctions.
type Step uint8

// The steps, mildest first.
const (
	Good Step = iota
	Restarted
	BackedOff
	Banned
)

// String returns "good", "restarted", "backed off" or "banned".
func (s Step) String() string { return [...]string{"good", "restarted", "backed off", "banned"}[s] }

// Standing is a peer's record. Without strikes, only its ID is set.
type Standing struct {
	ID      transport.ID
	Step    Step
	Strikes int
	// Reason is the last offence.
	Reason string
	// Until is when a back-off or ban that is in force ends, and otherwise zero.
	Until time.Time
}

// LinkStatus describes a working link.
type LinkStatus struct {
	ID                   transport.ID
	Address              netip.AddrPort
	Outbound, Configured bool
	Since                time.Time
	RoundTrip            time.Duration
	Standing             Standing
	Stats                *stats.Link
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
