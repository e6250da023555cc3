package codedsub

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// These tests show limits that the README states. Each passes on gossipsub with nothing amiss.

func TestTheLimitOnAskingForWhatARefusedRelayBroughtFirst(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		inspector := pubsub.WithAppSpecificRpcInspector(func(from peer.ID, rpc *pubsub.RPC) error {
			if from == idOfMember(1) && len(rpc.Publish) > 0 {
				return errors.New("over its rate")
			}
			return nil
		})
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{inspector}})
		refused := w.subscriber(setup{system: s}, to)
		detour := w.subscriber(setup{system: s, validator: takes(4 * time.Second)}, to)
		origin := w.subscriber(setup{system: s}, refused, detour)
		time.Sleep(settle)

		origin.say("payment")
		time.Sleep(4 * settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the host", to.inbox, gets[s]...)
	})
}

func TestTheLimitOnRelayingWhatWaitsAsTheHostLeaves(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.subscriber(setup{system: s, validator: sleeps(time.Second)}.serial())
		from := w.subscriber(setup{system: sender}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)
		from.sayEvery(promptly, numbered("payment", 3))
		to.cancel()
		time.Sleep(settle)
		relayed := 3
		if s == bridged && sender == bridged {
			relayed = 1
		}
		w.expect("the old peer", old.inbox, numbered("payment", relayed)...)
	})
}

func TestTheLimitOnPublishingWhatALinkedPeerIgnoredAsItCaughtUp(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var synced atomic.Bool
		pool := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			if synced.Load() {
				return pubsub.ValidationAccept
			}
			return pubsub.ValidationIgnore
		}
		early := w.subscriber(setup{system: s, gossip: anonymously()})
		early.say("payment")
		late := w.subscriber(setup{system: s, gossip: anonymously(), validator: pool})
		other := w.subscriber(setup{system: s, gossip: anonymously()}, late)
		time.Sleep(2 * settle)
		late.connect(early)
		time.Sleep(2 * settle)

		synced.Store(true)
		other.say("payment")
		time.Sleep(settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the late host", late.inbox, gets[s]...)
	})
}

func TestTheLimitOnUnregisteringAValidatorWhileSubscribed(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		slowly := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(time.Second)
			return pubsub.ValidationReject
		}
		to := w.subscriber(setup{system: s, validator: slowly}.serial())
		from := w.subscriber(setup{system: sender}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)

		from.sayEvery(promptly, numbered("spam", 3))
		unregister := to.router.UnregisterTopicValidator
		if s != gossipOnly {
			unregister = to.pubsub.UnregisterTopicValidator
		}
		check(unregister("tx"))
		time.Sleep(settle)
		var unjudged []string
		if s == bridged && sender == bridged {
			unjudged = numbered("spam", 3)[1:]
		}
		w.expect("the old peer", old.inbox, unjudged...)
	})
}

func TestTheLimitOnRelayingALinkedPeersPublicationOfWhatTheHostHasCaughtUpOn(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, gossip: anonymously()}
		late := w.caughtUp(host)
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, late)
		time.Sleep(80 * time.Second)
		latest := w.subscriber(host, late)
		time.Sleep(settle)

		latest.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("its old peer", old.inbox, gets[s]...)
	})
}

func TestTheLimitOnWhatWaitsForTheValidatorAsItsSenderIsGraylisted(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		slowly := func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(time.Second)
			return rejectSpam(ctx, from, m)
		}
		to := w.subscriber(setup{system: s, gossip: board.options(strictScores()), validator: slowly}.serial())
		from := w.subscriber(setup{system: s}, to)
		time.Sleep(settle)

		from.sayEvery(promptly, []string{"spam", "payment"})
		time.Sleep(2 * settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the host", to.inbox, gets[s]...)
	})
}

func TestTheLimitOnReplacingAnInlineValidatorWhileSubscribed(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s, validator: rejectSpam}.serial())
		from := w.subscriber(setup{system: s}, to)
		unregister, register := to.router.UnregisterTopicValidator, to.router.RegisterTopicValidator
		if s != gossipOnly {
			unregister, register = to.pubsub.UnregisterTopicValidator, to.pubsub.RegisterTopicValidator
		}
		check(unregister("tx"))
		check(register("tx", takes(time.Second)))
		time.Sleep(settle)

		payments := numbered("payment", 3)
		from.sayEvery(promptly, payments)
		time.Sleep(1500 * time.Millisecond)
		judged := map[system]int{gossipOnly: 3, bridged: 1}
		w.expect("at first, the host", to.inbox, payments[:judged[s]]...)
		time.Sleep(settle)
		w.expect("in the end, the host", to.inbox, payments...)
	})
}
