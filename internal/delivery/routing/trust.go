package routing

import (
	"time"
)

const (
	// A link is judged each time it has been due fewestDue transactions over at
	// least shortSpan. It fails at once if it pushed under withheldBelow of them,
	// in time or not.
	fewestDue, shortSpan = 12, 400 * time.Millisecond
	withheldBelow        = 0.25
	// Over longSpan, it fails if it was overtaken in more than missedAbove, and
	// missedWith times the share in which all links were. Trouble that all share
	// is further up the tree.
	longSpan, fewestOverLong = 1500 * time.Millisecond, 32
	missedAbove, missedWith  = 0.3, 0.65
	missedMemory             = 512 // transactions
	// Distrust lasts firstDistrust, and twice as long each time that it recurs
	// within longestDistrust.
	firstDistrust, longestDistrust = 20 * time.Second, 10 * time.Minute
	// A link that cannot keep up loses one route in reliefShare.
	reliefShare = 3
	// walkInterval is the least time between two changes that a peer asks for in all its routes.
	walkInterval = 200 * time.Millisecond
)

// trust is what a link has brought of what it was due to.
type trust struct {
	short, long       record
	until, length     time.Duration // of the last distrust
	walkAt, fullUntil time.Duration
}

type record struct {
	began              time.Duration
	due, first, pushed int
}

func (r *record) add(now time.Duration, first bool) {
	if r.due++; r.due == 1 {
		r.began = now
	}
	if first {
		r.first++
		r.pushed++
	}
}

func (l *Link) trusted(now time.Duration) bool { return now >= l.until && !l.Narrow }

// Overtaken takes a count of the link's pushes that came after their fragments were known.
func (l *Link) Overtaken(count int) { l.short.pushed += count }

func (t *Table) score(now time.Duration, l *Link, first bool) {
	if t.missed -= t.missed / missedMemory; !first {
		t.missed += 1.0 / missedMemory
	}
	l.short.add(now, first)
	l.long.add(now, first)
	failed := false
	if s := l.short; s.due >= fewestDue && now-s.began >= shortSpan {
		failed, l.short = float64(s.pushed) < withheldBelow*float64(s.due), record{}
	}
	if s := l.long; s.due >= fewestOverLong && now-s.began >= longSpan {
		failed, l.long = failed || 1-float64(s.first)/float64(s.due) > missedAbove+float64(missedWith*t.missed), record{}
	}
	if failed && l.trusted(now) {
		t.distrust(now, l)
	}
}

// distrust gives each of a link's routes to its runner-up, if it has one.
func (t *Table) distrust(now time.Duration, l *Link) {
	if l.trusted(now) {
		if now-l.until > longestDistrust {
			l.length = 0
		}
		l.length = min(max(2*l.length, firstDistrust), longestDistrust)
	}
	l.until, l.short, l.long = now+l.length, record{}, record{}
	for _, r := range t.routes {
		if r.parent == l {
			t.adopt(now, r, r.best(now))
		}
	}
}

// relieve gives some of a link's routes to their runners-up.
func (t *Table) relieve(now time.Duration, l *Link) {
	l.fullUntil = now + t.policy.FullFor
	for _, r := range t.routes {
		if r.parent != l || t.rng.IntN(reliefShare) != 0 {
			continue
		}
		t.adopt(now, r, r.nearer(func(other *Link) bool { return other.trusted(now) && now >= other.fullUntil }))
	}
}

// Shed asks the link's peer to choose other parents for some routes.
func (l *Link) Shed() { l.changes().Shed = true }
