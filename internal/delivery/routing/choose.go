package routing

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

const (
	// A distrusted link is chosen only if no other brings the beacon within reluctance.
	reluctance = 200 * time.Millisecond
	// Any node refuses, or has yet to accept, up to usualRefusals of what its parents push.
	usualRefusals = 0.1
	// fanoutMemory is over how many transactions the node's children are averaged.
	fanoutMemory = 256
	// A beacon is earned if a transaction has followed the one before. Of others, the
	// node passes on so many a second. A link may bring twice as many.
	unearnedPerSecond = 16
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

// bearer is a link that has brought a route's newest beacon, and how far its peer is from the root.
type bearer struct {
	*Link
	distance distance
}

func (r *route) bearer(l *Link) int {
	return slices.IndexFunc(r.bearers, func(b bearer) bool { return b.Link == l })
}

func (r *route) borneBy(l *Link) bool { return r.bearer(l) >= 0 }

// Hear takes whole beacons from a link, and the distances that came with them.
func (t *Table) Hear(now time.Duration, l *Link, packed, distances []byte) {
	for ; len(packed) >= wire.BeaconSize; packed = packed[wire.BeaconSize:] {
		b, d := readBeacon(packed), unknown
		if l.Shares && len(distances) >= wire.DistanceSize {
			d, distances = distance(binary.LittleEndian.Uint16(distances)), distances[wire.DistanceSize:]
		}
		r := t.byLabel[b.label]
		if r == nil || !r.own && b.index > r.index {
			r = t.renew(now, l, r, b)
		}
		if r != nil && !r.own && r.beacon == b && !r.borneBy(l) {
			r.bearers = append(r.bearers, bearer{l, d})
			t.consider(now, r, l)
		}
	}
}

// renew checks a beacon that is new, and returns its route, or nil.
func (t *Table) renew(now time.Duration, l *Link, r *route, b beacon) *route {
	earned := r != nil && r.used && now-r.heard >= earnedGap
	switch cheap := earned && b.index-r.index <= freeSteps; {
	case b.label == 0 || b.index == 0 || b.index > chainLength, !cheap && !t.spend(now, &l.unearned, 2*unearnedPerSecond, bound.LinkBeacons):
		return nil
	case r != nil && b.back(r.index) != r.proof, r == nil && fragment.Label(b.back(0)) != b.label:
		return nil
	case r == nil:
		r = t.add(now, b.label)
	}
	r.beacon, r.heard, r.bearers, r.used, r.decided = b, now, r.bearers[:0], false, false
	r.earned = earned || t.spend(now, &t.unearned, unearnedPerSecond, bound.PassedBeacons)
	return r
}

// consider takes one more bearer of the newest beacon.
func (t *Table) consider(now time.Duration, r *route, l *Link) {
	switch {
	case r.decided:
		if l.trusted(now) && (r.parent == nil || !r.parent.trusted(now)) {
			t.adopt(now, r, l)
		}
	case !l.trusted(now):
		if len(r.bearers) == 1 {
			t.agenda.Push(now+reluctance, appointment{r, r.index, chooseParent})
		}
	case r.parent == nil || r.parent == l || !r.parent.trusted(now):
		t.decide(now, r, l)
	case r.best(now) == l:
		t.agenda.Push(now+t.policy.Loyalty, appointment{r, r.index, chooseParent})
	}
}

// best returns the first bearer that is trusted, and prefers one that cannot make a
// loop. Failing that, it keeps the parent or takes any.
func (r *route) best(now time.Duration) *Link {
	if l := r.nearer(func(l *Link) bool { return l.trusted(now) }); l != nil {
		return l
	}
	for _, b := range r.bearers {
		if b.trusted(now) {
			return b.Link
		}
	}
	if len(r.bearers) == 0 || r.borneBy(r.parent) {
		return r.parent
	}
	return r.bearers[0].Link
}

// nearer returns the first bearer that suits and is nearer to the root
// than this node has said it is. No loop can form among such parents.
func (r *route) nearer(suits func(*Link) bool) *Link {
	for _, b := range r.bearers {
		if suits(b.Link) && (!r.decided || b.distance < r.distance || b.distance == unknown) {
			return b.Link
		}
	}
	return nil
}

// decide passes the beacon on only now, so that its time tells of the route that fragments will take.
func (t *Table) decide(now time.Duration, r *route, parent *Link) {
	r.decided, r.distance = true, unknown
	if i := r.bearer(parent); i >= 0 {
		r.distance = r.bearers[i].distance.plus(parent.RoundTrip / 2)
	}
	t.adopt(now, r, parent)
	switch toll := t.toll(r); {
	case !r.earned:
	case toll > 0:
		t.agenda.Push(now+toll, appointment{r, r.index, forwardBeacon})
	default:
		t.forward(r)
	}
}

// toll is how long a node that pushes too much, or refuses much, holds a beacon back, so that routes
// form around it. A first beacon is not held for long, since its label must arrive before its fragments.
func (t *Table) toll(r *route) (toll time.Duration) {
	p := t.policy
	if t.fanout > p.FairFanout {
		toll = p.Modesty
	}
	if r.index > 1 {
		toll = max(toll, time.Duration(min(t.Load-p.TollFrom, 1)*float64(p.Toll)))
		toll = max(toll, time.Duration((t.Refusing-usualRefusals)*float64(p.Toll)))
	}
	return toll
}

func (t *Table) forward(r *route) {
	for _, l := range t.links {
		if !r.borneBy(l) {
			l.Beacons, t.changed = binary.LittleEndian.AppendUint16(r.append(l.Beacons), uint16(r.distance)), true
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

// spend counts an unearned beacon against a budget, and reports whether there was room for it.
func (t *Table) spend(now time.Duration, budget *when.Budget, perSecond int, atOnce bound.Bound) bool {
	taken := budget.Take(now, perSecond, t.policy.Bounds.Of(atOnce))
	t.policy.Bounds.Reached(atOnce, !taken)
	return taken
}
