package routing

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

const (
	// A parent is kept if its copy of a beacon comes within loyalty of the first.
	loyalty = 6 * time.Millisecond
	// A distrusted link is chosen only if no other brings the beacon within reluctance.
	reluctance = 200 * time.Millisecond
	// A node that pushes each transaction to more than fairFanout children, on
	// average, passes beacons on after modesty. Children with a near choice then take it.
	fairFanout, fanoutMemory, modesty = 4.5, 256, 20 * time.Millisecond
	// A former parent goes on pushing for handover, until the new one has begun.
	handover = 400 * time.Millisecond
	// A beacon is earned if a transaction has followed the one before. Of others,
	// a link may bring so many a second and at once, and the node passes on as many.
	unearnedPerSecond, unearnedAtOnce = 16, 1024
	// Checking a beacon costs a hash for each index that it skips. So many are free.
	freeSteps = 8
	// An origin sends beacons no closer than shortestGap, so one that comes
	// within half of that is not earned.
	earnedGap = shortestGap / 2
)

// choices is the routes that wait for something. All the waits in one queue are equal.
type choices struct {
	loyal, reluctant, modest, ripening, leaving ring.Queue[appointment]
	unearned                                    env.Budget
}

type appointment struct {
	due   time.Duration
	route *route
	index uint16
}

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
	r.earned = earned || t.choices.unearned.Take(now, unearnedPerSecond, unearnedAtOnce)
	return r
}

// consider takes one more bearer of the newest beacon.
func (t *Table) consider(now time.Duration, r *route, l *Link) {
	switch c := &t.choices; {
	case r.decided:
		if r.suits(now, l) && (r.parent == nil || !r.parent.trusted(now)) {
			t.adopt(now, r, l)
		}
	case !r.suits(now, l):
		if len(r.bearers) == 1 {
			c.reluctant.Push(appointment{now + reluctance, r, r.index})
		}
	case r.parent == nil || r.parent == l || !r.parent.trusted(now):
		t.decide(now, r, l)
	case r.best(now) == l:
		c.loyal.Push(appointment{now + loyalty, r, r.index})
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
	case t.fanout > fairFanout:
		t.choices.modest.Push(appointment{now + modesty, r, r.index})
	default:
		t.forward(r)
	}
}

func (t *Table) forward(r *route) {
	for _, l := range t.links {
		if !slices.Contains(r.bearers, l) {
			l.Beacons = r.append(l.Beacons)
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
	if r.former, r.parent, r.since = r.parent, parent, now; r.former != nil {
		t.choices.leaving.Push(appointment{due: now + handover, route: r})
	}
}

func (t *Table) settleChoices(now time.Duration) (due time.Duration) {
	c := &t.choices
	for _, queue := range [...]*ring.Queue[appointment]{&c.loyal, &c.reluctant, &c.modest, &c.ripening, &c.leaving} {
		for queue.Len() > 0 && queue.At(0).due <= now {
			switch a := queue.Pop(); {
			case a.route.place < 0:
			case queue == &c.ripening:
				t.dropEarly(a.route)
			case queue == &c.modest:
				if a.route.index == a.index {
					t.forward(a.route)
				}
			case queue != &c.leaving:
				if !a.route.decided && a.route.index == a.index {
					t.decide(now, a.route, a.route.best(now))
				}
			case a.route.former != nil && now-a.route.since >= handover:
				a.route.former.leave(a.route.label)
				a.route.former = nil
			}
		}
		if queue.Len() > 0 {
			due = env.Earliest(due, queue.At(0).due)
		}
	}
	return due
}
