package outbox

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// waiters is the transactions that are not yet in the log, for want of a peer or of room.
type waiters struct {
	// waiting also holds those that have since been given up or raised.
	waiting fair.Queue[waiter]
	count   int // of those that do wait
	// byKey is built when it is first needed, and lasts while any waits.
	byKey map[fragment.Key][]waiter
	// bestReleased is the best rank that has left since the last call of Starve.
	bestReleased fair.Rank
}

type waiter struct {
	member
	run fragment.Batch
}

func (w *waiter) live(c fair.Claim) bool { return w.of.states[w.index] == state{c.Rank, true} }

func (w *waiter) key() fragment.Key {
	key, _ := w.run.Key()
	return *key
}

// Waiting reports whether Release has work.
func (ws *waiters) Waiting() bool { return ws.count > 0 }

func (ws *waiters) wait(w waiter, rank fair.Rank) {
	if !w.of.states[w.index].waiting {
		if ws.count++; ws.byKey != nil {
			ws.byKey[w.key()] = append(ws.byKey[w.key()], w)
		}
	}
	w.of.states[w.index] = state{rank, true}
	ws.waiting.Push(w, fair.Claim{Rank: rank, Bytes: 1})
}

func (ws *waiters) stopWaiting(w waiter) {
	w.of.states[w.index].waiting = false
	if ws.count--; ws.count == 0 {
		if ws.byKey = nil; ws.waiting.Len() > 0 {
			ws.waiting = fair.Queue[waiter]{}
		}
	} else if ws.byKey != nil {
		key := w.key()
		if ws.byKey[key] = slices.DeleteFunc(ws.byKey[key], func(other waiter) bool { return other.member == w.member }); len(ws.byKey[key]) == 0 {
			delete(ws.byKey, key)
		}
	}
}

// all returns those that wait and pass a test.
func (ws *waiters) all(test func(*waiter) bool) (found []waiter) {
	ws.waiting.Each(func(w *waiter, c fair.Claim) {
		if w.live(c) && test(w) {
			found = append(found, *w)
		}
	})
	return found
}

// sweep frees the places of those that wait no longer, once they are most.
func (ws *waiters) sweep() {
	if ws.waiting.Len() > 2*ws.count {
		ws.waiting.Remove(func(w *waiter, c fair.Claim) bool { return !w.live(c) })
	}
}

func (ws *waiters) withKey(key *fragment.Key) []waiter {
	if ws.byKey == nil && ws.count > 0 {
		ws.byKey = map[fragment.Key][]waiter{}
		for _, w := range ws.all(func(*waiter) bool { return true }) {
			ws.byKey[w.key()] = append(ws.byKey[w.key()], w)
		}
	}
	return slices.Clone(ws.byKey[*key])
}

// Raise gives a waiting transaction at least a rank.
func (o *Outbox) Raise(key *fragment.Key, rank fair.Rank) {
	for _, w := range o.withKey(key) {
		if w.rank() < rank {
			o.wait(w, rank)
		}
	}
	o.sweep()
}

// Evict gives up a waiting transaction, and reports whether there was one.
func (o *Outbox) Evict(key *fragment.Key) bool {
	h := o.unhide(key)
	if h != nil {
		o.report(h.member, ErrEvicted)
		o.settle(h.member)
	}
	found := o.withKey(key)
	o.giveUp(found, ErrEvicted)
	return len(found) > 0 || h != nil
}

// Starve gives up those that have waited since a time, and that better ranks are still passing.
func (o *Outbox) Starve(since time.Duration) {
	o.giveUp(o.all(func(w *waiter) bool { return !w.again && w.of.added <= since && w.rank() < o.bestReleased }), errStarved)
	o.bestReleased = 0
}

func (o *Outbox) giveUp(some []waiter, why error) {
	for _, w := range some {
		if len(o.hidden) > 0 {
			if h := o.hidden[w.key()]; h != nil && h.member == w.member {
				delete(o.hidden, w.key())
			}
		}
		o.stopWaiting(w)
		o.report(w.member, why)
		o.settle(w.member)
	}
	o.sweep()
}
