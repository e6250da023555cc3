package membership

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/peers/addressbook"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// maxMismatched bounds the identities whose mismatch is remembered as logged.
const maxMismatched = 256

type phase uint8

const (
	greeting phase = iota // the peer's hello has not come
	visiting              // there is no room: it takes addresses and leaves
	working
)

type link struct {
	number   uint64
	conn     transport.Link
	id       transport.ID
	address  netip.AddrPort // where its packets come from
	listed   netip.AddrPort // its entry in the address book, if it has one
	outbound bool
	opened   time.Duration
	stats    *stats.Link
	dial     *dial // what made it, if outbound

	phase        phase
	greeted      time.Duration
	boot         uint64
	ousted       []uint64 // the boots of this identity whose links it has replaced
	discoverable bool
	advertised   *messages.Address
	largest      int // transaction that the peer takes

	asks    int  // address requests sent
	asked   bool // one is unanswered
	nextAsk time.Duration
}

func (t *Table) newLink(now time.Duration, conn transport.Link) *link {
	t.serial++
	address := remoteOf(conn)
	return &link{number: t.serial, conn: conn, id: conn.Peer(), address: address, listed: address, outbound: conn.Outbound(), opened: now}
}

// Accepted takes an inbound link.
func (t *Table) Accepted(now time.Duration, conn transport.Link) {
	l := t.newLink(now, conn)
	t.recognise(l)
	if bar := t.barred(now, l.id); bar != nil {
		t.refuse(l, bar.told)
	} else if t.yieldsToOwnDial(l) {
		t.refuse(l, reasonDuplicate)
	} else if reason := t.makeRoomToGreet(now, l); reason != "" {
		t.refuse(l, reason)
	} else {
		t.open(l)
	}
}

// Greeted takes the hello of a link's peer, which matches ours.
func (t *Table) Greeted(now time.Duration, number uint64, hello *messages.Hello) {
	l := t.link(number)
	if l == nil || l.phase != greeting {
		return
	}
	l.greeted, l.boot, l.discoverable, l.advertised = now, hello.GetBoot(), hello.GetDiscoverable(), hello.GetAdvertised()
	l.largest = int(min(hello.GetMaxTransactionSize(), policy.LargestTransaction))
	if old := t.workingLink(l.id); old != nil {
		if t.survivor(old, l) == old {
			t.close(now, l, reasonDuplicate)
			return
		}
		if !t.oust(now, old, l) {
			return
		}
	} else if !l.outbound && !t.configured[l.id] && !t.hasInboundRoom(working) {
		t.turnAway(now, l)
		return
	}
	l.phase = working
	t.do(Admit{l.number})
	t.do(Report{Up: true, ID: l.id, Address: l.address, Outbound: l.outbound})
	t.log.Info("link up", "peer", l.id.String(), "address", l.address.String(), "outbound", l.outbound)
	t.meet(now, l)
	t.shedExcess(now)
}

// Ended takes a link that has broken, or whose peer has misbehaved.
func (t *Table) Ended(now time.Duration, ended *messages.LinkEnded) {
	l := t.link(ended.GetLink())
	if l == nil {
		return
	}
	t.followMoves(now)
	reason := printable(ended.GetReason())
	if ended.GetOffence() != messages.Offence_OFFENCE_NONE {
		t.punish(now, l.id, ended.GetOffence(), reason)
		return
	}
	if ended.GetMismatch() && !l.outbound && !t.mismatched[l.id] {
		if len(t.mismatched) >= maxMismatched {
			clear(t.mismatched)
		}
		t.mismatched[l.id] = true
		t.log.Warn("refused a link", "peer", l.id.String(), "address", l.address.String(), "reason", reason)
	}
	t.close(now, l, reason)
	if says(reason, reasonShared) {
		t.yieldToTwin(now, l)
	}
}

// CloseAll ends every link without blame. Peers are dialled again as usual.
func (t *Table) CloseAll(now time.Duration, reason string) {
	for _, l := range slices.Clone(t.links) {
		l.dial = nil // Its dial has not failed.
		t.close(now, l, reason)
	}
}

// Working lists the numbers of the links that have been admitted.
func (t *Table) Working() []uint64 {
	var numbers []uint64
	for _, l := range t.links {
		if l.phase == working {
			numbers = append(numbers, l.number)
		}
	}
	return numbers
}

func (t *Table) open(l *link) {
	l.stats = &stats.Link{}
	t.links = append(t.links, l)
	t.byID[l.id] = append(t.byID[l.id], l)
	t.do(Open{l.number, l.conn, l.stats})
}

// refuse closes a link that was never opened, so the peer gets no hello.
func (t *Table) refuse(l *link, reason string) {
	t.log.Debug("refused a link", "peer", l.id.String(), "address", l.address.String(), "reason", reason)
	t.do(Close{l.number, l.conn, reason})
}

func (t *Table) close(now time.Duration, l *link, reason string) {
	same := func(other *link) bool { return other == l }
	t.links = slices.DeleteFunc(t.links, same)
	if t.byID[l.id] = slices.DeleteFunc(t.byID[l.id], same); len(t.byID[l.id]) == 0 {
		delete(t.byID, l.id)
	}
	t.do(Close{l.number, l.conn, reason})
	switch {
	case l.phase == working:
		t.do(Report{ID: l.id, Address: l.address, Outbound: l.outbound, Reason: reason})
		t.log.Info("link down", "peer", l.id.String(), "address", l.address.String(), "reason", reason)
		t.book.Part(now, l.listed, parting(reason))
		t.redialAfter(now, l, reason)
	case l.phase == visiting:
		t.book.Part(now, l.listed, addressbook.Full)
	case l.dial != nil && len(t.byID[l.id]) == 0:
		t.dialFailed(now, l.dial, errors.New(reason))
	}
}

func (t *Table) closeIdentity(now time.Duration, id transport.ID, reason string) {
	for _, l := range slices.Clone(t.byID[id]) {
		t.close(now, l, reason)
	}
}

func (t *Table) link(number uint64) *link {
	return first(t.links, func(l *link) bool { return l.number == number })
}

func (t *Table) workingLink(id transport.ID) *link {
	return first(t.byID[id], isWorking)
}

func isWorking(l *link) bool { return l.phase == working }

func first[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

func count[T any](items []*T, match func(*T) bool) int {
	n := 0
	for _, item := range items {
		if match(item) {
			n++
		}
	}
	return n
}
