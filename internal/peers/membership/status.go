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

// Status returns a snapshot that shares nothing with the table but the links' counters.
func (t *Table) Status(now time.Duration) Status {
	status := Status{Bans: t.ledger.Bans(now), Standings: t.ledger.Standings(now), KnownAddresses: t.book.Len()}
	for _, l := range t.links {
		if l.phase == working {
			status.Links = append(status.Links, LinkStatus{
				ID: l.id, Address: l.address, Outbound: l.outbound, Configured: t.configured[l.id],
				Since: time.Unix(0, int64(l.opened)).UTC(), RoundTrip: l.conn.RoundTrip(),
				Standing: t.ledger.Of(now, l.id), Stats: l.stats,
			})
		}
	}
	for _, p := range t.peers {
		if t.workingLink(p.id) == nil {
			status.Down = append(status.Down, Down{Target: p.Target, LastError: p.lastError})
		}
	}
	return status
}
