package quic

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	quicgo "github.com/quic-go/quic-go"
)

// An inbound handshake holds a place until it has ended and is handshakeHold
// old, so these bound both how many run at once and how many start in that time.
const (
	handshakeHold = time.Second
	// Past these a handshake is refused. An address is an IPv4 address or an
	// IPv6 /64. Loopback is bound only by the total.
	maxHandshakes           = 256
	maxHandshakesPerAddress = 16
	// Past these the sender must first prove its address, so that forged
	// packets can use up neither the total nor another's share.
	maxUnproven           = 32
	maxUnprovenPerAddress = 4
)

var errTooManyHandshakes = errors.New("too many handshakes")

// handshakes limits inbound handshakes. The zero value is ready.
type handshakes struct {
	mu     sync.Mutex
	places []*place
}

type place struct {
	from     netip.Prefix
	started  time.Time
	conn     context.Context // ends if the handshake fails
	finished atomic.Bool
}

type placeKey struct{}

// suspicious reports whether a sender must prove its address with a Retry.
func (h *handshakes) suspicious(remote net.Addr) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	total, same := h.count(rangeOf(remote))
	return total >= maxUnproven || same >= maxUnprovenPerAddress
}

// begin gives a handshake a place, or refuses it.
func (h *handshakes) begin(conn context.Context, client *quicgo.ClientInfo) (context.Context, error) {
	p := h.enter(conn, client.RemoteAddr)
	if p == nil {
		return nil, errTooManyHandshakes
	}
	return context.WithValue(conn, placeKey{}, p), nil
}

// enter returns a place for a handshake that lasts as long as conn, or nil.
func (h *handshakes) enter(conn context.Context, remote net.Addr) *place {
	from := rangeOf(remote)
	h.mu.Lock()
	defer h.mu.Unlock()
	if total, same := h.count(from); total >= maxHandshakes || same >= maxHandshakesPerAddress {
		return nil
	}
	p := &place{from: from, started: time.Now(), conn: conn}
	h.places = append(h.places, p)
	return p
}

// finishHandshake takes the context of a connection that begin let in.
func finishHandshake(conn context.Context) {
	if p, ok := conn.Value(placeKey{}).(*place); ok {
		p.finished.Store(true)
	}
}

func (h *handshakes) count(from netip.Prefix) (total, same int) {
	now := time.Now()
	h.places = slices.DeleteFunc(h.places, func(p *place) bool {
		return now.Sub(p.started) >= handshakeHold && (p.finished.Load() || p.conn.Err() != nil)
	})
	for _, p := range h.places {
		if p.from == from && !from.Addr().IsLoopback() {
			same++
		}
	}
	return len(h.places), same
}

func rangeOf(remote net.Addr) netip.Prefix {
	ip := addrPort(remote).Addr()
	if ip.Is4() || ip.IsLoopback() {
		return netip.PrefixFrom(ip, ip.BitLen())
	}
	return netip.PrefixFrom(ip, 64).Masked()
}
