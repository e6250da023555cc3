package strokkur

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/peers/membership"
)

// Check names the first setting that [New] would refuse. It touches neither
// the network nor the disk.
func (c Config) Check() error {
	_, err := c.parse()
	return err
}

func init() { engine.RegisterParser(Config.parse) }

func (c Config) parse() (engine.Settings, error) {
	p, policyErr := c.policy()
	peers, peersErr := parseTargets(c.Peers)
	seeds, seedsErr := parseTargets(c.Seeds)
	advertise, _, advertiseErr := c.parseAdvertise()
	settings := engine.Settings{Policy: p, Membership: membership.Config{
		Peers: peers, Seeds: seeds, Discovery: c.Discovery, Degree: c.Degree, Advertise: advertise,
		MaxLinks: c.MaxLinks, MaxLinksPerAddress: c.MaxLinksPerAddress,
		Allow: slices.Clone(c.Allow), BanDuration: c.BanDuration,
	}}
	return settings, cmp.Or(policyErr, peersErr, seedsErr, advertiseErr, c.checkListen(), c.checkLinks(), c.checkHost(), c.checkKey())
}

func (c Config) policy() (policy.Policy, error) {
	if c.Profile == "" {
		return policy.Policy{}, errors.New("no profile is set: start from DefaultConfig or PaperConfig")
	}
	p, err := policy.Named(c.Profile)
	if err != nil {
		return p, err
	}
	p.Network, p.FragmentSize, p.MaxTransactionSize = c.Network, c.FragmentSize, c.MaxTransactionSize
	p.Retention, p.RetentionBytes, p.OutboxBytes = c.Retention, c.RetentionBytes, c.OutboxBytes
	p.UncodedFirstHop, p.ValidatorConcurrency, p.MaxUpload = c.UncodedFirstHop, c.ValidatorConcurrency, c.MaxUpload
	p.Private = c.Private
	p.KeepUntilEvicted = c.KeepUntilEvicted
	p.ValidatorTimeout, p.LaterAge = cmp.Or(c.ValidatorTimeout, p.ValidatorTimeout), c.LaterAge
	if p.Routing = p.Routing && !c.DisableRouting; !p.Sweep {
		p.InitialRate = c.InitialRate
	}
	return p, p.Check()
}

func parseTargets(texts []string) ([]membership.Target, error) {
	targets := make([]membership.Target, len(texts))
	for i, text := range texts {
		var err error
		if targets[i], err = membership.ParseTarget(text); err != nil {
			return nil, err
		}
	}
	return targets, nil
}

func (c Config) checkListen() error {
	if c.PacketConn != nil || c.Transport != nil {
		return nil
	}
	_, port, err := net.SplitHostPort(c.Listen)
	if err != nil {
		return fmt.Errorf("listen address %q: write it as HOST:PORT, with an IPv6 host in brackets", c.Listen)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return fmt.Errorf("listen address %q: port %q is not a number from 0 to 65535", c.Listen, port)
	}
	return nil
}

func (c Config) checkLinks() error {
	switch {
	case c.MaxLinks < 1:
		return fmt.Errorf("link limit is %d: it must be at least 1", c.MaxLinks)
	case c.MaxLinksPerAddress < 1:
		return fmt.Errorf("link limit for one address is %d: it must be at least 1", c.MaxLinksPerAddress)
	case len(c.Peers) > c.MaxLinks:
		return fmt.Errorf("%d peers are given: the link limit is %d", len(c.Peers), c.MaxLinks)
	case c.Degree < 1:
		return fmt.Errorf("degree is %d: it must be at least 1", c.Degree)
	case c.Discovery && c.Degree > c.MaxLinks:
		return fmt.Errorf("degree is %d: it must be at most the link limit, %d", c.Degree, c.MaxLinks)
	case c.BanDuration <= 0:
		return fmt.Errorf("ban duration is %v: it must be more than zero", c.BanDuration)
	case len(c.Seeds) > 0 && !c.Discovery:
		return errors.New("seeds are given but discovery is off")
	}
	return nil
}

func (c Config) checkHost() error {
	if least := c.MaxTransactionSize + arrivalOverhead; c.SubscriberBytes < least {
		return fmt.Errorf("subscriber bytes is %d: it must be at least %d, to hold the largest transaction", c.SubscriberBytes, least)
	}
	if c.Logger != nil && c.Slog != nil {
		return errors.New("both Logger and Slog are set: keep one")
	}
	if c.DeliverTo != nil && c.ActorSystem == nil {
		return errors.New("DeliverTo is set without the ActorSystem that it is in")
	}
	return nil
}
