package membership

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxSeedsAtOnce bounds the seeds that are linked or being dialled.
	maxSeedsAtOnce = 3
	// A node that needs no link still consults each seed every consultEvery, since
	// all its peers may be on one side of a partition. It dials at most one seed
	// for that every consultPause, and so tries again those that did not answer.
	consultEvery, consultPause = time.Hour, 2 * time.Minute
)

// pursueSeeds dials the seeds that have waited longest.
func (t *Table) pursueSeeds(now time.Duration) {
	t.sortSeeds()
	for _, seed := range t.seeds {
		if t.mayDialSeed() {
			t.pursue(now, seed)
		}
	}
}

func (t *Table) sortSeeds() {
	slices.SortStableFunc(t.seeds, func(a, b *target) int { return cmp.Compare(a.due, b.due) })
}

func (t *Table) mayDialSeed() bool {
	dialing := count(t.seeds, func(p *target) bool { return p.dialing })
	return dialing+count(t.links, t.toSeed) < maxSeedsAtOnce
}

// consultSeed dials one seed that the node has not met for a long time.
func (t *Table) consultSeed(now time.Duration) {
	if len(t.seeds) == 0 || !t.reached(now, t.search.nextConsult) {
		return
	}
	t.search.nextConsult = now + t.jitter(consultPause)
	t.reached(now, t.search.nextConsult)
	t.sortSeeds()
	seed := first(t.seeds, func(p *target) bool {
		return p.consultAt <= now && !p.dialing && len(t.byID[p.id]) == 0
	})
	if seed != nil && t.mayDialSeed() {
		t.pursue(now, seed)
	}
}

// noteSeed puts off consulting a link's peer, if that is a seed.
func (t *Table) noteSeed(now time.Duration, l *link) {
	for _, seed := range t.seeds {
		if seed.id == l.id {
			seed.consultAt = now + t.jitter(consultEvery)
		}
	}
}

// leaveSeeds closes the links to seeds that have answered, or have had time to.
func (t *Table) leaveSeeds(now time.Duration) {
	for _, l := range slices.Clone(t.links) {
		if t.toSeed(l) && isWorking(l) && (!l.asked || t.reached(now, l.greeted+visit)) {
			t.close(now, l, reasonEnough)
		}
	}
}

// followReferral has a node with enough links dial one of the addresses that a
// seed has just named. That joins it to the seed's side of a partition.
func (t *Table) followReferral(now time.Duration, hope census) {
	named := t.search.referrals
	if len(named) == 0 || !t.enough(hope) {
		t.search.referrals = nil // A node that is short of links dials from the whole book.
		return
	}
	if !t.mayDial(now) {
		return
	}
	t.search.referrals = nil
	query := t.bookQuery(now)
	usable := query.Usable
	query.Usable = func(k Known) bool { return slices.Contains(named, k.Address) && usable(k) }
	known, _, ok := t.book.Pick(now, query)
	if !ok {
		return
	}
	// Each link above the degree makes trim close one at random. Without a bound,
	// a dishonest seed would in time choose all of a node's outbound links.
	if count(t.links, isReferred) >= t.mostReferred() {
		t.close(now, first(t.links, isReferred), reasonEnough)
	}
	t.startDial(&dial{known: known, referred: true}, known.Address.String())
}

// mostReferred bounds the links that followReferral has made.
func (t *Table) mostReferred() int { return max(1, t.leastOutbound()/4) }

func isReferred(l *link) bool { return l.dial != nil && l.dial.referred }
