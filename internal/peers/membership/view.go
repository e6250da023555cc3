package membership

import (
	"time"

	"github.com/strokkur/strokkur/internal/peers/standing"
	"github.com/strokkur/strokkur/transport"
)

// View is a snapshot of a Table. It never changes, so any goroutine may read it.
type View struct {
	self           transport.ID
	allowed        allowList
	ledger         *standing.Ledger
	links          []linkView
	peers          []peerView
	knownAddresses int
}

type linkView struct {
	status LinkStatus
	conn   transport.Link // for its present address and round trip
}

type peerView struct {
	Down
	linkedAs transport.ID // zero while it has no link
}

// View takes a snapshot.
func (t *Table) View() *View {
	v := &View{
		self: t.config.Self, allowed: t.allowed, ledger: t.ledger.Frozen(), knownAddresses: t.book.Len(),
		links: make([]linkView, 0, len(t.links)), peers: make([]peerView, len(t.peers)),
	}
	for _, l := range t.links {
		if isWorking(l) {
			v.links = append(v.links, linkView{conn: l.conn, status: LinkStatus{
				ID: l.id, Outbound: l.outbound, Configured: t.configured[l.id], Since: wall(l.opened), Stats: l.stats,
				MaxTransactionSize: l.largest,
			}})
		}
	}
	for i, p := range t.peers {
		v.peers[i].Down = Down{Target: p.Target, LastError: p.lastError}
		if t.workingLink(p.id) != nil {
			v.peers[i].linkedAs = p.id
		}
	}
	return v
}

// Status describes the links and the peers. It shares the links' counters.
func (v *View) Status(now time.Duration) Status {
	status := Status{Bans: v.ledger.Bans(now), Standings: v.ledger.Standings(now), KnownAddresses: v.knownAddresses}
	for _, l := range v.links {
		s := l.status
		s.Address, s.RoundTrip, s.Standing = remoteOf(l.conn), l.conn.RoundTrip(), v.ledger.Of(now, s.ID)
		if named, ok := l.conn.(transport.Carried); ok {
			s.Carrier = named.Carrier()
		}
		status.Links = append(status.Links, s)
	}
	for _, p := range v.peers {
		if p.linkedAs == (transport.ID{}) {
			status.Down = append(status.Down, p.Down)
		}
	}
	return status
}

// Peers lists the configured peers.
func (v *View) Peers() []Target {
	var targets []Target
	for _, p := range v.peers {
		targets = append(targets, p.Target)
	}
	return targets
}

// LinkedAs returns a configured peer's identity, or zero if it has no link.
func (v *View) LinkedAs(peer Target) transport.ID {
	for _, p := range v.peers {
		if p.Target == peer {
			return p.linkedAs
		}
	}
	return transport.ID{}
}

// Admits reports whether a handshake with id is worth finishing. It admits the
// node itself and a peer that is backed off, so that the dialler learns why not.
func (v *View) Admits(now time.Duration, id transport.ID) bool {
	return id == v.self || (v.allowed.has(id) && v.ledger.Of(now, id).Step != Banned)
}

func wall(t time.Duration) time.Time { return time.Unix(0, int64(t)).UTC() }
