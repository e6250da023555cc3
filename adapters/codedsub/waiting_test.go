package codedsub

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// family is a validator that accepts "child" only once it has a parent.
type family struct {
	hasParent atomic.Bool
	child     atomic.Pointer[pubsub.Message] // as it was last judged
}

func (f *family) validate(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	if string(m.Data) == "parent" {
		f.hasParent.Store(true)
		Provides(ctx, "parent")
		return pubsub.ValidationAccept
	}
	f.child.Store(m)
	if !f.hasParent.Load() {
		WaitsFor(ctx, "parent")
		return Later
	}
	return pubsub.ValidationAccept
}

// withWaitingChild runs a test on a host whose child has come by gossipsub, and on one whose child
// has come by a link. The child has waited so long that no timer is about to judge it again.
func withWaitingChild(t *testing.T, test func(w *world, to *member, f *family)) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var f family
		to := w.subscriber(setup{system: bridged, validator: f.validate})
		// An origin would offer the child to its own peers again, until they accept it.
		relay := w.subscriber(setup{system: s}, to)
		from := w.subscriber(setup{system: s}, relay)
		time.Sleep(settle)
		from.say("child")
		time.Sleep(7 * time.Second)
		w.expect("before the parent, the host", to.inbox)
		test(w, to, &f)
	})
}

// promptly is less than any timer of a waiting message would take.
const promptly = 50 * time.Millisecond

func TestAParentWakesItsChildWhicheverWayEachCame(t *testing.T) {
	for _, parentsSystem := range beforeAndAfter {
		t.Run("parent on "+string(parentsSystem), func(t *testing.T) {
			withWaitingChild(t, func(w *world, to *member, f *family) {
				other := w.subscriber(setup{system: parentsSystem}, to)
				time.Sleep(settle)
				other.say("parent")
				eventually(w.t, "the parent came", f.hasParent.Load)
				time.Sleep(promptly)
				w.expect("the host", to.inbox, "parent", "child")
			})
		})
	}
}

func TestProvideWakesAChild(t *testing.T) {
	withWaitingChild(t, func(w *world, to *member, f *family) {
		f.hasParent.Store(true)
		to.topic().Provide("parent")
		time.Sleep(promptly)
		w.expect("the host", to.inbox, "child")
	})
}

func TestAnEvictedChildIsNotJudgedAgain(t *testing.T) {
	withWaitingChild(t, func(w *world, to *member, f *family) {
		to.topic().Evict(f.child.Load())
		time.Sleep(promptly)
		f.hasParent.Store(true)
		to.topic().StateChanged()
		time.Sleep(2 * slowestRetry)
		w.expect("the host", to.inbox)
	})
}

func TestAnEvictedMessageIsNotSentToALatePeer(t *testing.T) {
	for _, options := range [][]pubsub.Option{nil, anonymously()} {
		inWorld(t, func(w *world) {
			host := setup{system: bridged, gossip: options}
			early := w.subscriber(host)
			other := w.subscriber(host, early)
			time.Sleep(settle)
			other.sayEvery(lookBack, []string{"evicted", "kept"})
			early.topic().Evict(early.received()[0])
			time.Sleep(gossipMemory)

			late := w.subscriber(host, early)
			time.Sleep(settle)
			w.expect("the late peer", late.inbox, "kept")
		})
	}
}

func newWaiter(weight int) *waiter {
	return &waiter{weight: weight, woken: make(chan struct{}, 1), cancel: func() {}}
}

func TestTheWaitingRoomIsBounded(t *testing.T) {
	r := newWaitingRoom()
	large := newWaiter(waitingBytes)
	if !r.enter(large) || r.enter(newWaiter(1)) {
		t.Error("the room does not end at its bound")
	}
	r.leave(large)
	if !r.enter(newWaiter(1)) {
		t.Error("a waiter that left still takes room")
	}
}

func TestANameThatCameDuringAValidatorCallWakesItsWaiter(t *testing.T) {
	r := newWaitingRoom()
	began := r.turn()
	for name := range uint64(maxProvided + 1) {
		r.provide([]uint64{name})
	}
	remembered, forgotten := newWaiter(1), newWaiter(1)
	r.await(remembered, []uint64{1}, began)
	r.await(forgotten, []uint64{0}, began)
	if len(remembered.woken) != 1 || len(forgotten.woken) != 0 {
		t.Errorf("the last %d names should wake, and no others", maxProvided)
	}
}

func TestAnAcceptedWaiterWakesTheOldestOfItsAuthorsOthers(t *testing.T) {
	r := newWaitingRoom()
	for range maxGuesses + 1 {
		r.enter(newWaiter(1))
	}
	r.guess(newWaiter(1))
	for i, w := range r.waiters {
		if woken := len(w.woken) == 1; woken != (i < maxGuesses) {
			t.Errorf("waiter %d was woken: %v", i, woken)
		}
	}
}

func TestAChildIsDroppedIfItsAuthorIsBlacklistedWhileItWaits(t *testing.T) {
	withWaitingChild(t, func(w *world, to *member, f *family) {
		to.router.BlacklistPeer(f.child.Load().GetFrom())
		time.Sleep(promptly)
		f.hasParent.Store(true)
		to.topic().StateChanged()
		time.Sleep(2 * slowestRetry)
		w.expect("the host", to.inbox)
	})
}
