package codedsub

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	mocknet "github.com/libp2p/go-libp2p/p2p/net/mock"
)

// withAndWithoutKeeping runs a test on bridged hosts.
func withAndWithoutKeeping(t *testing.T, test func(w *world, s setup)) {
	plain := setup{system: bridged}
	for name, s := range map[string]setup{"ordinary": plain, "keeping": plain.keeping()} {
		t.Run(name, func(t *testing.T) { inWorld(t, func(w *world) { test(w, s) }) })
	}
}

func (s setup) limitedTo(bitsPerSecond int) setup {
	s.coded = append(slices.Clone(s.coded), WithMaxUpload(bitsPerSecond))
	return s
}

func (w *world) endSlowLinks() {
	w.network.SetLinkDefaults(mocknet.LinkOptions{Latency: 10 * time.Millisecond})
}

// stalled gives a host a validator that accepts nothing until resume is called.
func (s setup) stalled() (_ setup, resume func()) {
	var resumed atomic.Bool
	s.validator = func(ctx context.Context, _ peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
		for !resumed.Load() && ctx.Err() == nil {
			time.Sleep(time.Second)
		}
		return pubsub.ValidationAccept
	}
	return s, func() { resumed.Store(true) }
}

func TestWhatAnOutageLeavesInTheOutboxIsNotNewToTheNextLink(t *testing.T) {
	for _, outage := range []time.Duration{30 * time.Second, time.Hour} {
		t.Run(fmt.Sprint(outage), func(t *testing.T) {
			withAndWithoutKeeping(t, func(w *world, s setup) {
				origin := w.subscriber(s.limitedTo(1_000_000))
				lost := w.subscriber(s, origin)
				time.Sleep(settle)
				origin.say(w.slowBurst()...)
				time.Sleep(time.Second)
				origin.disconnect(lost)
				time.Sleep(outage - settle)

				var board scoreboard
				strict := s
				strict.gossip = board.options(strictScores())
				strict.validator = func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
					return pubsub.ValidationReject
				}
				w.endSlowLinks()
				late, scorer := w.subscriber(s), w.subscriber(strict)
				behind := w.subscriber(setup{system: gossipOnly}, late)
				time.Sleep(settle)
				late.connect(origin)
				scorer.connect(origin)
				time.Sleep(forgotten)
				w.expect("the old peer", behind.inbox)
				w.expectNobodyPunished(&board)
			})
		})
	}
}

func TestALinkThatReturnsDoesNotRepeatWhatGossipsubTookOver(t *testing.T) {
	withAndWithoutKeeping(t, func(w *world, s setup) {
		var score atomic.Int64
		from := w.subscriber(s.limitedTo(1_000_000))
		payments := w.slowBurst()
		w.endSlowLinks()
		s.gossip = scoring(&score)
		to := w.subscriber(s, from)
		time.Sleep(settle)
		from.sayEvery(time.Millisecond, payments)
		score.Store(-1)
		time.Sleep(10 * time.Minute)
		w.expect("with no link, the host", to.inbox, payments...)
		score.Store(0)
		time.Sleep(10 * time.Minute)
		w.expect("the host", to.inbox, payments...)
	})
}

func TestWhatIsTooOldForEveryPeerMakesRoomForPublications(t *testing.T) {
	inWorld(t, func(w *world) {
		host := setup{system: bridged}
		busy, resume := host.stalled()
		origin := w.subscriber(host)
		lost := w.subscriber(busy, origin)
		time.Sleep(settle)
		for i := range 65 {
			origin.say(string(megabyte(i)))
		}
		time.Sleep(20 * time.Second)
		origin.disconnect(lost)
		resume()
		time.Sleep(3 * time.Minute)
		next := w.subscriber(host, origin)
		time.Sleep(5 * time.Minute) // The peer must drop each, and the outbox then offers it for another retention period.
		ctx, cancel := context.WithTimeout(origin.life, time.Second)
		defer cancel()
		check(origin.handle.Publish(ctx, megabyte(100)))
		time.Sleep(settle)
		if got, left := len(next.received()), origin.topic().Status().OutboxCount; got != 1 || left != 0 {
			w.t.Errorf("the peer has %d messages, and the outbox %d", got, left)
		}
	})
}

func TestAPoolOutlastsAnOutageAndAnOrdinaryPeer(t *testing.T) {
	withEachFormat(t, func(w *world, plain setup) {
		origin := w.subscriber(plain.keeping())
		other := w.subscriber(plain, origin)
		time.Sleep(settle)
		texts := numbered("payment", 700)
		origin.say(texts...)
		origin.disconnect(other)
		time.Sleep(10 * time.Minute)
		origin.connect(other)
		time.Sleep(10 * time.Minute)
		late := w.subscriber(plain.keeping(), origin)
		time.Sleep(forgotten)
		w.expect("the late host", late.inbox, texts...)
	})
}

func TestAHandoverDoesNotRepeatWhatWasAcceptedLate(t *testing.T) {
	const lag = 100 * time.Second
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var score atomic.Int64
		origin := w.subscriber(setup{system: gossipOnly})
		relay := w.subscriber(setup{system: s, validator: func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(lag)
			return pubsub.ValidationAccept
		}}, origin)
		to := w.subscriber(setup{system: s, gossip: scoring(&score)}, origin, relay)
		time.Sleep(50 * time.Second)
		origin.say("payment")
		time.Sleep(lag + 55*time.Second)
		score.Store(-1)
		time.Sleep(forgotten)
		w.expect("the host", to.inbox, "payment")
	})
}
