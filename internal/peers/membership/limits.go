package membership

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// Inbound links that do not work yet are bounded by half of each limit on
	// links, but never by less than these.
	leastWaiting, leastWaitingPerAddress = 64, 4
	// maxLinksPerIdentity bounds the links, in any phase, that a peer can open.
	maxLinksPerIdentity = 4
	// patience is how long a link may wait for its hello and be safe from newcomers.
	patience = 2 * time.Second
	// visit is how long a link without room stays open to be given addresses.
	visit = 2 * time.Second
	// siteBits is the IPv6 prefix that counts as one address.
	siteBits = 64
)

// A stranger is a peer that the operator has not configured.
func (t *Table) inboundStranger(l *link) bool { return !l.outbound && !t.configured[l.id] }

// makeRoomToGreet returns why an inbound link may not be opened, or nothing.
func (t *Table) makeRoomToGreet(now time.Duration, l *link) (refusal string) {
	if len(t.byID[l.id]) >= maxLinksPerIdentity {
		return "too many links from this identity"
	}
	if t.configured[l.id] {
		return ""
	}
	if t.crowdsAddress(l) {
		return "too many links from this address"
	}
	if !t.config.Discovery && len(t.byID[l.id]) == 0 && !t.hasInboundRoom(greeting) {
		return reasonFull
	}
	waiting := func(other *link) bool { return t.inboundStranger(other) && other.phase != working }
	if count(t.links, waiting) >= max(leastWaiting, t.config.MaxLinks/2) {
		oldest := first(t.links, waiting)
		if now-oldest.opened < patience {
			return "too many handshakes"
		}
		t.close(now, oldest, "too slow to say hello")
	}
	return ""
}

func (t *Table) crowdsAddress(l *link) bool {
	if l.address.Addr().IsLoopback() {
		return false
	}
	links, waiting, site := 0, 0, siteOf(l.address.Addr())
	for _, other := range t.links {
		if !t.inboundStranger(other) || siteOf(other.address.Addr()) != site {
			continue
		}
		if other.id != l.id { // A peer's new link will replace its old one.
			links++
		}
		if other.phase != working {
			waiting++
		}
	}
	limit := t.config.MaxLinksPerAddress
	return links >= limit || waiting >= max(leastWaitingPerAddress, limit/2)
}

func siteOf(ip netip.Addr) netip.Prefix {
	site, _ := ip.Prefix(min(siteBits, ip.BitLen())) // The length fits the address.
	return site
}

// hasInboundRoom reports whether strangers' inbound links, from the given phase
// on, leave room for one more beside configured peers and outbound links.
func (t *Table) hasInboundRoom(from phase) bool {
	inbound := count(t.links, func(l *link) bool { return t.inboundStranger(l) && l.phase >= from })
	outbound := count(t.links, func(l *link) bool { return l.outbound && !t.configured[l.id] })
	if t.config.Discovery {
		outbound = max(outbound, t.leastOutbound())
	}
	return inbound+outbound+t.company.configured < t.config.MaxLinks
}

// shedExcess closes a stranger's link when a configured peer or a dial has
// taken the node past its limit: the newest, and an inbound one if it can.
func (t *Table) shedExcess(now time.Duration) {
	if count(t.links, isWorking) <= t.config.MaxLinks {
		return
	}
	var victim *link
	for _, l := range t.links {
		if isWorking(l) && !t.configured[l.id] && (victim == nil || victim.outbound || !l.outbound) {
			victim = l
		}
	}
	if victim != nil {
		t.close(now, victim, reasonFull)
	}
}

// turnAway deals with a greeted link for which there is no room. A node that
// is looking for peers is told of others first.
func (t *Table) turnAway(now time.Duration, l *link) {
	if !t.config.Discovery || !l.discoverable {
		t.close(now, l, reasonFull)
		return
	}
	l.phase = visiting
	t.list(l)
	t.share(now, l)
}

func (t *Table) dismissVisitors(now time.Duration) {
	for _, l := range slices.Clone(t.links) {
		if l.phase == visiting && t.reached(now, l.greeted+visit) {
			t.close(now, l, reasonFull)
		}
	}
}
