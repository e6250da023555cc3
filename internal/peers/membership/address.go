package membership

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/strokkur/strokkur/internal/peers/addressbook"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// ParseAdvertised reads the [HOST]:PORT at which a node asks to be dialled. If
// the host is missing, or is a name, the address has only its port.
func ParseAdvertised(text string) (address netip.AddrPort, name string, err error) {
	host, portText, err := net.SplitHostPort(text)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || port == 0 {
		return address, "", fmt.Errorf("advertised address %.300q: write it as HOST:PORT or :PORT, with a port from 1 to 65535", text)
	}
	if host != "" {
		if host, err = parseHost(host); err != nil {
			return address, "", fmt.Errorf("advertised address %.300q: %w", text, err)
		}
	}
	ip, notIP := netip.ParseAddr(host)
	if notIP != nil {
		name = host
	}
	return netip.AddrPortFrom(ip, uint16(port)), name, nil
}

// Advertised is what the node's hellos say of its address, or nil.
func (c Config) Advertised() *messages.Address {
	if !c.Discovery || c.Advertise.Port() == 0 {
		return nil
	}
	return &messages.Address{Ip: c.Advertise.Addr().AsSlice(), Port: uint32(c.Advertise.Port())}
}

// addressIn returns a message's address. Where the message has no IP address,
// it takes the fallback, which may be zero. The result is zero if it is malformed.
func addressIn(a *messages.Address, fallback netip.Addr) netip.AddrPort {
	ip, ok := netip.AddrFromSlice(a.GetIp())
	port := uint16(a.GetPort())
	if (!ok && len(a.GetIp()) > 0) || port == 0 || uint32(port) != a.GetPort() {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(cmp.Or(ip.Unmap(), fallback), port)
}

// list puts a link's peer in the address book. A peer that we dialled is listed
// at the address that worked. One that dialled us is listed at the address that
// it advertises, or else where its packets come from.
func (t *Table) list(l *link) {
	claimed := addressIn(l.advertised, l.address.Addr())
	if !l.outbound && claimed.IsValid() && t.book.Claim(l.id, claimed, l.address.Addr()) {
		l.listed = claimed
		return
	}
	l.listed = l.address
	t.book.Meet(l.id, l.address, l.outbound)
}

// followMoves notices the peers whose packets now come from another address,
// as they do when a NAT has changed its mapping.
func (t *Table) followMoves(now time.Duration) {
	for _, l := range t.links {
		address := remoteOf(l.conn)
		if address == l.address || !isWorking(l) {
			continue
		}
		t.log.Info("a peer's address has changed", "peer", l.id.String(), "from", l.address.String(), "to", address.String())
		t.book.Part(now, l.listed, addressbook.Lost)
		l.address, l.listed = address, address
		if t.config.Discovery && l.discoverable {
			t.list(l)
		}
	}
}

func remoteOf(conn transport.Link) netip.AddrPort {
	remote := conn.RemoteAddr()
	return netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())
}
