package codedsub

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

const (
	// waitingBytes bounds the messages from gossipsub that wait after Later, each
	// counted as its data and waitingOverhead. Past it, Later counts as Ignore.
	waitingBytes, waitingOverhead = 32 << 20, 8 << 10
	// A message that nothing wakes is judged again after firstRetry, and after twice as long each time.
	firstRetry, slowestRetry = 100 * time.Millisecond, 5 * time.Second
	// maxProvided bounds the names that are remembered for validator calls in progress.
	maxProvided = 4096
	// maxGuesses bounds the messages that are woken because another of their author's was accepted.
	maxGuesses = 64
)

// judgeLater judges a message from gossipsub again, for as long as the node
// would one from a link. The last verdict began at that turn of the waiting room.
func (p *presence) judgeLater(a *arrival, turn uint64) {
	t, m := p.topic, a.message
	ctx, cancel := context.WithTimeout(p.life, t.pubsub.settings.retention())
	w := &waiter{key: a.key, author: m.GetFrom(), weight: len(m.Data) + waitingOverhead, woken: make(chan struct{}, 1), cancel: cancel}
	hadRoom := p.waiting.enter(w)
	if !hadRoom {
		cancel()
		return
	}
	go func() {
		defer p.waiting.leave(w)
		verdict, wait := strokkur.Later, firstRetry
		for verdict == strokkur.Later {
			p.waiting.await(w, a.notes.waitsFor, turn)
			select {
			case <-w.woken:
			case <-time.After(wait):
				wait = min(2*wait, slowestRetry)
			case <-ctx.Done():
				return
			}
			if t.pubsub.bridge.blacklisted(m.GetFrom()) {
				return
			}
			turn = p.waiting.turn()
			verdict = t.carry(ctx, a)
		}
		if verdict == strokkur.Accept {
			p.waiting.guess(w)
		}
	}()
}

type waiter struct {
	key    key
	author peer.ID
	weight int
	woken  chan struct{}
	cancel context.CancelFunc
	names  []uint64 // under the room's lock
}

// waitingRoom wakes the messages that wait after Later.
type waitingRoom struct {
	mu      sync.Mutex
	waiters []*waiter // oldest first
	byName  map[uint64][]*waiter
	bytes   int
	// Each event that wakes waiters is a turn. A validator call may overlap one, so
	// these hold the turn of the last wakeAll, and those in which names were provided.
	turns, allWoken uint64
	provided        *simplelru.LRU[uint64, uint64]
}

func newWaitingRoom() *waitingRoom {
	provided, _ := simplelru.NewLRU[uint64, uint64](maxProvided, nil) // The size is valid.
	return &waitingRoom{byName: map[uint64][]*waiter{}, provided: provided}
}

func (r *waitingRoom) turn() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.turns
}

// enter reports whether there was room.
func (r *waitingRoom) enter(w *waiter) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.bytes+w.weight > waitingBytes {
		return false
	}
	r.bytes += w.weight
	r.waiters = append(r.waiters, w)
	return true
}

func (r *waitingRoom) leave(w *waiter) {
	w.cancel()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rename(w, nil)
	r.bytes -= w.weight
	r.waiters = without(r.waiters, w)
}

// await sets what a waiter lacks, and wakes it if that has come since a turn.
func (r *waitingRoom) await(w *waiter, names []uint64, since uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rename(w, names)
	cameSince := func(name uint64) bool {
		turn, _ := r.provided.Peek(name)
		return turn > since
	}
	if r.allWoken > since || slices.ContainsFunc(names, cameSince) {
		signal(w.woken)
	}
}

func (r *waitingRoom) rename(w *waiter, names []uint64) {
	for _, name := range w.names {
		r.byName[name] = without(r.byName[name], w)
		if len(r.byName[name]) == 0 {
			delete(r.byName, name)
		}
	}
	w.names = names
	for _, name := range names {
		r.byName[name] = append(r.byName[name], w)
	}
}

func (r *waitingRoom) provide(names []uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.turns++
	for _, name := range names {
		r.provided.Add(name, r.turns)
		for _, w := range r.byName[name] {
			signal(w.woken)
		}
	}
}

// guess follows a waiter's acceptance. Its author's next nonce is likely to be waiting too.
func (r *waitingRoom) guess(accepted *waiter) {
	r.mu.Lock()
	defer r.mu.Unlock()
	guesses := 0
	for _, w := range r.waiters {
		if w != accepted && w.author == accepted.author && len(w.names) == 0 && guesses < maxGuesses {
			signal(w.woken)
			guesses++
		}
	}
}

func (r *waitingRoom) wakeAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.turns++
	r.allWoken = r.turns
	for _, w := range r.waiters {
		signal(w.woken)
	}
}

func (r *waitingRoom) evict(k key) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, w := range r.waiters {
		if w.key == k {
			w.cancel()
		}
	}
}

func (r *waitingRoom) has(k key) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.waiters, func(w *waiter) bool { return w.key == k })
}

func without(waiters []*waiter, w *waiter) []*waiter {
	return slices.DeleteFunc(waiters, func(other *waiter) bool { return other == w })
}
