package strokkur

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/peers/membership"
)

// lookupPatience bounds the resolution of the name in Config.Advertise.
const lookupPatience = 5 * time.Second

// parseAdvertise leaves out the IP address if Advertise has a name.
func (c Config) parseAdvertise() (address netip.AddrPort, name string, err error) {
	if c.Advertise == "" {
		return address, "", nil
	}
	return membership.ParseAdvertised(c.Advertise)
}

// resolveAdvertise prefers IPv4, which more peers can reach.
func (c Config) resolveAdvertise() (netip.AddrPort, error) {
	address, name, err := c.parseAdvertise()
	if c.Advertise != "" && !c.Discovery {
		c.Logger.Warn("the advertised address is not used: without discovery, a node is named to nobody")
	}
	if name == "" || !c.Discovery {
		return address, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), lookupPatience)
	defer cancel()
	var ips []netip.Addr
	if c.resolve != nil {
		ips, err = c.resolve(ctx, name)
	} else {
		ips, err = net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	}
	if err != nil {
		return address, fmt.Errorf("advertised address %q: %w", c.Advertise, err)
	}
	ip := slices.MinFunc(ips, func(a, b netip.Addr) int { return cmp.Compare(a.Unmap().BitLen(), b.Unmap().BitLen()) })
	return netip.AddrPortFrom(ip.Unmap(), address.Port()), nil
}
