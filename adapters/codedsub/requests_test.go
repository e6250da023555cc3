package codedsub

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// refusing drops the messages that a member sends.
func refusing(member int) pubsub.Option {
	return pubsub.WithAppSpecificRpcInspector(func(from peer.ID, rpc *pubsub.RPC) error {
		if from == idOfMember(member) && len(rpc.Publish) > 0 {
			return errors.New("over its rate")
		}
		return nil
	})
}

// The slow link still has much to send when the new one opens.
func TestANewLinkHidesNothingThatASlowOneHasYetToBring(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		quick := w.subscriber(setup{system: s}, from)
		to := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly}, to)
		must(w.network.LinkPeers(to.ID(), quick.ID()))
		payments := w.slowBurst()
		to.connect(from)
		time.Sleep(settle)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(gossipMemory + time.Second/2)
		to.connect(quick)
		time.Sleep(5 * settle)
		w.expect("the host", to.inbox, payments...)
		w.expect("its old peer", old.inbox, payments...)
	})
}

func TestANewLinkHidesNothingThatASlowValidatorHasYetToRelay(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		slow := w.subscriber(setup{system: s, validator: takes(3 * settle)}, from)
		w.subscriber(setup{system: s}, from) // It confirms the message, which then ages.
		to := w.subscriber(setup{system: s}, slow)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		to.connect(from)
		time.Sleep(3 * settle)
		w.expect("the host", to.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

func TestWhatIsAcceptedLateReachesAPeerWhoseLinkIsYounger(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		slow := w.subscriber(setup{system: s, validator: takes(3 * settle)}, from)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		to := w.subscriber(setup{system: s}, slow)
		behind := w.subscriber(setup{system: s}, to)
		time.Sleep(3 * settle)
		w.expect("the host", to.inbox, "payment")
		w.expect("the peer behind it", behind.inbox, "payment")
	})
}

// Gossipsub's history no longer has the message.
func TestALateRequestIsAnsweredOnceAndOnlyIfTheLinkWasToCarryIt(t *testing.T) {
	inWorld(t, func(w *world) {
		var early, late copyCounter
		counting := func(copies *copyCounter) setup {
			return setup{system: bridged, gossip: []pubsub.Option{pubsub.WithEventTracer(copies)}}
		}
		from := w.subscriber(setup{system: bridged})
		first := w.subscriber(counting(&early), from)
		from.sayLongAgo("payment")
		second := w.subscriber(counting(&late), from)
		time.Sleep(settle)

		early.Store(0)
		for _, asker := range []*member{first, second, first} {
			asker.pubsub.bridge.sendIWant(from.ID(), []string{from.received()[0].ID})
			time.Sleep(time.Second)
		}
		if early.Load() != 1 || late.Load() != 0 {
			w.t.Errorf("the early peer has %d answers, and the late one %d", early.Load(), late.Load())
		}
	})
}

func TestKeptAnswersAreBoundedAndGivenOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAnswers(time.Minute)
		for i := range uint64(3) {
			a.keep(key{i}, &pubsub.Message{Message: &pb.Message{Data: make([]byte, answerBytes/2-messageOverhead)}}, time.Now())
		}
		answered := func(i uint64) bool {
			m, _ := a.ask(key{i}, "peer")
			return m != nil
		}
		oldest := answered(0)
		first := answered(1)
		again := answered(1)
		time.Sleep(time.Minute)
		expired := answered(2)
		if oldest || !first || again || expired || a.bytes > 0 {
			t.Errorf("the answers are %v, and %d bytes are kept", []bool{oldest, first, again, expired}, a.bytes)
		}
	})
}

func TestEarlyRequestsAreBounded(t *testing.T) {
	a := newAnswers(time.Minute)
	for i := range uint64(maxRequests + 1) {
		a.ask(key{i}, "peer")
	}
	a.ask(key{1}, "peer")
	m := &pubsub.Message{Message: &pb.Message{}}
	oldest := a.keep(key{0}, m, time.Now())
	next := a.keep(key{1}, m, time.Now())
	if len(oldest) > 0 || len(next) != 1 {
		t.Errorf("%q have asked for the oldest, and %q for the next", oldest, next)
	}
}

