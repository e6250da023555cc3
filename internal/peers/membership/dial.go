package membership

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const (
	// A target's dials start firstRedial apart, and twice as far each time.
	firstRedial, slowestRedial = 100 * time.Millisecond, 3 * time.Second
	// slowestSeedRedial replaces slowestRedial for a seed while the node has links.
	slowestSeedRedial = 30 * time.Second
	// steady is how long a link must work for its target's back-off to start afresh.
	steady = 10 * time.Second
	// recheck is how often an address that led to an unwelcome node is
	// dialled, in case another node has it now.
	recheck = time.Minute
	// maxLoggedFailures bounds the different errors logged in one outage.
	maxLoggedFailures = 3
)

// target is a configured peer or a seed.
type target struct {
	Target
	seed    bool
	id      transport.ID // the pinned identity, or else the last one met there
	dialing bool
	due     time.Duration // no dial starts before
	dials   int           // since the last steady link
	waited  bool          // due was put off for an unwelcome identity
	// consultAt is when a seed is next asked, even by a node with enough links.
	consultAt time.Duration

	lastError string
	logged    []string
	waiters   []uint64
}

func (p *target) pinned() bool { return p.ID != transport.ID{} }

// dial is for a target, or else for an address from the book.
type dial struct {
	number uint64
	target *target
	known  Known
	// referred says that the node had enough links, and dials on a seed's word.
	referred bool
}

func include(targets *[]*target, wanted Target) *target {
	p := first(*targets, func(p *target) bool { return p.Target == wanted })
	if p == nil {
		p = &target{Target: wanted, id: wanted.ID}
		*targets = append(*targets, p)
	}
	return p
}

// pursue dials a target that has no link, once its time has come.
func (t *Table) pursue(now time.Duration, p *target) {
	if t.workingLink(p.id) != nil {
		t.answerWaiters(p, nil)
	}
	if p.dialing || len(t.byID[p.id]) > 0 || !t.reached(now, p.due) {
		return
	}
	if p.id != (transport.ID{}) && (p.pinned() || !p.waited) {
		if bar := t.barred(now, p.id); bar != nil {
			t.putOff(now, p, bar)
			return
		}
	}
	p.dialing, p.waited, p.due = true, false, now+t.backOff(p)
	p.dials++
	t.startDial(&dial{target: p}, p.Address)
}

func (t *Table) putOff(now time.Duration, p *target, bar *bar) {
	p.due, p.waited = bar.until, true
	_, notIP := netip.ParseAddrPort(p.Address)
	if !p.pinned() && (notIP != nil || p.id != t.config.Self) {
		p.due = min(p.due, now+recheck)
	}
	t.reached(now, p.due)
	if bar.sanction { // It was logged when it began.
		p.lastError = bar.err.Error()
		t.answerWaiters(p, bar.err)
		return
	}
	t.targetFailed(p, bar.err)
}

func (t *Table) backOff(p *target) time.Duration {
	slowest := slowestRedial
	if p.seed && slices.ContainsFunc(t.links, isWorking) {
		slowest = slowestSeedRedial
	}
	return t.jitter(min(firstRedial<<min(p.dials, 16), slowest))
}

func (t *Table) startDial(d *dial, address string) {
	t.serial++
	d.number = t.serial
	t.dials = append(t.dials, d)
	t.do(Dial{d.number, address})
}

// Dialled takes the result of a Dial.
func (t *Table) Dialled(now time.Duration, number uint64, conn transport.Link, err error) {
	d := first(t.dials, func(d *dial) bool { return d.number == number })
	t.dials = slices.DeleteFunc(t.dials, func(other *dial) bool { return other == d })
	if d != nil && d.target != nil {
		d.target.dialing = false
		if !d.target.seed && !slices.Contains(t.peers, d.target) {
			d = nil
		}
	}
	switch {
	case err != nil && d != nil:
		t.dialFailed(now, d, err)
	case err != nil:
	case d == nil:
		t.refuse(t.newLink(now, conn), reasonRemoved)
	default:
		t.connected(now, d, t.newLink(now, conn))
	}
}

func (t *Table) connected(now time.Duration, d *dial, l *link) {
	l.dial = d
	if p := d.target; p != nil {
		if p.pinned() && p.ID != l.id {
			t.refuse(l, "not the identity that was dialled")
			t.dialFailed(now, d, fmt.Errorf("%w: the node there is %s, not %s", ErrWrongIdentity, l.id, p.ID))
			return
		}
		t.identify(p, l.id)
	}
	if bar := t.barred(now, l.id); bar != nil {
		t.refuse(l, bar.told)
		t.dialFailed(now, d, bar.err)
	} else if t.needless(l) {
		t.refuse(l, reasonDuplicate)
		if !slices.ContainsFunc(t.byID[l.id], func(other *link) bool { return other.listed == d.known.Address }) {
			t.book.Forget(d.known.Address) // It is a second address of a node that we have.
		}
	} else {
		t.open(l)
	}
}

func (t *Table) dialFailed(now time.Duration, d *dial, err error) {
	switch p := d.target; {
	case p == nil:
		t.searchFailed(now, d.known.Address, err)
	case t.workingLink(p.id) != nil:
	case p.dials <= 1 && says(err.Error(), reasonDuplicate): // The peer's own link is on its way.
	default:
		t.targetFailed(p, err)
	}
}

func (t *Table) targetFailed(p *target, err error) {
	if p.lastError = printable(err.Error()); p.lastError != err.Error() {
		err = errors.New(p.lastError)
	}
	if len(p.logged) < maxLoggedFailures && !slices.Contains(p.logged, p.lastError) {
		p.logged = append(p.logged, p.lastError)
		t.log.Warn("cannot link", "to", p.String(), "error", p.lastError)
	}
	t.answerWaiters(p, err)
}

// redialAfter schedules the targets that a working link has just left without one.
func (t *Table) redialAfter(now time.Duration, l *link, reason string) {
	for _, p := range slices.Concat(t.peers, t.seeds) {
		if p.id != l.id {
			continue
		}
		if now-l.greeted >= steady {
			p.dials, p.logged = 0, nil
		}
		p.lastError, p.due = reason, now+t.backOff(p)
	}
}

func (t *Table) answerWaiters(p *target, err error) {
	for _, waiter := range p.waiters {
		t.do(Answer{waiter, err})
	}
	p.waiters = nil
}

// recognise learns a configured peer's identity from a link that comes from
// its address, since a node dials from the socket on which it listens.
func (t *Table) recognise(l *link) {
	address := l.address.String()
	for _, p := range t.peers {
		if !p.pinned() && p.Address == address && len(t.byID[p.id]) == 0 {
			t.identify(p, l.id)
		}
	}
}

func (t *Table) identify(p *target, id transport.ID) {
	if p.id != id {
		p.id = id
		t.recount()
	}
}

// recount follows a change in the configured peers or their identities.
func (t *Table) recount() {
	t.configured = make(map[transport.ID]bool, len(t.peers))
	unknown := 0
	for _, p := range t.peers {
		switch p.id {
		case transport.ID{}:
			unknown++
		case t.config.Self:
		default:
			t.configured[p.id] = true
		}
	}
	t.company.configured = len(t.configured) + unknown
}
