package membership

import (
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/peers/addressbook"
)

const (
	// maxSearches bounds the dials to learned addresses that run at once, and
	// each failed one delays the next by failurePause: a peer that names a
	// third party's addresses gets little traffic sent there.
	maxSearches  = 8
	failurePause = 100 * time.Millisecond
	// probeEvery is how often a node with enough links dials a peer that it
	// misses. Without that, the halves of a partition would never meet again.
	probeEvery = 10 * time.Second
	// A node with too many links closes one every trimEvery, and none that is
	// younger than trimAge.
	trimEvery, trimAge = 5 * time.Second, 30 * time.Second
)

// search is when discovery may next do each of its jobs.
type search struct {
	nextDial, nextProbe, nextTrim time.Duration
	nextAsk, askDelay             time.Duration
	nextRefresh, nextConsult      time.Duration
	trims                         int // links closed since the node was last near its degree
	// referrals are the addresses in a seed's first answer on a link, until one is dialled.
	referrals []netip.AddrPort
}

// census counts links. Those to seeds are passing, and are left out.
type census struct{ all, outbound int }

func (c *census) add(outbound bool) {
	c.all++
	if outbound {
		c.outbound++
	}
}

// leastOutbound is how many of its peers a node chooses itself, however many
// choose it: inbound links are an attacker's to make.
func (t *Table) leastOutbound() int { return (t.config.Degree + 1) / 2 }

func (t *Table) enough(c census) bool {
	return c.all >= t.config.Degree && c.outbound >= t.leastOutbound()
}

func (t *Table) toSeed(l *link) bool {
	return l.dial != nil && l.dial.target != nil && l.dial.target.seed && !t.configured[l.id]
}

// census counts the links that work, and those with our dials that may soon.
func (t *Table) census() (have, hope census) {
	for _, l := range t.links {
		if isWorking(l) && !t.toSeed(l) {
			have.add(l.outbound)
		}
		if (isWorking(l) || l.outbound) && !t.toSeed(l) {
			hope.add(l.outbound)
		}
	}
	for _, d := range t.dials {
		if d.target == nil {
			hope.add(true)
		}
	}
	return have, hope
}

func (t *Table) discover(now time.Duration) {
	have, hope := t.census()
	t.followReferral(now, hope)
	exhausted := false
	for !exhausted && !t.enough(hope) && t.mayDial(now) {
		exhausted = !t.dialFromBook(now, false)
		hope.add(true)
	}
	if exhausted || have.outbound == 0 {
		t.pursueSeeds(now)
	}
	t.consultSeed(now)
	t.askAround(now, exhausted)
	if !t.enough(have) {
		return
	}
	t.leaveSeeds(now)
	t.trim(now, have)
	if t.reached(now, t.search.nextProbe) {
		t.search.nextProbe = now + t.jitter(probeEvery)
		t.reached(now, t.search.nextProbe)
		if t.mayDial(now) {
			t.dialFromBook(now, true)
		}
	}
}

func (t *Table) mayDial(now time.Duration) bool {
	searches := count(t.dials, func(d *dial) bool { return d.target == nil })
	strangers := count(t.links, func(l *link) bool { return !t.configured[l.id] && (l.outbound || isWorking(l)) })
	return searches < maxSearches && searches+strangers+t.company.configured < t.config.MaxLinks && t.reached(now, t.search.nextDial)
}

// bookQuery allows any address that the node could dial now.
func (t *Table) bookQuery(now time.Duration) addressbook.Query {
	query := addressbook.Query{Outbound: map[netip.Prefix]int{}}
	busy := map[netip.AddrPort]bool{}
	for _, l := range t.links {
		busy[l.address] = true
		if l.outbound {
			query.Outbound[addressbook.Range(l.address.Addr())]++
		}
	}
	for _, d := range t.dials {
		if d.target == nil {
			busy[d.known.Address] = true
			query.Outbound[addressbook.Range(d.known.Address.Addr())]++
		}
	}
	query.Usable = func(k Known) bool {
		return !busy[k.Address] && len(t.byID[k.ID]) == 0 && !t.configured[k.ID] && t.barred(now, k.ID) == nil
	}
	return query
}

func (t *Table) dialFromBook(now time.Duration, onlyMissed bool) bool {
	query := t.bookQuery(now)
	query.OnlyMissed = onlyMissed
	known, wake, ok := t.book.Pick(now, query)
	if ok {
		t.startDial(&dial{known: known}, known.Address.String())
	} else if wake != 0 && !onlyMissed {
		t.reached(now, wake)
	}
	return ok
}

func (t *Table) searchFailed(now time.Duration, address netip.AddrPort, err error) {
	t.log.Debug("cannot link", "to", address.String(), "error", printable(err.Error()))
	t.book.Fail(now, address, !slices.ContainsFunc(t.links, isWorking))
	t.search.nextDial = max(t.search.nextDial, now) + failurePause
}

// trim closes a link of a node that is over its degree: an outbound one from
// an eighth over, and an inbound one from half over. Newcomers dial all their
// links, so old nodes would otherwise gather ever more.
func (t *Table) trim(now time.Duration, have census) {
	s, degree := &t.search, t.config.Degree
	outbound := have.outbound > t.leastOutbound()
	if have.all <= degree+degree/8 || (!outbound && have.all <= degree+degree/2) {
		s.trims = 0
		return
	}
	if !t.reached(now, s.nextTrim) {
		return
	}
	// Peers that keep coming back have nowhere else to go, so the pace slackens.
	s.nextTrim = now + t.jitter(trimEvery<<min(s.trims/degree, 7))
	t.reached(now, s.nextTrim)
	spare := slices.DeleteFunc(slices.Clone(t.links), func(l *link) bool {
		return !isWorking(l) || l.outbound != outbound || !l.discoverable || t.configured[l.id] || now-l.greeted < trimAge
	})
	if len(spare) > 0 {
		s.trims++
		t.close(now, spare[t.rng.IntN(len(spare))], reasonEnough)
	}
}
