package strokkur

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/strokkur/strokkur/internal/node/fanout"
	"github.com/strokkur/strokkur/internal/peers/membership"
)

// maxLinkEvents is how many events a LinkWatch may leave unread.
const maxLinkEvents = 4096

// LinkEvent says that a link has begun to work, or has ended.
type LinkEvent struct {
	Up   bool
	Peer ID
	Addr netip.AddrPort
	// Outbound says that this node dialled.
	Outbound bool
	Time     time.Time
	// Reason says why a link ended.
	Reason string
}

// LinkWatch is one reader of a node's link events. It never holds up the node.
type LinkWatch struct {
	reader *fanout.Reader[LinkEvent]

	mu      sync.Mutex
	present []LinkEvent // those of the links that were up at the start, until they are read
}

// WatchLinks returns a watch on the node's links. It begins with an event for
// each link that is up, and then for each peer, up and down alternate.
func (n *Node) WatchLinks() *LinkWatch {
	n.links.mu.Lock()
	defer n.links.mu.Unlock()
	return &LinkWatch{reader: n.links.events.FromNow(), present: slices.Clone(n.links.up)}
}

// Next waits for an event. Its error is [ErrMissedEvents], the context's, or
// [ErrClosed]. What happened before the node closed can still be read.
func (w *LinkWatch) Next(ctx context.Context) (LinkEvent, error) {
	if event, ok := w.nextPresent(); ok {
		return event, nil
	}
	switch batch, err := w.reader.Take(ctx, make([]LinkEvent, 0, 1)); {
	case errors.Is(err, fanout.ErrEnded):
		return LinkEvent{}, ErrClosed
	case err != nil:
		return LinkEvent{}, err
	case batch.Missed > 0:
		return LinkEvent{}, ErrMissedEvents
	default:
		return batch.Items[0], nil
	}
}

// Close ends the watch.
func (w *LinkWatch) Close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.present = nil
	w.reader.Close()
}

func (w *LinkWatch) nextPresent() (event LinkEvent, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if ok = len(w.present) > 0; ok {
		event, w.present = w.present[0], w.present[1:]
	}
	return event, ok
}

// linkHistory is a node's last link events, and those of the links that are up.
type linkHistory struct {
	mu     sync.Mutex
	events *fanout.Log[LinkEvent]
	up     []LinkEvent
	warned bool // since a link was last up
}

// takeWarning returns true once for each time without a link.
func (h *linkHistory) takeWarning() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.up) > 0 || h.warned {
		return false
	}
	h.warned = true
	return true
}

func newLinkHistory() *linkHistory {
	return &linkHistory{events: fanout.New(maxLinkEvents, func(LinkEvent) int { return 1 })}
}

func (h *linkHistory) record(r membership.Report) {
	event := LinkEvent{Up: r.Up, Peer: r.ID, Addr: r.Address, Outbound: r.Outbound, Time: time.Now(), Reason: r.Reason}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.up = slices.DeleteFunc(h.up, func(e LinkEvent) bool { return e.Peer == r.ID })
	if r.Up {
		h.up = append(h.up, event)
		h.warned = false
	}
	h.events.Publish(1, func(int) LinkEvent { return event })
}
