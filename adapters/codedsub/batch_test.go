package codedsub

import (
	"context"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

func (in *inbox) addTo(batch *pubsub.MessageBatch, text string) { check(in.tryAddTo(batch, text)) }

func (in *inbox) tryAddTo(batch *pubsub.MessageBatch, text string, options ...pubsub.PubOpt) error {
	if topic, moved := in.handle.(*Topic); moved {
		return topic.AddToBatch(context.Background(), batch, []byte(text), options...)
	}
	return in.handle.(*pubsub.Topic).AddToBatch(context.Background(), batch, []byte(text), options...)
}

func (m *member) publishBatch(batch *pubsub.MessageBatch, options ...pubsub.BatchPubOpt) error {
	if m.pubsub != nil {
		return m.pubsub.PublishBatch(batch, options...)
	}
	return m.router.PublishBatch(batch, options...)
}

func TestABatchSpreadsWhatOnlyANewLinkHasBrought(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		first := w.subscriber(setup{system: s, gossip: anonymously()})
		w.subscriber(setup{system: s, gossip: anonymously()}, first)
		late := w.subscriber(setup{system: s, gossip: anonymously()})
		old := w.subscriber(setup{system: gossipOnly, gossip: anonymously()}, late)
		time.Sleep(settle)
		first.say("same")
		time.Sleep(2 * settle)
		late.connect(first)
		time.Sleep(2 * settle)

		var batch pubsub.MessageBatch
		late.addTo(&batch, "same")
		check(late.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the old peer", old.inbox, "same")
		w.expect("the publisher", late.inbox, "same")
	})
}

func TestAMessageAddedWhileABatchIsPublishedIsNotLost(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s}, from)
		blocks := inbox{handle: must(from.router.Join("blocks"))}
		time.Sleep(settle)

		var batch pubsub.MessageBatch
		blocks.addTo(&batch, "block")
		// The option stands for another goroutine, which adds at the worst moment.
		check(from.publishBatch(&batch, func(*pubsub.BatchPublishOptions) error {
			from.addTo(&batch, "meanwhile")
			return nil
		}))
		check(from.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the peer", to.inbox, "meanwhile")
		w.expect("the publisher", from.inbox, "meanwhile")
	})
}

func TestARefusalForABatchBlamesNoPeerForItsCopy(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		var board scoreboard
		to := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), anonymously()...), validator: rejectSpam})
		from := w.subscriber(setup{system: sender, gossip: anonymously()}, to)
		time.Sleep(settle)

		err := to.tryAddTo(&pubsub.MessageBatch{}, "spam")
		if err == nil {
			w.t.Error("it was not refused")
		}
		from.say("spam")
		time.Sleep(settle)
		w.expectNobodyPunished(&board)
	})
}

func TestABatchOutlastsItsTopicsHandle(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s}, from)
		time.Sleep(settle)

		var batch pubsub.MessageBatch
		from.addTo(&batch, "payment")
		from.leave()
		from.inbox = from.subscribe("tx")
		time.Sleep(settle)
		err := from.publishBatch(&batch)
		if err != nil {
			w.t.Error(err)
		}
		time.Sleep(settle)
		w.expect("the peer", to.inbox, "payment")
		w.expect("the publisher", from.inbox, "payment")
	})
}

func TestABatchLeavesOutWhatTheHostHasDropped(t *testing.T) {
	inWorld(t, func(w *world) {
		host := byContent().keeping()
		origin := w.subscriber(host)
		w.subscriber(host, origin)
		time.Sleep(settle)
		var batch pubsub.MessageBatch
		for _, text := range []string{"ahead", "replaced", "mined"} {
			check(origin.topic().AddToBatch(origin.life, &batch, []byte(text)))
		}
		release := origin.blockRoom()
		go func() { check(origin.pubsub.PublishBatch(&batch)) }()
		time.Sleep(time.Second)
		origin.topic().Evict(ofData("replaced"))
		origin.topic().Included(ofData("mined"))
		release()
		time.Sleep(time.Hour)
		late := w.subscriber(host, origin)
		time.Sleep(forgotten)
		w.expect("an hour later, a new host", late.inbox, "ahead")
	})
}

func TestThePoolsCallsReachABatchThatHasOutlastedItsRulings(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		other := w.subscriber(byContent(), origin)
		time.Sleep(settle)
		var batch pubsub.MessageBatch
		for _, text := range []string{"raised", "replaced", "mined"} {
			origin.addTo(&batch, text)
		}
		time.Sleep(forgotten)
		origin.topic().SetPriority(ofData("raised"), 7)
		origin.topic().Evict(ofData("replaced"))
		origin.topic().Included(ofData("mined"))
		check(origin.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the peer", other.inbox, "raised")
		if r := origin.lookup(ofData("raised")); r.Priority != 7 {
			w.t.Errorf("the priority is %d", r.Priority)
		}
		w.expectNoPassage(origin)
	})
}

func TestABatchLeavesOutAKnownMessageThatIsDropped(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		other := w.subscriber(byContent(), origin)
		time.Sleep(settle)
		other.say("mined")
		time.Sleep(settle)
		var batch pubsub.MessageBatch
		check(origin.tryAddTo(&batch, "mined"))
		origin.topic().Included(ofData("mined"))
		check(origin.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the origin", origin.inbox, "mined")
		w.expectNoPassage(origin)
	})
}

