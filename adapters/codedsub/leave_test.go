package codedsub

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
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

// The moved peer never confirms the spam, so the links are kept.
func TestMovingBackWhileLinksDrainLosesNothing(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s})
		moved := w.subscriber(setup{system: s, validator: rejectSpam}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)
		old.say("spam")
		time.Sleep(promptly)
		time.AfterFunc(promptly, func() { old.say("payment") })
		time.AfterFunc(promptly, func() { moved.say("from a link") })
		to.leave()
		back := to.subscribeOnGossip()
		time.Sleep(settle)
		w.expect("the host", back, "payment", "from a link")
	})
}

// Direct peers need no mesh. The first message would keep the links draining for longer than gossipsub offers the next.
func TestMovingBackAsARelayLosesNothing(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		relay := w.subscriber(setup{system: s, gossip: []pubsub.Option{directPeers(1, 2)}})
		from := w.subscriber(setup{system: s, gossip: []pubsub.Option{directPeers(0)}}, relay)
		to := w.subscriber(setup{system: gossipOnly, gossip: []pubsub.Option{directPeers(0)}}, relay)
		time.Sleep(settle + time.Second/2)
		from.say("first")
		time.Sleep(promptly)

		relay.leave()
		must(must(relay.router.Join("tx")).Relay())
		time.Sleep(promptly)
		payments := numbered("payment", 50)
		from.sayEvery(100*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the old peer", to.inbox, append(payments, "first")...)
	})
}

// slowBurst slows the connections that are made from now on, and returns messages that take one of them 8 s.
func (w *world) slowBurst() []string {
	w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond, Bandwidth: 125_000})
	texts, noise, random := numbered("payment", 20), make([]byte, 50_000), rand.NewChaCha8([32]byte{})
	for i := range texts {
		_, _ = random.Read(noise)
		texts[i] += string(noise)
	}
	return texts
}

func TestAHostThatLeavesGoesOnServingASlowPeer(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		from := w.subscriber(setup{system: s})
		relay := w.subscriber(setup{system: s}, from)
		payments := w.slowBurst()
		slow := w.subscriber(setup{system: s, gossip: board.options(strictScores())}, relay)
		time.Sleep(settle + 300*time.Millisecond)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(time.Second)
		relay.leave()
		time.Sleep(5 * settle)
		if s == bridged { // Gossipsub can miss one.
			w.expect("the slow peer", slow.inbox, payments...)
		}
		w.expectNobodyPunished(&board)
	})
}

func TestUnregisteringAValidatorBeforeLeavingRelaysNothingUnjudged(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		host := w.subscriber(setup{system: s, validator: rejectSpam})
		old := w.subscriber(setup{system: gossipOnly}, host)
		w.subscriber(setup{system: s, validator: rejectSpam, gossip: board.options(strictScores())}, host)
		time.Sleep(settle + 300*time.Millisecond)
		go old.sayEvery(20*time.Millisecond, numbered("payment", 150))
		time.Sleep(time.Second)

		time.AfterFunc(500*time.Millisecond, func() { old.say("spam") })
		host.unregister()
		host.leave()
		time.Sleep(2 * settle)
		w.expectNobodyPunished(&board)
	})
}

func TestAHostThatLeavesKeepsThePaceOfWhatItHolds(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from, entry, to := w.pacedLine(s)
		payments := numbered("payment", 200)
		from.sayEvery(5*time.Millisecond, payments)
		time.Sleep(20 * time.Millisecond)
		entry.leave()
		time.Sleep(settle)
		w.expect("the old peer", to.inbox, payments...)
	})
}

func TestAHostThatLeavesABusyTopicSoonClosesItsLinks(t *testing.T) {
	inWorld(t, func(w *world) {
		for range 4 {
			w.subscriber(setup{system: bridged, gossip: anonymously()}, w.members...)
		}
		from, host := w.members[0], w.members[1]
		time.Sleep(settle)
		payments := numbered("payment", 1000)
		for i := range payments {
			payments[i] = strings.Repeat(payments[i], 1+i%60)
		}

		time.AfterFunc(time.Second, host.leave)
		from.sayEvery(10*time.Millisecond, payments)
		if from.linkedTo(host) {
			w.t.Error("the host still has its link")
		}
	})
}
