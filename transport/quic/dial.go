package quic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const (
	// maxCandidates bounds how many of a name's addresses one dial tries.
	maxCandidates = 3
	// maxLookups bounds the calls of the resolver that are under way.
	maxLookups = 256
)

// Dial resolves a HOST:PORT afresh and connects to it. The peer may yet refuse
// this end's identity, which closes the link.
func (t *Transport) Dial(address string, done func(transport.Link, error)) {
	t.spawn(func() {
		ctx, cancel := context.WithTimeout(t.life, dialTimeout)
		defer cancel()
		done(t.dial(ctx, address))
	})
}

// dial tries the addresses in turn, since two at once could both succeed.
func (t *Transport) dial(ctx context.Context, address string) (transport.Link, error) {
	candidates, err := t.candidates(ctx, address)
	if err != nil {
		return nil, err
	}
	deadline, _ := ctx.Deadline()
	for i, candidate := range candidates {
		share, cancel := context.WithTimeout(ctx, time.Until(deadline)/time.Duration(len(candidates)-i))
		l, failure := t.connectEither(share, candidate)
		cancel()
		if failure == nil {
			return l, nil
		}
		if err == nil || errors.Is(err, errNoAnswer) {
			err = failure
		}
	}
	return nil, err
}

func (t *Transport) connect(ctx context.Context, to netip.AddrPort) (*link, error) {
	remote := net.UDPAddrFromAddrPort(to)
	if local, ok := t.config.Conn.LocalAddr().(*net.UDPAddr); ok && len(local.IP) == net.IPv6len {
		remote.IP = remote.IP.To16() // A simulated network may compare addresses byte for byte.
	}
	conn, err := t.quic.Dial(ctx, remote, t.tls, quicConfig())
	if err != nil {
		if err = explain(err); errors.Is(err, errSilent) {
			err = errNoAnswer
		}
		return nil, err
	}
	return t.adopt(conn, true)
}

// candidates returns the addresses worth trying, IPv4 first.
func (t *Transport) candidates(ctx context.Context, address string) ([]netip.AddrPort, error) {
	host, portText, err := net.SplitHostPort(address)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || port == 0 || host == "" {
		return nil, fmt.Errorf("address %q is not HOST:PORT", address)
	}
	ips, err := t.resolve(ctx, host)
	if err != nil {
		return nil, err
	}
	var found []netip.AddrPort
	for _, ip := range ips {
		if ip = ip.Unmap(); reaches(t.addr.Addr(), ip) {
			found = append(found, netip.AddrPortFrom(ip, uint16(port)))
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s cannot be reached from the listen address %s", host, t.addr)
	}
	rand.Shuffle(len(found), func(i, j int) { found[i], found[j] = found[j], found[i] })
	slices.SortStableFunc(found, func(a, b netip.AddrPort) int { return cmp.Compare(a.Addr().BitLen(), b.Addr().BitLen()) })
	if len(found) > maxCandidates {
		found = append(found[:maxCandidates-1], found[len(found)-1]) // The last is IPv6, if any is.
	}
	return found, nil
}

func (t *Transport) resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip}, nil
	}
	// The resolver may not heed its context, so only a spare goroutine waits for it.
	type result struct {
		ips []netip.Addr
		err error
	}
	answered := make(chan result, 1)
	for lookups := t.lookups; ; {
		select {
		case lookups <- struct{}{}:
			lookups = nil
			go func() {
				ips, err := t.config.Resolve(ctx, host)
				<-t.lookups
				answered <- result{ips, err}
			}()
		case a := <-answered:
			return a.ips, a.err
		case <-ctx.Done():
			return nil, &net.DNSError{Err: "the resolver has not answered: " + ctx.Err().Error(), Name: host, IsTimeout: true, UnwrapErr: ctx.Err()}
		}
	}
}

func systemResolve(ctx context.Context, host string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
}

// reaches reports whether a socket bound to local can send to remote.
func reaches(local, remote netip.Addr) bool {
	switch {
	case !remote.IsValid() || remote.IsUnspecified() || remote.IsMulticast():
		return false
	case !local.IsValid() || local == netip.IPv6Unspecified():
		return true
	}
	return local.Is4() == remote.Is4() && (remote.IsLoopback() || !local.IsLoopback())
}
