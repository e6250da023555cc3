package membership

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/transport"
)

// Defaults, taken where a Config has zero.
const (
	DefaultDegree             = 16
	DefaultMaxLinks           = 128
	DefaultMaxLinksPerAddress = 8
	DefaultBanDuration        = 10 * time.Minute
)

// Bounds on a Config.
const (
	mostLinks = 1 << 16
	mostSeeds = 256
)

// Errors that a caller may want to tell apart.
var (
	ErrUnknownPeer   = errors.New("no such peer")
	ErrNotBanned     = errors.New("not banned")
	ErrSelf          = errors.New("that is this node itself")
	ErrWrongIdentity = errors.New("wrong identity")
	ErrFull          = errors.New("no room")
)

// Config is the operator's choice of peers and limits.
type Config struct {
	// Self is the node's own identity.
	Self transport.ID
	// Peers are kept linked for ever. Seeds are asked for addresses.
	Peers, Seeds []Target
	// Discovery finds Degree peers, and lets other nodes find this one.
	Discovery bool
	Degree    int
	// Advertise, unless its port is zero, is where other nodes are to dial this
	// one. Without an IP address, it is that port wherever its packets come from.
	Advertise netip.AddrPort
	// MaxLinks bounds working links, and MaxLinksPerAddress the inbound links
	// of one IPv4 address or IPv6 /64 other than loopback.
	MaxLinks, MaxLinksPerAddress int
	// Allow, unless empty, lists the only identities that may have a link.
	Allow []transport.ID
	// BanDuration is the length of an earned ban.
	BanDuration time.Duration
	// Saved is what an earlier run left.
	Saved Saved
}

// complete fills in the defaults, and names the first setting that cannot work.
func (c Config) complete() (Config, error) {
	c.MaxLinks = cmp.Or(c.MaxLinks, DefaultMaxLinks)
	c.MaxLinksPerAddress = cmp.Or(c.MaxLinksPerAddress, DefaultMaxLinksPerAddress)
	c.Degree = cmp.Or(c.Degree, min(DefaultDegree, c.MaxLinks))
	c.BanDuration = cmp.Or(c.BanDuration, DefaultBanDuration)
	var err error
	switch {
	case c.MaxLinks < 0 || c.MaxLinks > mostLinks:
		err = fmt.Errorf("link limit is %d: it must be from 1 to %d", c.MaxLinks, mostLinks)
	case c.MaxLinksPerAddress < 0:
		err = fmt.Errorf("link limit for one address is %d: it must be at least 1", c.MaxLinksPerAddress)
	case c.Degree < 0 || (c.Discovery && c.Degree > c.MaxLinks):
		err = fmt.Errorf("degree is %d: it must be from 1 to the link limit, %d", c.Degree, c.MaxLinks)
	case c.BanDuration < 0:
		err = fmt.Errorf("ban duration is %v: it must be positive", c.BanDuration)
	case len(c.Peers) > c.MaxLinks:
		err = fmt.Errorf("%d peers are configured, and the link limit is %d", len(c.Peers), c.MaxLinks)
	case len(c.Seeds) > mostSeeds:
		err = fmt.Errorf("%d seeds are configured, and the limit is %d", len(c.Seeds), mostSeeds)
	case len(c.Seeds) > 0 && !c.Discovery:
		err = errors.New("seeds are configured, but discovery is off")
	}
	return c, err
}