func TestADropReachesABatchThatHasOutlastedTheStay(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		other := w.subscriber(byContent(), origin)
		time.Sleep(settle)
		var batch pubsub.MessageBatch
		check(origin.tryAddTo(&batch, "mined"))
		check(origin.tryAddTo(&batch, "payment"))
		origin.leave()
		time.Sleep(settle)
		origin.inbox = origin.join("tx")
		origin.topic().Included(ofData("mined"))
		check(origin.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the peer", other.inbox, "payment")
	})
}

func TestAMessageDroppedInABatchIsJudgedAtItsNextPublication(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		w.subscriber(byContent(), origin)
		time.Sleep(settle)
		var batch pubsub.MessageBatch
		origin.addTo(&batch, "payment")
		origin.register(func(context.Context, peer.ID, *pubsub.Message) bool { return false })
		origin.topic().Evict(ofData("payment"))
		time.AfterFunc(promptly, origin.blockBacklog())
		check(origin.publishBatch(&batch))
		time.Sleep(time.Second)
		if origin.publishBriefly([]byte("payment")) == nil {
			w.t.Error("the validator was not asked")
		}
	})
}

func TestOnlyAnAbandonedBatchLosesItsPassages(t *testing.T) {
	inWorld(t, func(w *world) {
		origin := w.subscriber(byContent())
		time.Sleep(promptly)
		var batch pubsub.MessageBatch
		origin.addTo(&batch, "published")
		check(origin.publishBatch(&batch))
		origin.addTo(new(pubsub.MessageBatch), "abandoned")
		for tries := 0; tries < 100 && origin.countUnderWay() > 1; tries++ {
			runtime.GC()
		}
		first := w.subscriber(byContent(), origin)
		time.Sleep(settle)
		w.expect("the first peer", first.inbox, "published")
		w.expectNoPassage(origin)
	})
}

func TestABatchThatWaitsDoesNotRepeatHistory(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, gossip: anonymously()}
		origin := w.subscriber(host)
		other := w.subscriber(host, origin)
		far := w.subscriber(host)
		w.subscriber(host, far)
		time.Sleep(settle)
		far.say("payment")
		time.Sleep(2 * settle)
		origin.connect(far)
		time.Sleep(110 * time.Second)
		var batch pubsub.MessageBatch
		origin.addTo(&batch, "payment")
		time.Sleep(2 * settle) // The history's ruling expires.
		check(origin.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the origin", origin.inbox, "payment")
		w.expect("the peer", other.inbox, "payment")
	})
}

func TestABatchThatWaitsDoesNotRepeatAPeersCopy(t *testing.T) {
	for name, texts := range map[string][]string{"first": {"payment", "other"}, "second": {"other", "payment"}} {
		t.Run(name, func(t *testing.T) {
			fromEach(t, func(w *world, s, sender system) {
				var board scoreboard
				origin := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), anonymously()...), validator: rejectRepeats()})
				peer := w.subscriber(setup{system: sender, gossip: anonymously()}, origin)
				behind := w.subscriber(setup{system: s, gossip: anonymously()}, origin)
				behind.connect(peer)
				time.Sleep(settle)
				if s == bridged {
					time.AfterFunc(forgotten, origin.blockBacklog())
				}
				var batch pubsub.MessageBatch
				for _, text := range texts {
					origin.addTo(&batch, text)
				}
				go func() { check(origin.publishBatch(&batch)) }()
				time.Sleep(time.Second)
				peer.say("payment")
				time.Sleep(settle)
				if origin.times("payment") != 1 {
					w.t.Error("the origin lacks the peer's copy while its batch waits")
				}
				time.Sleep(forgotten)
				w.expect("the origin", origin.inbox, texts...)
				w.expect("the peer", peer.inbox, texts...)
				w.expect("the third host", behind.inbox, texts...)
				w.expectNobodyPunished(&board)
			})
		})
	}
}

func TestABatchThatWaitsDoesNotRepeatWhatWasKnown(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, gossip: anonymously()}
		origin := w.subscriber(host)
		other := w.subscriber(host, origin)
		time.Sleep(settle)
		origin.say("known")
		time.Sleep(110 * time.Second)
		if s == bridged {
			time.AfterFunc(70*time.Second, origin.blockBacklog()) // The ID expires, and gossipsub sweeps it.
		}
		var batch pubsub.MessageBatch
		origin.addTo(&batch, "new")
		origin.addTo(&batch, "known")
		check(origin.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the origin", origin.inbox, "known", "new")
		w.expect("the peer", other.inbox, "known", "new")
	})
}

func TestACopyThatComesDuringAddToBatchBlamesNoPeer(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		var board scoreboard
		var has atomic.Bool
		validator := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			if has.Swap(true) {
				return pubsub.ValidationReject
			}
			time.Sleep(time.Second)
			return pubsub.ValidationAccept
		}
		host := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), anonymously()...), validator: validator})
		from := w.subscriber(setup{system: sender, gossip: anonymously()}, host)
		time.Sleep(2 * settle)
		time.AfterFunc(100*time.Millisecond, func() { from.say("payment") })
		var batch pubsub.MessageBatch
		host.addTo(&batch, "payment")
		check(host.publishBatch(&batch))
		time.Sleep(settle)
		w.expect("the host", host.inbox, "payment")
		w.expectNobodyPunished(&board)
	})
}
