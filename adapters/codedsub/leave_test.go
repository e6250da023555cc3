package codedsub

import (
	"slices"
	"testing"
	"time"
)

func TestClosingWaitsWhileASlowLinkSends(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		payments := w.slowBurst()
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s}, from)
		time.Sleep(settle + 300*time.Millisecond)

		from.sayEvery(time.Millisecond, payments)
		from.leave()
		time.Sleep(5 * settle)
		if got := len(to.received()); got != len(payments) {
			w.t.Errorf("the peer has %d of %d messages", got, len(payments))
		}
	})
}

func TestClosingEndsAlthoughALinkStillSends(t *testing.T) {
	inWorld(t, func(w *world) {
		payments := w.slowBurst()
		from := w.subscriber(setup{system: bridged})
		w.subscriber(setup{system: bridged}, from)
		time.Sleep(settle)

		for range 10 {
			from.sayEvery(time.Millisecond, payments)
		}
		began := time.Now()
		from.leave()
		if took := time.Since(began); took.Round(time.Second) != longestLeave {
			w.t.Errorf("closing took %v", took)
		}
	})
}

// Gossipsub's last offer cannot make up for these. A peer heeds only a host's first
// 10 control messages in a heartbeat, and each topic that is left sends a PRUNE.
func TestLeavingManyTopicsAtOnceRelaysWhatHasJustCome(t *testing.T) {
	topics := numbered("subnet", 14)
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.add(setup{system: s})
		relay := w.add(setup{system: s}, from)
		to := w.add(setup{system: s}, relay)
		var sent, relayed, received []*inbox
		for _, topic := range topics {
			sent = append(sent, from.subscribe(topic))
			relayed = append(relayed, relay.subscribe(topic))
			received = append(received, to.subscribe(topic))
		}
		time.Sleep(2*settle + 300*time.Millisecond)

		for i := range topics {
			sent[i].say("payment")
			go func() {
				for len(relayed[i].received()) == 0 && relay.life.Err() == nil {
					time.Sleep(time.Millisecond)
				}
				relayed[i].leave()
			}()
		}
		time.Sleep(settle)
		for i, topic := range topics {
			w.expect(topic, received[i], "payment")
		}
	})
}

// What links bring is not taken while leaving waits, and only the last gossipMemory of it is relayed afterwards.
func TestLeavingDoesNotWaitForWhatGossipsubGoesOnBringing(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly}, host)
		moved := w.subscriber(setup{system: s}, host)
		time.Sleep(settle + 300*time.Millisecond)
		go old.sayEvery(70*time.Millisecond, numbered("chatter", 250))
		time.Sleep(1500 * time.Millisecond)

		time.AfterFunc(time.Second, func() { moved.say("payment") })
		began := time.Now()
		host.cancel()
		if took := time.Since(began); took >= 2*leavePatience {
			w.t.Errorf("leaving took %v", took)
		}
		host.resubscribe()
		time.Sleep(3 * settle)
		if !slices.Contains(old.texts(), "payment") {
			w.t.Error("the old peer lacks the moved one's message")
		}
	})
}

func TestAHostThatReturnsRelaysWhatLinksBroughtWhileItLeft(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly}, host)
		moved := w.subscriber(setup{system: s}, host)
		burst := w.slowBurst()
		w.subscriber(setup{system: s}, host)
		time.Sleep(settle + 300*time.Millisecond)
		old.sayEvery(20*time.Millisecond, burst)

		time.AfterFunc(time.Second, func() { moved.say("payment") })
		host.cancel()
		host.resubscribe()
		time.Sleep(3 * settle)
		if !slices.Contains(host.texts(), "payment") {
			w.t.Error("the host lacks the message")
		}
		if !slices.Contains(old.texts(), "payment") {
			w.t.Error("its old peer lacks the message")
		}
	})
}
