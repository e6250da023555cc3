package codedsub

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// laterFor returns a validator that answers Later for so long from now, and then accepts all.
func laterFor(d time.Duration) pubsub.ValidatorEx {
	ready := time.Now().Add(d)
	return func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
		if time.Now().Before(ready) {
			return Later
		}
		return pubsub.ValidationAccept
	}
}

func TestLaterWorksBesideADefaultValidatorThatRemembers(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, sender system) {
		waits := laterFor(settle + time.Second)
		remembering := bySeqno(bridged)
		remembering.validator = waits
		from := w.subscriber(setup{system: sender})
		with := w.subscriber(remembering, from)
		plain := w.subscriber(setup{system: bridged, validator: waits}, from)
		time.Sleep(settle)

		from.say("child")
		time.Sleep(2 * settle)
		w.expect("the host with no default validator", plain.inbox, "child")
		w.expect("the host with one", with.inbox, "child")
	})
}

// The child comes both from the sender and from an old peer.
func TestWhatAValidatorSaidAsItAcceptedOutlastsAnothersLater(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, sender system) {
		const priority = 7
		var calls atomic.Int32
		first := func(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			calls.Add(1)
			Prioritize(ctx, priority)
			m.ValidatorData = "decoded"
			return pubsub.ValidationAccept
		}
		defaults := []pubsub.Option{pubsub.WithDefaultValidator(first), pubsub.WithDefaultValidator(laterFor(settle + time.Second))}
		from := w.subscriber(setup{system: sender})
		old := w.subscriber(setup{system: gossipOnly}, from)
		to := w.subscriber(setup{system: bridged, gossip: defaults, validator: laterFor(settle + 3*time.Second)}, from, old)
		time.Sleep(settle)

		from.say("child")
		time.Sleep(2 * settle)
		w.expect("the host", to.inbox, "child")
		if calls.Load() != 1 {
			w.t.Errorf("the first validator was called %d times", calls.Load())
		}
		for _, m := range to.received() {
			r := to.pubsub.ledger.find(to.topic().keyOf(m))
			if m.ValidatorData != "decoded" || r.priority != priority {
				w.t.Errorf("the child has the ValidatorData %v and the priority %d", m.ValidatorData, r.priority)
			}
		}
	})
}

func TestAnAcceptanceBeforeLaterDoesNotCoverAnotherMessageWithTheSameID(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, sender system) {
		oneID := pubsub.WithMessageIdFn(func(*pb.Message) string { return "same" })
		host := setup{system: bridged, gossip: []pubsub.Option{oneID, pubsub.WithDefaultValidator(rejectSpam)}, validator: laterFor(time.Hour)}
		to := w.subscriber(host)
		from := w.subscriber(setup{system: sender, gossip: []pubsub.Option{oneID}}, to)
		time.Sleep(settle)
		from.say("child")
		time.Sleep(time.Second)

		err := to.handle.Publish(to.life, []byte("spam"))
		if !errors.As(err, new(pubsub.ValidationError)) {
			w.t.Errorf("publishing spam gave %v", err)
		}
	})
}

func TestAPublicationThatIsRepeatedAfterLaterKeepsWhatAValidatorMadeOfItsData(t *testing.T) {
	inWorld(t, func(w *world) {
		decode := func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			m.ValidatorData = "decoded"
			return pubsub.ValidationAccept
		}
		options := append(anonymously(), pubsub.WithDefaultValidator(decode))
		from := w.subscriber(setup{system: bridged, gossip: options, validator: laterFor(time.Second)})
		publish := func() error { return from.handle.Publish(from.life, []byte("child"), pubsub.WithValidatorData("raw")) }
		err := publish()
		if !errors.Is(err, strokkur.ErrLater) {
			w.t.Fatalf("the first attempt gave %v", err)
		}
		time.Sleep(settle)

		check(publish())
		time.Sleep(promptly)
		if data := from.received()[0].ValidatorData; data != "decoded" {
			w.t.Errorf("the child has the ValidatorData %v", data)
		}
	})
}

func TestANewPriorityOutlastsAnAttemptThatFindsNoRoom(t *testing.T) {
	for name, when := range map[string]time.Duration{"in the wait": promptly, "after it": time.Second + promptly} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				origin := w.subscriber(byContent())
				other := w.subscriber(byContent(), origin)
				origin.register(rejectRepeats())
				time.Sleep(settle)
				release := must(origin.topic().stay().own.awaitTurn(origin.life, origin.life, passageAt(10)))
				time.AfterFunc(when, func() { origin.topic().SetPriority(ofData("payment"), 7) })
				if err := origin.publishBriefly([]byte("payment")); !errors.Is(err, strokkur.ErrFull) {
					w.t.Errorf("Publish returned %v", err)
				}
				time.Sleep(time.Second)
				release()
				origin.say("payment")
				time.Sleep(time.Second)
				w.expect("the peer", other.inbox, "payment")
				if r := origin.lookup(ofData("payment")); r.Priority != 7 {
					w.t.Errorf("the priority is %d", r.Priority)
				}
			})
		})
	}
}
