package membership

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/strokkur/strokkur/transport"
)

// The limits of DNS, and of a whole target with its identity and port.
const (
	maxHostName = 253
	maxLabel    = 63
	maxTarget   = 2*len(transport.ID{}) + len("@") + maxHostName + len(".:65535")
)

// Target is a node to dial.
type Target struct {
	// ID is the identity that it must prove. Zero takes any.
	ID transport.ID
	// Address is a HOST:PORT.
	Address string
}

// ParseTarget reads [ID@]HOST:PORT. Two spellings of one address give equal targets.
func ParseTarget(text string) (Target, error) {
	if len(text) > maxTarget {
		return Target{}, fmt.Errorf("peer address of %d bytes is over the limit of %d", len(text), maxTarget)
	}
	target, err := parseTarget(text)
	if err != nil {
		return Target{}, fmt.Errorf("peer address %q: %w", text, err)
	}
	return target, nil
}

// String writes the target as ParseTarget reads it.
func (t Target) String() string {
	if t.ID == (transport.ID{}) {
		return t.Address
	}
	return t.ID.String() + "@" + t.Address
}

func parseTarget(text string) (target Target, err error) {
	if id, address, pinned := strings.Cut(text, "@"); pinned {
		if target.ID, err = transport.ParseID(id); err != nil {
			return Target{}, err
		}
		if target.ID == (transport.ID{}) {
			return Target{}, errors.New("no node has an identity of all zeros")
		}
		text = address
	}
	host, portText, err := net.SplitHostPort(text)
	if err != nil {
		return Target{}, errors.New("write it as [ID@]HOST:PORT, with an IPv6 host in brackets")
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 0 {
		return Target{}, fmt.Errorf("port %q is not a number from 1 to 65535", portText)
	}
	if host, err = parseHost(host); err != nil {
		return Target{}, err
	}
	target.Address = net.JoinHostPort(host, strconv.FormatUint(port, 10))
	return target, nil
}

func parseHost(host string) (string, error) {
	if host == "" {
		return "", errors.New("the host is missing")
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		ip = ip.Unmap()
		switch {
		case ip.WithZone("").IsUnspecified() || ip.IsMulticast():
			return "", fmt.Errorf("%q is not the address of one machine", host)
		case ip.Zone() != "" && !isName(ip.Zone()):
			return "", fmt.Errorf("zone %q is not the name of an interface", ip.Zone())
		}
		return ip.String(), nil
	}
	if !isName(host) || strings.Trim(host, "0123456789.") == "" {
		return "", fmt.Errorf("%q is neither a host name nor an IP address", host)
	}
	return strings.ToLower(host), nil
}

func isName(name string) bool {
	name = strings.TrimSuffix(name, ".")
	for label := range strings.SplitSeq(name, ".") {
		if label == "" || len(label) > maxLabel || strings.ContainsFunc(label, notInName) {
			return false
		}
	}
	return len(name) <= maxHostName
}

func notInName(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
}
