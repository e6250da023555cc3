package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
)

// A keeping node's host may come to wait for a parent that it has evicted. Any keeping peer may still hold that, but no round
// would bring it, since the node remembers the eviction. So the node recalls it: it pulls it from those peers.
//
// A host that cannot hold both would evict the parent again, over and over. So once a recall has been
// answered, only a child that has entered the network since can start another, until recallPause has passed.
const recallPause = time.Hour

// recall is the last of one parent.
type recall struct {
	// childBorn is when the youngest descendant that it is for entered the network.
	childBorn time.Duration
	// answeredAt is when the host accepted the parent again, or zero until it has.
	answeredAt time.Duration
}

// recallParents is for a case that has just been told Later.
func (l *Ledger) recallParents(child *validation.Case) {
	if !l.policy.KeepUntilEvicted {
		return
	}
	born := child.Born
	if own, found := l.recalls[child.Key]; found {
		born = max(born, own.childBorn) // It acts for its own descendant.
	}
	for _, name := range child.Lacks() {
		p := l.providers[name]
		if p == nil || !l.hostHasEvicted(&p.key) || !l.beginRecall(&p.key, born) {
			continue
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
	r := l.records[*key]
	return r == nil || r.own == nil
}

// beginRecall reports false if the last recall's answer still stands for such a child.
func (l *Ledger) beginRecall(parent *fragment.Key, childBorn time.Duration) bool {
	last, found := l.recalls[*parent]
	if last.answeredAt != 0 && last.answeredAt >= max(childBorn, l.now-recallPause) {
		return false
	}
	if found {
		childBorn = max(childBorn, last.childBorn)
	}
	if l.recalls == nil {
		l.recalls = map[fragment.Key]recall{}
	}
	l.recalls[*parent] = recall{childBorn: childBorn}
	return true
}

// answerRecall is for any transaction that the host has just accepted.
func (l *Ledger) answerRecall(key *fragment.Key) {
	if last, found := l.recalls[*key]; found && last.answeredAt == 0 {
		last.answeredAt = l.now
		l.recalls[*key] = last
	}
}

// noteOvertaken is for an acceptance that its eviction may have overtaken, as when a later call
// of its series made room. The host has had it all the same, and a child may need its names.
func (l *Ledger) noteOvertaken(c *validation.Case) {
	if l.policy.KeepUntilEvicted && l.hostHasEvicted(&c.Key) {
		l.remember(provider{key: c.Key, rank: c.Rank, needs: c.Needs, source: c.Link, recent: unnumbered}, c.Provides)
	}
}
