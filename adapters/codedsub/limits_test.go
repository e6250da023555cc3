package codedsub

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// These tests show limits that the README states. Each passes on gossipsub with nothing amiss.

func TestTheLimitOnReplacingAnInlineValidatorWhileSubscribed(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.subscriber(setup{system: s, validator: rejectSpam}.serial())
		from := w.subscriber(setup{system: s}, to)
		to.unregister()
		to.register(takes(time.Second))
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

// Both paths have three hops, and the moved one is the quicker until it holds messages for a link.
func TestTheLimitOnMeshDeliveriesThatALinkDelays(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		params := strictScores()
		params.MeshMessageDeliveriesWeight = -1
		params.MeshMessageDeliveriesDecay = 0.9
		params.MeshMessageDeliveriesCap = 100
		params.MeshMessageDeliveriesThreshold = 2
		params.MeshMessageDeliveriesWindow = 2 * time.Second
		params.MeshMessageDeliveriesActivation = 15 * time.Second
		params.MeshFailurePenaltyWeight = -1
		params.MeshFailurePenaltyDecay = 0.9999
		from := w.subscriber(setup{system: gossipOnly})
		entry := w.subscriber(setup{system: s}, from)
		exit := w.subscriber(setup{system: s}, entry)
		detour := w.subscriber(setup{system: gossipOnly, validator: takes(time.Millisecond)}, w.subscriber(setup{system: gossipOnly}, from))
		w.subscriber(setup{system: gossipOnly, gossip: board.options(params)}, exit, detour)
		time.Sleep(settle)
		entry.drawHold(0.5) // A very short hold loses no race.

		from.sayEvery(500*time.Millisecond, numbered("payment", 40))
		punished := slices.Contains(board.punished(), exit.ID())
		if punished != (s == bridged) {
			w.t.Errorf("the host's being punished is %v", punished)
		}
	})
}

func TestTheLimitOnWhatALinkBroughtAPublisherLongBeforeItSubscribed(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		gets := map[system][]string{gossipOnly: {"before", "after"}, bridged: {"after"}}
		w.expect("the publisher", w.subscribeLate(s, gossipMemory+time.Second), gets[s]...)
	})
}

// The publisher's only linked peer ignores the message, so it stays in its node's outbox.
func TestWhatNoPeerHasAcceptedDoesNotLookNewToALaterLink(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		early := w.subscriber(setup{system: s})
		w.subscriber(setup{system: s, validator: rejectSpam}, early)
		early.sayLongAgo("spam")

		old := w.subscriber(setup{system: gossipOnly})
		late := w.subscriber(setup{system: s}, old)
		time.Sleep(settle)
		late.connect(early)
		time.Sleep(3 * settle)
		w.expect("the old peer", old.inbox)
	})
}

func TestTheLimitOnAnotherAuthorsCopyOfWhatAPoolHasAsHistory(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		var board scoreboard
		byContent := pubsub.WithMessageIdFn(contentID)
		early := w.earlyPublisher(setup{system: s, gossip: []pubsub.Option{byContent}})
		time.Sleep(2 * settle)
		late := w.subscriber(setup{system: s, gossip: append(board.options(strictScores()), byContent), validator: rejectRepeats()}, early)
		old := setup{system: gossipOnly, gossip: []pubsub.Option{byContent}}
		author, behind := w.subscriber(old, late), w.subscriber(old, late)
		time.Sleep(2 * settle)

		author.say("payment")
		time.Sleep(settle)
		w.expect("the late host", late.inbox, "payment")
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("its old peer", behind.inbox, gets[s]...)
		w.expectNobodyPunished(&board)
	})
}

func TestTheLimitOnMovingATopicDuringACallOfGossipSubsOwnValidator(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		to := w.add(setup{system: s})
		check(to.router.RegisterTopicValidator("tx", sleeps(time.Second)))
		before := to.subscribeOnGossip()
		from := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(promptly)

		before.leave()
		check(to.router.UnregisterTopicValidator("tx"))
		to.inbox = to.subscribe("tx")
		time.Sleep(settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the host", to.inbox, gets[s]...)
	})
}

func TestTheLimitOnAnInlineValidatorBesideOneThatIsNot(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		inOrder := w.judgedInOrder(s, func(m *member) { m.inbox = m.subscribe("tx") })
		if inOrder != (s == gossipOnly) {
			w.t.Errorf("the messages were judged in order: %v", inOrder)
		}
	})
}

