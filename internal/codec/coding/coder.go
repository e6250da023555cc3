package coding

import (
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

const (
	// A payload is as long as its longest fragment, so a busy link builds
	// separate codewords for fragments up to shortShare and middleShare of the
	// full size. Longer ones take turns among longLanes, since those of one
	// transaction come together and are all new to a peer or none is.
	shortShare, middleShare = 0.57, 0.83
	longLanes               = 4
	// A link is busy when it picks busyPicks in a flush interval. Below that,
	// separate codewords would be flushed half empty.
	busyPicks = 32
	// The usual gap between picks is that of the last gapMemory.
	gapMemory = 8
	// A name alone costs a round trip, and a copy from every peer that has sent it. A payload is worth a wait of worthWaiting.
	worthWaiting = 60 * time.Millisecond
)

// weight says what a link spends on a fragment.
type weight struct {
	// chance is how likely the link is to pick it.
	chance float64
	// codewords is how many a pick earns. With none, the fragment is named alone.
	codewords float64
	// flush is the longest that it waits for its codeword to be earned. If it is
	// wanted, that codeword then keeps its payload. If it is prompt, the
	// codeword does not wait for a ride, nor a name for company that is unlikely to come.
	flush          time.Duration
	wanted, prompt bool
	// unearnedFlush takes the place of flush for a routed fragment, if its codeword will not be earned soon.
	unearnedFlush time.Duration
	// routed fragments are mixed with their tags, and picked by the link's slot.
	routed bool
}

// coder picks some of the fragments that pass, and sends the XOR of those picked
// since its last codeword.
type coder struct {
	policy *policy.Policy
	key    wire.Key
	// slot is where the link's share of the digests begins. The peer gives each
	// link its own, so that no routed fragment goes unnamed.
	slot uint32
	out  *output

	lanes [3 + longLanes]*lane // the first is for routed fragments; nil until used
	saved float64              // what the net's codewords have earned that went without a payload
	turn  int                  // among the long lanes
	// Picks in the flush interval that began at counted, and in the one before.
	picks, earlierPicks int
	counted             time.Duration
	// When a routed fragment was last picked, and the usual gap before one.
	lastPick, gap time.Duration
}

// lane is a codeword being built.
type lane struct {
	sum
	tag            fragment.Tag
	credit         float64
	due            time.Duration // when to flush it; zero while it is empty
	wanted, prompt bool
}

// add takes all of a transaction's fragments or none, since part of one is no
// use to a peer that must have it whole to relay it.
func (c *coder) add(now time.Duration, run fragment.Batch, w *weight) {
	place := run.First().Digest().Place()
	if w.routed {
		place -= c.slot
	} else {
		place = (place ^ uint32(c.key.K0)) * 0x9e3779b1 // Links must pick independently.
	}
	if float64(place) >= w.chance*(math.MaxUint32+1) {
		return
	}
	flush := w.flush
	alone := false
	if w.routed {
		c.notePick(now)
		alone = c.sparse() && w.prompt && !w.wanted
	}
	if w.routed && !c.earnsSoon(w) {
		flush = min(flush, w.unearnedFlush)
	}
	for record := range run.All() {
		if id := c.key.Identifier(record.Digest()); w.codewords == 0 || alone {
			c.out.name(now, id)
			c.out.ready(now, alone)
		} else {
			c.mix(now, id, record, w, flush)
		}
	}
}

func (c *coder) notePick(now time.Duration) {
	c.gap += (min(now-c.lastPick, time.Second) - c.gap) / gapMemory
	c.lastPick = now
}

// sparse reports whether routed picks have been so far apart of late that one would probably wait for company in vain.
func (c *coder) sparse() bool { return c.gap > c.policy.FlushAfter+c.policy.RideWait }

// earnsSoon reports whether routed picks come so fast that a payload is worth waiting for.
func (c *coder) earnsSoon(w *weight) bool { return float64(c.gap) < w.codewords*float64(worthWaiting) }

func (c *coder) mix(now time.Duration, id uint32, record fragment.Record, w *weight, flush time.Duration) {
	i := 0
	if !w.routed {
		i = c.laneFor(now, len(record.Bytes()))
	}
	if c.lanes[i] == nil {
		c.lanes[i] = &lane{}
	}
	l := c.lanes[i]
	l.due, l.wanted, l.prompt = when.Earliest(l.due, now+flush), l.wanted || w.wanted, l.prompt || w.prompt
	// Transactions may share fragments, and a fragment cancels itself.
	if !slices.Contains(l.ids, id) {
		l.add(id, record.Bytes())
		l.tag ^= record.Tag()
	}
	if l.credit += w.codewords; l.credit >= 1 || len(l.ids) == policy.MaxDegree {
		c.finish(now, i, true)
	}
}

func (c *coder) laneFor(now time.Duration, length int) int {
	if now-c.counted >= c.policy.FlushAfter {
		c.picks, c.earlierPicks, c.counted = 0, c.picks, now
	}
	c.picks++
	switch share := float64(length) / float64(c.policy.FragmentSize); {
	case share <= shortShare || max(c.picks, c.earlierPicks) < busyPicks:
		return 1
	case share <= middleShare:
		return 2
	}
	c.turn = (c.turn + 1) % longLanes
	return 3 + c.turn
}

func (c *coder) finish(now time.Duration, i int, earned bool) {
	l := c.lanes[i]
	affordable := i == 0 && !earned && !l.wanted && c.afford(l)
	switch {
	case i > 0:
		c.out.record(l.appendTo(c.out.swept), earned)
	case earned || l.wanted || affordable:
		c.out.counts.Codewords++
		c.out.counts.Named += uint32(len(l.ids))
		c.out.net = l.tag.Append(l.appendTo(c.out.net))
		c.out.ready(now, l.prompt)
	default:
		for _, id := range l.ids {
			c.out.name(now, id)
		}
		l.reset()
	}
	l.tag = 0
	l.credit = min(max(0, l.credit-1), 1)
	l.due = 0
	l.wanted = false
	l.prompt = false
}

// afford reports whether a codeword of the net keeps its payload although it is flushed before it has earned one. A hasty net
// would otherwise have none. The payload of one fragment alone is a plain copy, and a name does nearly as well.
func (c *coder) afford(l *lane) bool {
	if !l.prompt {
		return false
	}
	c.saved = min(c.saved+l.credit, 1)
	if c.saved < 1 || len(l.ids) < 2 {
		return false
	}
	c.saved = 0
	return true
}

// advance flushes the codewords that are due, and returns when more will be, or zero.
func (c *coder) advance(now time.Duration) (due time.Duration) {
	for i, l := range c.lanes {
		if l != nil && l.due != 0 && now >= l.due {
			c.finish(now, i, false)
		} else if l != nil {
			due = when.Earliest(due, l.due)
		}
	}
	return due
}
