package routing

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

const (
	// A distrusted link is chosen only if no other brings the beacon within reluctance.
	reluctance = 200 * time.Millisecond
	// fanoutMemory is over how many transactions the node's children are averaged.
	fanoutMemory = 256
	// A beacon is earned if a transaction has followed the one before. Of others,
	// a link may bring so many a second and at once, and the node passes on as many.
	unearnedPerSecond, unearnedAtOnce = 16, 1024
	// Checking a beacon costs a hash for each index that it skips. So many are free.
	freeSteps = 8
	// An origin sends beacons no closer than shortestGap, so one that comes
	// within half of that is not earned.
	earnedGap = shortestGap / 2
)

// appointment is something to do for a route at a later time.
type appointment struct {
	route *route
	index uint16 // of the beacon that it is about
	task  task
}

type task uint8

const (
	chooseParent task = iota
	forwardBeacon
	dropEarly
	leaveFormer
)

// handover is how long a former parent must go on pushing, until this link has
// heard of a join and begun. The margin is for the two paths' difference.
func (l *Link) handover() time.Duration { return l.RoundTrip + 200*time.Millisecond }

// Hear takes whole beacons from a link.
func (t *Table) Hear(now time.Duration, l *Link, packed []byte) {
	for ; len(packed) >= wire.BeaconSize; packed = packed[wire.BeaconSize:] {
		b := readBeacon(packed)
		r := t.byLabel[b.label]
		if r == nil || !r.own && b.index > r.index {
			r = t.renew(now, l, r, b)
		}
		if r != nil && !r.own && r.beacon == b && !slices.Contains(r.bearers, l) {
			r.bearers = append(r.bearers, l)
			t.consider(now, r, l)
		}
	}
}

// renew checks a beacon that is new, and returns its route, or nil.
func (t *Table) renew(now time.Duration, l *Link, r *route, b beacon) *route {
	earned := r != nil && r.used && now-r.heard >= earnedGap
	switch cheap := earned && b.index-r.index <= freeSteps; {
	case b.label == 0 || b.index == 0 || b.index > chainLength, !cheap && !l.unearned.Take(now, unearnedPerSecond, unearnedAtOnce):
		return nil
	case r != nil && b.back(r.index) != r.proof, r == nil && fragment.Label(b.back(0)) != b.label:
		return nil
	case r == nil:
		if r = t.add(now, b.label, false); r == nil {
			return nil
		}
	}
	r.beacon, r.heard, r.bearers, r.used, r.decided = b, now, r.bearers[:0], false, false
	r.earned = earned || t.unearned.Take(now, unearnedPerSecond, unearnedAtOnce)
	return r
}

// consider takes one more bearer of the newest beacon.
func (t *Table) consider(now time.Duration, r *route, l *Link) {
	switch {
	case r.decided:
		if r.suits(now, l) && (r.parent == nil || !r.parent.trusted(now)) {
			t.adopt(now, r, l)
		}
	case !r.suits(now, l):
		if len(r.bearers) == 1 {
			t.agenda.Push(now+reluctance, appointment{r, r.index, chooseParent})
		}
	case r.parent == nil || r.parent == l || !r.parent.trusted(now):
		t.decide(now, r, l)
	case r.best(now) == l:
		t.agenda.Push(now+t.policy.Loyalty, appointment{r, r.index, chooseParent})
	}
}

// best returns the first bearer that suits. Failing that, it keeps the parent or takes any.
func (r *route) best(now time.Duration) *Link {
	for _, l := range r.bearers {
		if r.suits(now, l) {
			return l
		}
	}
	if len(r.bearers) == 0 || slices.Contains(r.bearers, r.parent) {
		return r.parent
	}
	return r.bearers[0]
}

// decide passes the beacon on only now, so that its time tells of the route that fragments will take.
func (t *Table) decide(now time.Duration, r *route, parent *Link) {
	r.decided = true
	switch t.adopt(now, r, parent); {
	case !r.earned:
	case t.fanout > t.policy.FairFanout:
		t.agenda.Push(now+t.policy.Modesty, appointment{r, r.index, forwardBeacon})
	default:
		t.forward(r)
	}
}

func (t *Table) forward(r *route) {
	for _, l := range t.links {
		if !slices.Contains(r.bearers, l) {
			l.Beacons, t.changed = r.append(l.Beacons), true
		}
	}
}

func (t *Table) adopt(now time.Duration, r *route, parent *Link) {
	if parent == r.parent || parent == nil {
		return
	}
	if r.former != parent {
		if parent.join(r.label); r.former != nil {
			r.former.leave(r.label)
		}
	}
	if r.former, r.parent, r.handedOver = r.parent, parent, now+parent.handover(); r.former != nil {
		t.agenda.Push(r.handedOver, appointment{route: r, task: leaveFormer})
	}
}

func (t *Table) keepAppointments(now time.Duration) {
	for a := range t.agenda.Until(now) {
		switch r := a.route; {
		case r.place < 0:
		case a.task == dropEarly:
			t.dropEarly(r)
		case a.task == forwardBeacon && r.index == a.index:
			t.forward(r)
		case a.task == chooseParent && r.index == a.index && !r.decided:
			t.decide(now, r, r.best(now))
		case a.task == leaveFormer && r.former != nil && now >= r.handedOver:
			r.former.leave(r.label)
			r.former = nil
		}
	}
}
