package codedsub

import (
	"context"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// onReceiving returns a validator that accepts all, and first reacts to a peer's message.
func onReceiving(self peer.ID, text string, react func(context.Context)) pubsub.ValidatorEx {
	return func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		if from != self && string(m.Data) == text {
			react(ctx)
		}
		return pubsub.ValidationAccept
	}
}

// A pool that broadcasts whatever is added to it does this.
func TestAValidatorCanPublishWhatItIsJudging(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var to *member
		echo := onReceiving(idOfMember(0), "payment", func(ctx context.Context) {
			_ = to.handle.Publish(ctx, []byte("payment")) // The inbox shows a failure.
		})
		to = w.subscriber(setup{system: s, gossip: anonymously(), validator: echo})
		from := w.subscriber(setup{system: s, gossip: anonymously()}, to)
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment")
		w.expect("its old peer", old.inbox, "payment")
	})
}

func TestAValidatorCanPublishWhatWaitsForItsTurn(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var to *member
		reply := onReceiving(idOfMember(0), "request", func(ctx context.Context) {
			pause(ctx, time.Second)
			_ = to.handle.Publish(ctx, []byte("reply")) // The inbox shows a failure.
		})
		single := []pubsub.ValidatorOpt{pubsub.WithValidatorConcurrency(1)}
		to = w.subscriber(setup{system: s, gossip: anonymously(), validator: reply, validatorOptions: single})
		from := w.subscriber(setup{system: s, gossip: anonymously()}, to)
		time.Sleep(settle)

		from.sayEvery(500*time.Millisecond, []string{"request", "reply"})
		time.Sleep(settle)
		w.expect("the host", to.inbox, "request", "reply")
	})
}

func TestASerialValidatorCanPublish(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var to *member
		reply := onReceiving(idOfMember(0), "request", func(ctx context.Context) {
			_ = to.handle.Publish(ctx, []byte("reply")) // The inbox shows a failure.
		})
		to = w.subscriber(setup{system: s, validator: reply}.serial())
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("request")
		time.Sleep(settle)
		w.expect("the peer", from.inbox, "request", "reply")
	})
}

func TestAValidatorCanCancelTheLastSubscription(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var to *member
		cancelled := make(chan struct{})
		quit := onReceiving(idOfMember(0), "halt", func(context.Context) {
			to.cancel()
			close(cancelled)
		})
		to = w.subscriber(setup{system: s, validator: quit})
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.say("halt")
		select {
		case <-cancelled:
		case <-time.After(settle):
			w.t.Error("Cancel has not returned")
		}
	})
}

func TestAPublicationOutlastsTheRefusalOfACopyThatWasBeingJudged(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var to *member
		adopt := func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			if from == idOfMember(0) {
				return pubsub.ValidationAccept
			}
			_ = to.handle.Publish(ctx, m.Data) // The inbox shows a failure.
			return pubsub.ValidationIgnore
		}
		to = w.subscriber(setup{system: s, gossip: anonymously(), validator: adopt})
		from := w.subscriber(setup{system: s, gossip: anonymously()}, to)
		other := w.subscriber(setup{system: s, gossip: anonymously()}, to)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		w.expect("the host", to.inbox, "payment")
		w.expect("its other peer", other.inbox, "payment")
	})
}

// needs returns a validator that takes so long, and rejects if its context ends first.
func needs(d time.Duration) pubsub.ValidatorEx {
	return func(ctx context.Context, _ peer.ID, _ *pubsub.Message) pubsub.ValidationResult {
		pause(ctx, d)
		if ctx.Err() != nil {
			return pubsub.ValidationReject
		}
		return pubsub.ValidationAccept
	}
}

func TestSubscribingAgainDuringAValidatorCallLosesNothingAndBlamesNobody(t *testing.T) {
	for _, sender := range beforeAndAfter {
		t.Run("from "+string(sender), func(t *testing.T) {
			onEach(t, beforeAndAfter, func(w *world, s system) {
				var board scoreboard
				to := w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: needs(2 * time.Second)})
				from := w.subscriber(setup{system: sender}, to)
				old := w.subscriber(setup{system: gossipOnly}, to)
				time.Sleep(settle)

				from.say("payment")
				time.Sleep(promptly)
				to.cancel()
				if s == gossipOnly {
					to.read(to.life, must(to.handle.(*pubsub.Topic).Subscribe()))
				} else {
					to.read(to.life, must(to.topic().Subscribe()))
				}
				time.Sleep(2 * settle)
				w.expect("the host", to.inbox, "payment")
				w.expect("its old peer", old.inbox, "payment")
				w.expectNobodyPunished(&board)
			})
		})
	}
}
