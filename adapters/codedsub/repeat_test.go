package codedsub

import (
	"context"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// publishAroundGate publishes "payment" before a host with this validator, and then again behind it.
// It returns an old peer of the second publisher, and one behind that which joined between the two.
func (w *world) publishAroundGate(host, old setup, validator pubsub.ValidatorEx) (present, late *member) {
	gate := host
	gate.validator = validator
	first := w.subscriber(host)
	between := w.subscriber(gate, first)
	second := w.subscriber(host, between)
	present = w.subscriber(old, second)
	time.Sleep(settle)
	first.say("payment")
	time.Sleep(2 * settle)

	late = w.subscriber(old, present)
	time.Sleep(settle)
	second.say("payment")
	time.Sleep(settle)
	return present, late
}

func TestASecondPublicationReachesALateHostIfTheFirstWasIgnored(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		ignore := verdicts(map[string]pubsub.ValidationResult{"payment": pubsub.ValidationIgnore})
		present, late := w.publishAroundGate(host, old, ignore)
		w.expect("the host that was present", present.inbox, "payment")
		w.expect("the late host", late.inbox, "payment")
	})
}

// Gossipsub has no Later, so its validator waits instead.
func TestAnAcceptanceAfterLaterMakesAnIDKnownAsASlowOneDoes(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		ready := time.Now().Add(settle + time.Second)
		patient := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			wait := time.Until(ready)
			if wait > 0 && host.system == bridged {
				return Later
			}
			time.Sleep(wait)
			return pubsub.ValidationAccept
		}
		present, late := w.publishAroundGate(host, old, patient)
		w.expect("the host that was present", present.inbox, "payment")
		w.expect("the late host", late.inbox)
	})
}

// The peer has the ID under another stamp, so it never confirms, and the origin goes on offering it.
func TestAKeepingOriginRepeatsNothingAtAnOrdinaryPeer(t *testing.T) {
	for name, host := range map[string]setup{
		"gossipsub": {system: gossipOnly, gossip: anonymously()},
		"bridged":   {system: bridged, gossip: anonymously()},
		"unbridged": {system: unbridged, coded: []Option{WithNoAuthor(), WithMessageIdFn(contentID)}},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				first := w.earlyPublisher(host)
				time.Sleep(70 * time.Second)
				second := w.subscriber(host.keeping(), first)
				time.Sleep(settle)
				second.say("payment")
				time.Sleep(time.Hour)
				w.expect("the ordinary peer", first.inbox, "payment")
			})
		})
	}
}

func TestAKeepingOriginIsNotBlamedForARepeat(t *testing.T) {
	inWorld(t, func(w *world) {
		var board scoreboard
		host := setup{system: bridged, gossip: anonymously()}
		first := w.subscriber(setup{system: bridged, gossip: append(board.options(strictScores()), anonymously()...), validator: rejectRepeats()})
		w.subscriber(host, first)
		time.Sleep(settle)
		first.say("payment")
		time.Sleep(70 * time.Second)
		second := w.subscriber(host.keeping(), first)
		time.Sleep(settle)
		second.say("payment")
		time.Sleep(10 * time.Minute)
		w.expectNobodyPunished(&board)
	})
}
