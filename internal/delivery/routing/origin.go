package routing

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// An origin is busy if its last busyRun transactions came within busySpan, and
	// made up one in busyShare of all. It stays so while it has half that share.
	busyRun, busySpan, busyShare = 3, 15 * time.Second, 512
	// A beacon costs every node about 180 bytes. The next follows after
	// shortestGap, once the tree has carried firstGapBytes, and then twice as
	// many each time up to the policy's BeaconBytes; or after quietGap and quietCount transactions.
	shortestGap, quietGap = 2 * time.Second, time.Minute
	firstGapBytes         = 4 << 10
	quietCount            = 8
	// It leaves beaconLag later, so that parents do not change during the burst that earned it.
	beaconLag = 500 * time.Millisecond
	// A label whose last beacon is this old is given up, before others forget it.
	staleAfter = routeLife - time.Minute
)

// origin is the node's own label.
type origin struct {
	chain  *Chain
	route  *route
	serial uint16
	due    time.Duration // of the next beacon, once it is earned
	total  int           // transactions since it started afresh
	recent [busyRun]moment
	// Since the last beacon: the tree's transactions and bytes, and the node's own among them.
	count, bytes, own int
	carried           int // Table.carried at the last beacon
	gap               int // the bytes that earn the next
}

type moment struct {
	at      time.Duration
	carried int
}

// Start takes a transaction of a size that the node is first to broadcast. It
// returns its tag and its path, or nothing if it is not to be routed.
func (t *Table) Start(now time.Duration, size int) (fragment.Tag, Path) {
	o := &t.origin
	if o.route != nil && now-o.route.heard > staleAfter || t.policy.LabelLife != 0 && o.total == t.policy.LabelLife {
		*o = origin{}
	}
	earlier := &o.recent[o.total%busyRun]
	busy := earlier.at != 0 && now-earlier.at < busySpan && t.carried-earlier.carried < busyRun*busyShare
	*earlier, o.total, o.own = moment{now, t.carried}, o.total+1, o.own+1
	if o.route != nil {
		t.earn(now, size)
	}
	if o.route == nil {
		if working, nearest := t.survey(now); busy || working < t.policy.Roots {
			t.takeLabel(now)
		} else if nearest != nil {
			t.use(now, nearest)
			return fragment.NewTag(nearest.label, 0), Path{Routed: true, Links: t.enter(nearest)}
		}
	}
	if o.route == nil {
		return 0, Path{}
	}
	o.serial = max(o.serial+1, 1)
	tag := fragment.NewTag(o.chain.label, o.serial)
	return tag, t.Follow(now, tag, size, nil, false)
}

// earn counts a transaction on the node's own tree. A node that is not busy
// gives the tree up where there are plenty, which bounds them in any network.
func (t *Table) earn(now time.Duration, size int) {
	o := &t.origin
	o.count, o.bytes = o.count+1, o.bytes+size
	since := now - o.route.heard
	if o.due != 0 || (since < shortestGap || o.bytes < o.gap) && (since < quietGap || o.count < quietCount) {
		return
	}
	if o.own*2*busyShare < t.carried-o.carried {
		if working, _ := t.survey(now); working > 2*t.policy.Roots {
			o.route = nil
			return
		}
	}
	if o.chain.spent() {
		t.takeLabel(now)
	} else {
		o.gap, o.due = min(2*o.gap, t.policy.BeaconBytes), now+beaconLag
	}
}

func (t *Table) takeLabel(now time.Duration) {
	o := &t.origin
	if o.chain, o.route = NewChain(t.rng.Uint64(), chainLength), nil; o.chain.label == 0 || t.byLabel[o.chain.label] != nil {
		return // The next transaction draws again.
	}
	o.route, o.gap = t.add(now, o.chain.label), firstGapBytes
	o.route.own = true
	t.signal(now)
}

func (t *Table) signal(now time.Duration) {
	o := &t.origin
	o.route.beacon, o.route.heard, o.count, o.bytes, o.due = o.chain.next(), now, 0, 0, 0
	o.own, o.carried = 0, t.carried
	t.forward(o.route)
}
