package codedsub

import (
	"context"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

func slowFor(id peer.ID, d time.Duration) pubsub.ValidatorEx {
	return func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
		if from == id {
			time.Sleep(d)
		}
		return pubsub.ValidationAccept
	}
}

// expectAtFirstPeer links a new host to one that has had no link, and requires that it gets a message.
func (w *world) expectAtFirstPeer(of *member, text string) {
	first := w.subscriber(byContent(), of)
	time.Sleep(forgotten)
	w.expect("the first peer", first.inbox, text)
}

// The relay publishes the same ID while a link's copy is with its validator.
func TestACopyThatAPublicationOvertookLeavesThePoolWithIt(t *testing.T) {
	for name, plain := range map[string]setup{
		"anonymous": setup{system: bridged, gossip: anonymously()}.keeping(),
		"signed":    setup{system: bridged, gossip: []pubsub.Option{pubsub.WithMessageIdFn(contentID)}}.keeping(),
		"ordinary":  {system: bridged, gossip: anonymously()},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(plain)
				slow := plain
				slow.validator = slowFor(origin.ID(), 4*time.Second)
				relay := w.subscriber(slow, origin)
				time.Sleep(2 * settle)
				origin.say("payment")
				time.Sleep(3 * time.Second)
				relay.say("payment")
				time.Sleep(2 * settle)
				for _, m := range []*member{origin, relay} {
					w.expect("a host", m.inbox, "payment")
					m.topic().Included(m.message("payment"))
				}
				late := w.subscriber(plain, relay)
				time.Sleep(forgotten)
				w.expect("the late host", late.inbox)
				w.expect("the relay", relay.inbox, "payment")
			})
		})
	}
}

func TestAnOvertakenCopyLeavesWhatWaitsForTheFirstPeer(t *testing.T) {
	for _, name := range []string{"stays", "rejoins"} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(byContent())
				slow := byContent()
				slow.validator = slowFor(origin.ID(), 10*time.Second)
				relay := w.subscriber(slow, origin)
				time.Sleep(2 * settle)
				origin.say("payment")
				time.Sleep(time.Second)
				relay.disconnect(origin)
				wait := 2 * time.Minute
				if name == "rejoins" {
					relay.leave()
					wait = 5 * time.Second
				}
				time.Sleep(7 * time.Second)
				if name == "rejoins" {
					relay.inbox = relay.subscribe("tx")
				}
				relay.say("payment")
				time.Sleep(wait)
				w.expectAtFirstPeer(relay, "payment")
			})
		})
	}
}

// The copy is older than the peer's link, and the publication is not.
func TestAnOvertakenCopyDoesNotStandInForAPublication(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		plain := setup{system: s, gossip: anonymously()}
		origin := w.subscriber(plain)
		slow := plain
		slow.validator = slowFor(origin.ID(), 30*time.Second)
		relay := w.subscriber(slow, origin)
		time.Sleep(2 * settle)
		origin.say("payment")
		time.Sleep(10 * time.Second)
		behind := w.subscriber(plain, relay)
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, behind)
		time.Sleep(18 * time.Second)
		if s == bridged {
			time.AfterFunc(4*time.Second, relay.blockRoom())
		}
		for _, text := range []string{"first", "payment"} {
			ctx, cancel := context.WithTimeout(relay.life, time.Second)
			defer cancel()
			go func() { check(relay.handle.Publish(ctx, []byte(text))) }()
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(forgotten)
		w.expect("the peer", behind.inbox, "first", "payment")
		w.expect("the old peer", old.inbox, "first", "payment")
	})
}

func TestACopyThatWaitsAfterLaterLeavesWhatWaitsForTheFirstPeer(t *testing.T) {
	for _, name := range []string{"control", "later"} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(byContent())
				slow := byContent()
				slow.validator = func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
					if from == origin.ID() {
						return Later
					}
					return pubsub.ValidationAccept
				}
				relay := w.subscriber(slow, origin)
				time.Sleep(2 * settle)
				if name == "later" {
					origin.say("payment")
				}
				time.Sleep(time.Second)
				relay.disconnect(origin)
				time.Sleep(5 * time.Second)
				relay.say("payment")
				relay.topic().StateChanged()
				time.Sleep(90 * time.Second)
				w.expectAtFirstPeer(relay, "payment")
			})
		})
	}
}

// One signed publication, with default IDs, reaches the relay by two slow paths.
func TestAnOldCopyFromALinkDoesNotStandInForGossipsubs(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		plain, legacy := setup{system: s}, setup{system: gossipOnly}
		origin := w.subscriber(plain)
		middle := w.subscriber(setup{system: s, validator: slowFor(origin.ID(), 10*time.Second)}, origin)
		oldMiddle := w.subscriber(setup{system: gossipOnly, validator: slowFor(origin.ID(), 9900*time.Millisecond)}, origin)
		relay := w.subscriber(plain, middle, oldMiddle)
		time.Sleep(2 * settle)
		origin.say("payment")
		time.Sleep(3 * time.Second)
		behind := w.subscriber(plain, relay)
		old := w.subscriber(legacy, behind)
		if s == bridged {
			relay.drawHold(1)
		}
		time.Sleep(forgotten)
		w.expect("the peer", behind.inbox, "payment")
		w.expect("the old peer", old.inbox, "payment")
	})
}

func TestACopyWithTheSameStampLeavesWhatWaitsForTheFirstPeer(t *testing.T) {
	for _, name := range []string{"control", "later", "slow"} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(byContent())
				slow := byContent()
				slow.validator = func(_ context.Context, from peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
					if from == origin.ID() && name == "later" {
						return Later
					}
					if from == origin.ID() {
						time.Sleep(3 * time.Second)
					}
					return pubsub.ValidationAccept
				}
				relay := w.subscriber(slow, origin)
				time.Sleep(2 * settle)
				if name != "control" {
					origin.say("payment")
				}
				time.Sleep(500 * time.Millisecond)
				relay.disconnect(origin)
				time.Sleep(time.Second)
				relay.say("payment")
				relay.topic().StateChanged()
				time.Sleep(90 * time.Second)
				w.expectAtFirstPeer(relay, "payment")
			})
		})
	}
}

// The link's copy waits for the verdict on gossipsub's, and passes the retention meanwhile.
func TestACopyPastTheRetentionDoesNotStandInAtAKeepingHost(t *testing.T) {
	const slowCall = 65 * time.Second
	onEach(t, beforeAndAfter, func(w *world, s system) {
		plain, legacy := setup{system: s}.keeping(), setup{system: gossipOnly}
		origin := w.subscriber(plain)
		slow := plain
		slow.validator = slowFor(origin.ID(), 300*time.Millisecond)
		middle := w.subscriber(slow, origin)
		oldMiddle := w.subscriber(legacy, origin)
		slow.validator = slowFor(oldMiddle.ID(), slowCall)
		relay := w.subscriber(slow, middle, oldMiddle)
		old := w.subscriber(legacy, w.subscriber(plain, relay))
		time.Sleep(2 * settle)
		origin.say("payment")
		time.Sleep(slowCall - time.Second)
		if s == bridged {
			relay.drawHold(1)
		}
		time.Sleep(forgotten)
		w.expect("the old peer", old.inbox, "payment")
	})
}