func TestARefusedRelayCannotHideWhatAnotherRelaysMuchLater(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{refusing(1)}})
		refused := w.subscriber(setup{system: s}, to)
		detour := w.subscriber(setup{system: s, validator: takes(4 * time.Second)}, to)
		origin := w.subscriber(setup{system: s}, refused, detour)
		time.Sleep(settle)

		origin.say("payment")
		time.Sleep(4 * settle)
		w.expect("the host", to.inbox, "payment")
	})
}

// Gossipsub cuts an answer that is over its size limit into RPCs that look like any others.
func TestARefusedRelayCannotHideManyMessages(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		const limit = 2000
		small := setup{system: s, gossip: []pubsub.Option{pubsub.WithMaxMessageSize(limit)}}
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{pubsub.WithMaxMessageSize(limit), refusing(1)}})
		refused := w.subscriber(small, to)
		detour := w.subscriber(small, to)
		origin := w.subscriber(small, refused, w.subscriber(small, detour))
		time.Sleep(settle)

		payments := numbered("payment", 60)
		origin.sayEvery(20*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the host", to.inbox, payments...)
	})
}

// A second's messages are more than the queue holds.
func TestAnswersKeepThePaceOfWhatARefusedRelayBrought(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		options := []pubsub.Option{refusing(1), pubsub.WithValidateQueueSize(32)}
		to := w.subscriber(setup{system: s, gossip: options, validator: takes(2 * time.Millisecond)}.serial())
		refused := w.subscriber(setup{system: s}, to)
		detour := w.subscriber(setup{system: s}, to)
		origin := w.subscriber(setup{system: s}, refused, w.subscriber(setup{system: s}, detour))
		time.Sleep(settle)

		payments := numbered("payment", 200)
		origin.sayEvery(10*time.Millisecond, payments)
		time.Sleep(settle)
		w.expect("the host", to.inbox, payments...)
	})
}

// The new link brings at once what the slow one has yet to send, which is more than the queue holds.
func TestAnswersToABurstOfHistoryFitGossipSubsQueue(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		roomy := []pubsub.Option{pubsub.WithValidateQueueSize(gossipQueue), pubsub.WithPeerOutboundQueueSize(gossipQueue)}
		from := w.subscriber(setup{system: s, gossip: roomy})
		quick := w.subscriber(setup{system: s, gossip: roomy}, from)
		origin := w.subscriber(setup{system: s, gossip: roomy}, from) // An origin would offer its own again.
		narrow := []pubsub.Option{pubsub.WithValidateQueueSize(32), pubsub.WithPeerOutboundQueueSize(gossipQueue)}
		to := w.subscriber(setup{system: s, gossip: narrow})
		old := w.subscriber(setup{system: gossipOnly, gossip: roomy}, to)
		must(w.network.LinkPeers(to.ID(), quick.ID()))
		var payments []string
		for _, text := range w.slowBurst() {
			for part := range slices.Chunk([]byte(text), len(text)/20+1) {
				payments = append(payments, string(part))
			}
		}
		to.connect(from)
		time.Sleep(settle)

		origin.sayEvery(time.Millisecond, payments)
		time.Sleep(gossipMemory + time.Second/4)
		to.connect(quick)
		time.Sleep(5 * settle)
		w.expect("the old peer", old.inbox, payments...)
	})
}

func TestRequestsAreBoundedAndMadeOnce(t *testing.T) {
	var r requests
	for i := range maxRequests + 1 {
		r.add(wanted{id: fmt.Sprint(i)})
	}
	first := r.take()
	second := r.take()
	if len(first) != maxRequests || len(second) > 0 {
		t.Errorf("%d were requested, and then %d", len(first), len(second))
	}
	for range 3 {
		r.add(wanted{id: strings.Repeat(".", requestBytes/2)})
	}
	long := r.take()
	if len(long) != 2 {
		t.Errorf("%d long IDs were requested", len(long))
	}
}
