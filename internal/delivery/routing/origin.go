package routing

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// An origin takes a label at its second transaction within activeSpan.
	activeSpan = 30 * time.Second
	// A beacon costs every node about 180 bytes. The next follows after
	// shortestGap, once the origin has sent firstGapBytes, and then twice as
	// many each time up to the policy's BeaconBytes; or after quietGap and quietCount transactions.
	shortestGap, quietGap = 2 * time.Second, time.Minute
	firstGapBytes         = 2 << 10
	quietCount            = 8
	// It leaves beaconLag later, so that parents do not change during the burst that earned it.
	beaconLag = 500 * time.Millisecond
	// A label whose last beacon is this old is given up, before others forget it.
	staleAfter = routeLife - time.Minute
)

// origin is the node's own label.
type origin struct {
	chain        *Chain
	route        *route
	serial       uint16
	due          time.Duration // of the next beacon, once it is earned
	last         time.Duration
	total        int // transactions since it started afresh
	count, bytes int // since the last beacon
	gap          int // the bytes that earn the next
}

// Stamp takes an own transaction of a size. It returns its tag, or zero if it is not to be routed.
func (t *Table) Stamp(now time.Duration, size int) fragment.Tag {
	o := &t.origin
	if o.route != nil && now-o.route.heard > staleAfter || t.policy.LabelLife != 0 && o.total == t.policy.LabelLife {
		*o = origin{}
	}
	active := o.last != 0 && now-o.last < activeSpan
	o.last, o.total, o.count, o.bytes = now, o.total+1, o.count+1, o.bytes+size
	if o.route == nil {
		if active {
			t.takeLabel(now)
		}
	} else if o.earned(now) {
		if o.chain.spent() {
			t.takeLabel(now)
		} else {
			o.gap, o.due = min(2*o.gap, t.policy.BeaconBytes), now+beaconLag
		}
	}
	if o.route == nil || now >= o.route.ripe && len(o.route.children) == 0 {
		return 0
	}
	o.serial++
	return fragment.NewTag(o.chain.label, o.serial)
}

func (o *origin) earned(now time.Duration) bool {
	since := now - o.route.heard
	return o.due == 0 && (since >= shortestGap && o.bytes >= o.gap || since >= quietGap && o.count >= quietCount)
}

func (t *Table) takeLabel(now time.Duration) {
	o := &t.origin
	if o.chain, o.route = NewChain(t.rng.Uint64(), chainLength), nil; o.chain.label == 0 || t.byLabel[o.chain.label] != nil {
		return // The next transaction draws again.
	}
	o.route, o.gap = t.add(now, o.chain.label, true), firstGapBytes
	o.route.own, o.route.proven = true, true
	t.signal(now)
}

func (t *Table) signal(now time.Duration) {
	o := &t.origin
	o.route.beacon, o.route.heard, o.count, o.bytes, o.due = o.chain.next(), now, 0, 0, 0
	t.forward(o.route)
}
