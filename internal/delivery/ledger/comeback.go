package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
)

// A keeping node's host may come to wait for a parent that it has evicted. Any keeping peer may still hold that, but no round
// would bring it, since the node remembers the eviction. So the node brings it back: it pulls it from those peers.
//
// A host that cannot hold both would evict the parent again, over and over. So once a parent has
// come back, only a child that has entered the network since brings it again, until comebackPause has passed.
const comebackPause = time.Hour

// comeback is one parent's last.
type comeback struct {
	// childBorn is when the youngest descendant that it is for entered the network.
	childBorn time.Duration
	// endedAt is when the host accepted the parent again, or zero until it has.
	endedAt time.Duration
}

// bringBackParents is for a case that has just been told Later.
func (l *Ledger) bringBackParents(child *validation.Case) {
	if !l.policy.KeepUntilEvicted {
		return
	}
	born := l.records[child.Key].latestBirth(child.Born)
	if own, found := l.comebacks[child.Key]; found {
		born = max(born, own.childBorn) // It acts for its own descendant.
	}
	for _, name := range child.Lacks() {
		p := l.providers[name]
		if p == nil {
			continue
		}
		l.hurryStored(&p.key, child.BestRank())
		// The parent may itself be waiting for an ancestor, or have waited in vain. A younger child gives it new hope.
		younger := born > l.comebacks[p.key].childBorn
		missing := l.hostHasEvicted(&p.key) || younger && l.hasGivenUp(&p.key)
		if !missing || !l.beginComeback(&p.key, born) {
			continue
		}
		if r := l.records[p.key]; younger && r != nil && r.trial != nil {
			l.cases.Renew(l.now, r.trial)
		}
		for _, k := range l.links.All {
			if k.up.GetKeeping() {
				l.claim(l.record(&p.key), k, wants.Claim{Rank: child.Rank, Born: l.now})
			}
		}
	}
}

// hostHasEvicted is for a transaction that the host has once accepted.
func (l *Ledger) hostHasEvicted(key *fragment.Key) bool {
	if e := l.log.Find(key); e != nil {
		return e.Story.End == txlog.Evicted
	}
	// Its names have outlasted the memory of its eviction, unless it is an own one that has yet to enter the log.
	return !l.isInOutbox(key) && !l.endings.byKey[*key].leftOut
}

func (l *Ledger) hasGivenUp(key *fragment.Key) bool {
	e := l.log.Find(key)
	return e != nil && e.Story.End == txlog.GivenUp
}

// beginComeback reports false if the parent has come back since such a child was born, and not long ago.
func (l *Ledger) beginComeback(parent *fragment.Key, childBorn time.Duration) bool {
	last, found := l.comebacks[*parent]
	if last.endedAt != 0 && last.endedAt >= max(childBorn, l.now-comebackPause) {
		return false
	}
	if found {
		childBorn = max(childBorn, last.childBorn)
	}
	if l.comebacks == nil {
		l.comebacks = map[fragment.Key]comeback{}
	}
	l.comebacks[*parent] = comeback{childBorn: childBorn}
	return true
}

// endComeback is for any transaction that the host has just accepted.
func (l *Ledger) endComeback(key *fragment.Key) {
	if last, found := l.comebacks[*key]; found && last.endedAt == 0 {
		last.endedAt = l.now
		l.comebacks[*key] = last
	}
}

// noteOvertaken is for an acceptance that its eviction may have overtaken, as when a later call
// of its series made room. The host has had it all the same, and a child may need its names.
func (l *Ledger) noteOvertaken(c *validation.Case) {
	if l.policy.KeepUntilEvicted && l.hostHasEvicted(&c.Key) {
		l.remember(provider{key: c.Key, rank: c.Rank, needs: c.Needs, source: c.Link, recent: unnumbered}, c.Provides)
	}
}