// The payment's call has the throttle's only place, which the block would not need alone.
func TestTheLimitOnWhatSharesAnRPCWithAStandInsMessage(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		narrow := append(anonymously(), pubsub.WithValidateThrottle(1), pubsub.WithValidateWorkers(1))
		to := w.add(setup{system: s, gossip: narrow, validator: takes(time.Second)})
		in := to.subscribeOnGossip()
		var blocks inbox
		blocks.read(to.life, must(must(to.router.Join("blocks")).Subscribe()))
		from := w.add(setup{system: gossipOnly, gossip: anonymously()}, to)
		time.Sleep(settle)

		answer := &pb.RPC{Publish: []*pb.Message{
			{Topic: new("tx"), Data: []byte("payment")},
			{Topic: new("blocks"), Data: []byte("block")},
		}}
		raw := must(from.NewStream(from.life, to.ID(), pubsub.GossipSubID_v12))
		must(raw.Write(protowire.AppendBytes(nil, must(proto.Marshal(answer)))))
		time.Sleep(settle)
		w.expect("the topic", in, "payment")
		gets := map[system][]string{gossipOnly: {"block"}}
		w.expect("the other topic", &blocks, gets[s]...)
	})
}

func TestTheLimitOnMovingATopicDuringACallOfASlowerDefaultValidator(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		slow := pubsub.WithDefaultValidator(takes(time.Second))
		to := w.add(setup{system: s, gossip: []pubsub.Option{slow}, validator: rejectSpam})
		before := to.subscribeOnGossip()
		from := w.subscriber(setup{system: gossipOnly}, to)
		time.Sleep(settle)
		from.say("payment")
		time.Sleep(promptly)

		before.leave()
		to.inbox = to.subscribe("tx")
		time.Sleep(settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the host", to.inbox, gets[s]...)
	})
}

func TestTheLimitOnAValidatorThatIsRegisteredLateBesideAnInlineDefaultOne(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		inline := pubsub.WithDefaultValidator(rejectSpam, pubsub.WithValidatorInline(true))
		to := w.subscriber(setup{system: s, gossip: []pubsub.Option{inline}}.serial())
		from := w.subscriber(setup{system: s}, to)
		to.register(takes(time.Second))
		// Gossipsub's copies have no such limit. They stop some time after the link opens, which is late if dials cross.
		eventually(w.t, "only the link served the host", func() bool { return s == gossipOnly || from.topic().roster.linkServes(to.ID()) })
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

// The moved peer never confirms the spam, so Close waits while the payment is accepted.
func TestTheLimitOnMovingBackAfterAPublishersCloseHasWaited(t *testing.T) {
	fromEach(t, func(w *world, s, sender system) {
		to := w.judging(setup{system: s, validator: sleeps(time.Second)}, sender, setup{system: s, validator: rejectSpam})
		to.say("spam")
		to.leave()
		back := to.subscribeOnGossip()
		time.Sleep(2 * settle)
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the host", back, gets[s]...)
	})
}

// seqnoStore is a pubsub.PeerMetadataStore.
type seqnoStore struct{ byPeer sync.Map }

func (s *seqnoStore) Get(_ context.Context, id peer.ID) ([]byte, error) {
	stored, _ := s.byPeer.Load(id)
	seqno, _ := stored.([]byte)
	return seqno, nil
}

func (s *seqnoStore) Put(_ context.Context, id peer.ID, seqno []byte) error {
	s.byPeer.Store(id, seqno)
	return nil
}

// bySeqno is a member that ignores a message unless it is its author's newest.
func bySeqno(s system) setup {
	validator := pubsub.NewBasicSeqnoValidator(&seqnoStore{}, slog.Default())
	return setup{system: s, gossip: []pubsub.Option{pubsub.WithDefaultValidator(validator, pubsub.WithValidatorInline(true))}}.serial()
}

func TestTheLimitOnASequenceNumberThatAnotherTopicOvertakes(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: gossipOnly})
		entry := w.subscriber(setup{system: s}, from)
		to := w.subscriber(bySeqno(s), entry)
		entry.readBlocks()
		blocks := to.readBlocks()
		producer := from.join("blocks")
		time.Sleep(settle)
		entry.drawHold(0.9)

		from.say("payment")
		time.Sleep(4 * promptly)
		producer.say("block")
		time.Sleep(settle)
		w.expect("the other topic", blocks, "block")
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("the topic", to.inbox, gets[s]...)
	})
}

