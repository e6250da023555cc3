package membership

import (
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/peers/addressbook"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	// Requests for addresses go out firstAsk apart, and twice as far each
	// time, both on one link and from a node that has run out. That is at most
	// seven a minute, so requests and answers stay within a link's allowance.
	firstAsk, slowestAsk = time.Second, 30 * time.Second
	// refreshEvery is how often a node asks although it is not short of addresses.
	refreshEvery = 2 * time.Minute
)

// Heard takes a request for addresses, or an answer. A node without discovery
// ignores both.
func (t *Table) Heard(now time.Duration, number uint64, control *messages.Control) {
	l := t.link(number)
	if l == nil || !isWorking(l) || !t.config.Discovery {
		return
	}
	if control.GetAddressRequest() != nil {
		t.followMoves(now)
		t.share(now, l)
	}
	if answer := control.GetAddresses(); answer != nil && l.asked {
		l.asked = false
		t.learn(l, answer.GetAddresses())
	}
}

// meet puts a new link's peer in the address book, if it agrees to that.
func (t *Table) meet(now time.Duration, l *link) {
	t.noteSeed(now, l)
	switch {
	case !t.config.Discovery:
	case !l.discoverable:
		l.nextAsk = never
		t.book.Forget(l.address)
		if t.toSeed(l) {
			t.log.Warn("a seed has discovery off, and gives no addresses", "seed", l.dial.target.String())
		}
	case l.outbound:
		t.list(l)
		t.ask(now, l)
	default:
		t.list(l)
	}
}

// askAround asks one peer for addresses, when that is due. It asks a peer that
// we did not choose only if the book is exhausted.
func (t *Table) askAround(now time.Duration, exhausted bool) {
	s := &t.search
	due := s.nextRefresh
	if exhausted {
		due = s.nextAsk
	}
	if !slices.ContainsFunc(t.links, isWorking) || !t.reached(now, due) {
		return
	}
	s.askDelay = min(max(2*s.askDelay, firstAsk), slowestAsk)
	s.nextAsk, s.nextRefresh = now+s.askDelay, now+t.jitter(refreshEvery)
	if exhausted {
		t.reached(now, s.nextAsk)
	}
	t.reached(now, s.nextRefresh)
	ready := slices.DeleteFunc(slices.Clone(t.links), func(l *link) bool {
		return !isWorking(l) || l.nextAsk > now || (!l.outbound && !exhausted)
	})
	if len(ready) > 0 {
		t.ask(now, ready[t.rng.IntN(len(ready))])
	}
}

func (t *Table) ask(now time.Duration, l *link) {
	l.asked, l.nextAsk = true, now+min(firstAsk<<min(l.asks, 8), slowestAsk)
	l.asks++
	t.do(Send{l.number, &messages.Control{Kind: &messages.Control_AddressRequest{AddressRequest: &messages.AddressRequest{}}}})
}

func (t *Table) share(now time.Duration, l *link) {
	answer := &messages.Addresses{}
	for _, k := range t.book.Share(now, l.address) {
		if k.Address == l.listed {
			continue
		}
		answer.Addresses = append(answer.Addresses,
			&messages.Address{Id: k.ID[:], Ip: k.Address.Addr().AsSlice(), Port: uint32(k.Address.Port())})
	}
	t.do(Send{l.number, &messages.Control{Kind: &messages.Control_Addresses{Addresses: answer}}})
}

func (t *Table) learn(from *link, addresses []*messages.Address) {
	var named []netip.AddrPort
	for _, a := range addresses[:min(len(addresses), addressbook.MaxShared)] {
		address := addressIn(a, netip.Addr{})
		if !address.IsValid() || len(a.GetId()) != len(transport.ID{}) {
			continue
		}
		// Behind a proxy, a public peer's inbound link has a private address.
		if !from.outbound && !addressbook.IsPublic(address.Addr()) {
			continue
		}
		named = append(named, address)
		id := transport.ID(a.GetId())
		if id != t.config.Self && t.allowed.has(id) && t.book.Hear(id, address, from.address.Addr()) {
			t.search.askDelay = 0
		}
	}
	if t.toSeed(from) && from.asks == 1 {
		t.search.referrals = named
	}
}
