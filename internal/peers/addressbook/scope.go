package addressbook

import (
	"net/netip"
	"slices"
)

// scope is how far inside a machine's own network an address lies.
type scope uint8

const (
	special scope = iota // never dialled on a peer's word
	public
	private
	loopback
)

// An address range is about as much as one party easily holds.
const rangeBits4, rangeBits6 = 16, 32

var (
	carrierNAT = netip.MustParsePrefix("100.64.0.0/10")
	// All of public IPv6 is here. NAT64 and IPv4-compatible addresses, which
	// can hold a private IPv4 address, are outside.
	globalUnicast6 = netip.MustParsePrefix("2000::/3")

	reserved = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"),          // this network
		netip.MustParsePrefix("100.100.100.200/32"), // a cloud's host service
		netip.MustParsePrefix("168.63.129.16/32"),   // a cloud's host service
		netip.MustParsePrefix("192.0.0.0/24"),       // protocol assignments
		netip.MustParsePrefix("192.0.2.0/24"),       // documentation
		netip.MustParsePrefix("192.88.99.0/24"),     // 6to4 relays
		netip.MustParsePrefix("198.18.0.0/15"),      // benchmarking
		netip.MustParsePrefix("198.51.100.0/24"),    // documentation
		netip.MustParsePrefix("203.0.113.0/24"),     // documentation
		netip.MustParsePrefix("240.0.0.0/4"),        // future use and broadcast
		netip.MustParsePrefix("2001::/23"),          // protocol assignments, Teredo among them
		netip.MustParsePrefix("2001:db8::/32"),      // documentation
		netip.MustParsePrefix("2002::/16"),          // 6to4, which holds an IPv4 address
		netip.MustParsePrefix("3fff::/20"),          // documentation
		netip.MustParsePrefix("fd00:ec2::/32"),      // a cloud's host services
	}
)

func scopeOf(ip netip.Addr) scope {
	ip = ip.Unmap()
	switch {
	case ip.Zone() != "":
		return special
	case ip.IsLoopback():
		return loopback
	case !ip.IsGlobalUnicast(), slices.ContainsFunc(reserved, func(p netip.Prefix) bool { return p.Contains(ip) }):
		return special
	case ip.IsPrivate(), carrierNAT.Contains(ip):
		return private
	case ip.Is6() && !globalUnicast6.Contains(ip):
		return special
	}
	return public
}

// IsPublic reports whether ip is an ordinary address of the open internet.
func IsPublic(ip netip.Addr) bool { return scopeOf(ip) == public }

// mayKnow reports whether a peer may tell us of an address, or be told of it.
// The address must lie no further inside than the peer does.
func mayKnow(peer netip.Addr, address netip.AddrPort) bool {
	s := scopeOf(address.Addr())
	return address.Port() != 0 && s != special && s <= max(public, scopeOf(peer))
}

// Range returns the address range of a public address. Any other address is a
// range of its own, since a private network is often one small prefix.
func Range(ip netip.Addr) netip.Prefix {
	ip = ip.Unmap()
	bits := ip.BitLen()
	if IsPublic(ip) {
		bits = rangeBits6
		if ip.Is4() {
			bits = rangeBits4
		}
	}
	prefix, _ := ip.Prefix(bits) // The length fits the address.
	return prefix
}