func TestTheLimitOnAPublicationOfWhatTheHostEvictedAsHistory(t *testing.T) {
	withEachContentID(t, func(w *world, host, old setup) {
		late := w.latecomer(host)
		from := w.subscriber(old, late)
		behind := w.subscriber(old, late)
		time.Sleep(settle)
		for _, m := range late.received() { // On gossipsub, there is none.
			late.topic().Evict(m)
		}
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(settle)
		w.expect("the host", late.inbox, "payment")
		gets := map[system][]string{gossipOnly: {"payment"}}
		w.expect("its old peer", behind.inbox, gets[host.system]...)
	})
}

func TestTheLimitOnALinkThatNeedsLongerThanTheRetention(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, gossip: []pubsub.Option{pubsub.WithSeenMessagesTTL(2 * leastRetention)}}
		from := w.subscriber(host)
		relay := w.subscriber(host, from)
		payments := w.slowBurst()
		slow := w.subscriber(host, relay)
		time.Sleep(2 * settle)

		from.sayEvery(time.Millisecond, payments)
		time.Sleep(5 * settle)
		got := len(slow.received())
		keptUp := got >= len(payments)-1 // Gossipsub can miss one.
		if keptUp != (s == gossipOnly) {
			w.t.Errorf("the slow peer has %d of %d messages", got, len(payments))
		}
	})
}

func TestTheLimitOnAPublicationThatTheUploadCapHoldsPastTheTTL(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		slow := func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
			time.Sleep(lookBack) // Its copies then get another stamp.
			return pubsub.ValidationAccept
		}
		from := w.subscriber(setup{system: s, gossip: anonymously(), coded: []Option{WithMaxUpload(100_000)}})
		to := w.subscriber(setup{system: s, gossip: anonymously()}, from)
		w.subscriber(setup{system: gossipOnly, gossip: anonymously(), validator: slow}, from, to)
		time.Sleep(settle)

		payments, noise, random := numbered("payment", 60), make([]byte, 50_000), rand.NewChaCha8([32]byte{})
		for _, payment := range payments {
			_, _ = random.Read(noise)
			from.say(payment + string(noise))
			time.Sleep(20 * time.Millisecond)
		}
		time.Sleep(4 * time.Minute)
		got := len(to.received())
		if got < len(payments) || (got > len(payments)) != (s == bridged) {
			w.t.Errorf("the peer has %d deliveries of %d messages", got, len(payments))
		}
	})
}

func TestTheLimitOnAnOutageThatCutsOffAConfirmation(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s}, from)
		time.Sleep(settle)

		from.say("payment")
		time.Sleep(15 * time.Millisecond) // This is less than a round trip.
		from.disconnect(to)
		time.Sleep(4 * time.Minute)
		gets := []string{"payment"}
		w.expect("before the outage ends, the peer", to.inbox, gets...)
		from.connect(to)
		time.Sleep(2 * settle)
		if s == unbridged {
			gets = append(gets, "payment")
		}
		w.expect("the peer", to.inbox, gets...)
	})
}

func TestTheLimitOnAShortMessageThatFollowsALongOne(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		host := setup{system: s, validator: rejectSpam}.serial()
		from := w.subscriber(host)
		to := w.subscriber(host, from)
		time.Sleep(2 * settle)

		long := string(megabyte(0))
		from.say(long, "short")
		time.Sleep(settle)
		w.expect("the peer", to.inbox, long, "short")
		if overtook := slices.Index(to.texts(), "short") == 0; overtook != (s == bridged) {
			w.t.Errorf("that the short one came first is %v", overtook)
		}
	})
}

func TestTheLimitOnALinkThatOpensWhileTheUploadCapHoldsPublications(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		from := w.subscriber(setup{system: s}.limitedTo(100_000))
		w.subscriber(setup{system: s}, from)
		late := w.subscriber(setup{system: s})
		old := w.subscriber(setup{system: gossipOnly}, late)
		time.Sleep(2 * settle)

		noise, random := make([]byte, 10_000), rand.NewChaCha8([32]byte{})
		for range 60 {
			_, _ = random.Read(noise)
			from.say(string(noise))
		}
		time.Sleep(2 * settle)
		late.connect(from)
		time.Sleep(forgotten)
		if got := len(old.received()); (got > 0) != (s == bridged) {
			w.t.Errorf("the old peer has %d messages from before its network was joined to the origin", got)
		}
	})
}
