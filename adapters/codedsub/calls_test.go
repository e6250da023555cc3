package codedsub

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// These are calls that Lotus, Prysm, Algorand and Kubo make.

func TestPublishAndSubscribeNeedNoHandle(t *testing.T) {
	onEach(t, []system{bridged, unbridged}, func(w *world, s system) {
		from := w.add(setup{system: s})
		to := w.add(setup{system: s}, from)
		var in inbox
		in.read(to.life, must(to.pubsub.Subscribe("tx")))
		time.Sleep(settle)

		check(from.pubsub.Publish("tx", []byte("payment")))
		time.Sleep(settle)
		w.expect("the subscriber", &in, "payment")
	})
}

func TestGetTopicsListsSubscriptionsOfBothKinds(t *testing.T) {
	inWorld(t, func(w *world) {
		m := w.subscriber(setup{system: bridged})
		m.join("unread")
		must(must(m.router.Join("blocks")).Subscribe())
		if topics := m.pubsub.GetTopics(); !slices.Equal(topics, []string{"blocks", "tx"}) {
			w.t.Errorf("the topics are %q", topics)
		}
	})
}

func TestABatchGoesOutOnlyWhenItIsPublished(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged, validator: rejectSpam})
		moved := w.subscriber(setup{system: bridged}, from)
		old := w.subscriber(setup{system: gossipOnly}, from)
		blocks := must(from.router.Join("blocks"))
		oldBlocks := old.subscribe("blocks")
		time.Sleep(settle)

		var batch pubsub.MessageBatch
		check(from.topic().AddToBatch(from.life, &batch, []byte("first")))
		check(blocks.AddToBatch(from.life, &batch, []byte("block")))
		check(from.topic().AddToBatch(from.life, &batch, []byte("second")))
		if err := from.topic().AddToBatch(from.life, &batch, []byte("spam")); !errors.As(err, new(pubsub.ValidationError)) {
			w.t.Errorf("adding spam gave %v", err)
		}
		time.Sleep(settle)
		w.expect("at first, the moved peer", moved.inbox)

		check(from.pubsub.PublishBatch(&batch))
		time.Sleep(settle)
		w.expect("the moved peer", moved.inbox, "first", "second")
		w.expect("the old peer", old.inbox, "first", "second")
		w.expect("the old peer's other topic", oldBlocks, "block")
	})
}

func TestAHostsTopicsNeverShareASequenceNumber(t *testing.T) {
	inWorld(t, func(w *world) {
		from := w.subscriber(setup{system: bridged})
		blocks := inbox{handle: must(from.router.Join("blocks"))}
		old := w.subscriber(setup{system: gossipOnly}, from)
		oldBlocks := old.subscribe("blocks")
		time.Sleep(settle)

		blocks.say("block")
		from.say("payment")
		time.Sleep(settle)
		w.expect("the moved topic", old.inbox, "payment")
		w.expect("the other topic", oldBlocks, "block")
	})
}

func TestATopicCanHaveItsOwnMessageIDs(t *testing.T) {
	onEach(t, beforeAndAfter, func(w *world, s system) {
		unsigned := setup{system: s, gossip: anonymously()[:2]}
		from := w.add(unsigned)
		to := w.add(unsigned, from)
		for _, m := range w.members {
			m.inbox = m.subscribe("tx", pubsub.WithTopicMessageIdFn(contentID))
		}
		time.Sleep(settle)

		from.say("same", "same", "other")
		time.Sleep(settle)
		w.expect("the peer", to.inbox, "same", "other")
	})
}

func TestADefaultValidatorJudgesEachMessageOnceInEveryTopic(t *testing.T) {
	inWorld(t, func(w *world) {
		var calls atomic.Int64
		counting := pubsub.WithDefaultValidator(func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			calls.Add(1)
			return rejectSpam(ctx, from, m)
		})
		to := w.subscriber(setup{system: bridged, gossip: []pubsub.Option{counting}})
		var blocks inbox
		blocks.read(to.life, must(must(to.router.Join("blocks")).Subscribe()))
		moved := w.subscriber(setup{system: bridged}, to)
		old := w.subscriber(setup{system: gossipOnly}, to)
		oldBlocks := old.join("blocks")
		time.Sleep(settle)

		moved.say("by link", "spam by link")
		old.say("by gossip", "spam by gossip")
		oldBlocks.say("block", "spam block")
		time.Sleep(settle)
		w.expect("the moved topic", to.inbox, "by link", "by gossip")
		w.expect("the other topic", &blocks, "block")
		if calls.Load() != 6 {
			w.t.Errorf("six messages took %d calls", calls.Load())
		}
	})
}

func TestPublishWaitsForReadiness(t *testing.T) {
	onEach(t, allSystems, func(w *world, s system) {
		from := w.subscriber(setup{system: s})
		to := w.subscriber(setup{system: s})
		ready := pubsub.WithReadiness(pubsub.MinTopicSize(1))
		if err := from.handle.Publish(within(w.t), []byte("alone"), ready); !errors.Is(err, context.DeadlineExceeded) {
			w.t.Errorf("with no peer, Publish gave %v", err)
		}
		from.connect(to)
		check(from.handle.Publish(within(w.t), []byte("payment"), ready))
		time.Sleep(settle)
		w.expect("the peer", to.inbox, "payment")
	})
}

func TestStatusNamesPeersByTheirIDs(t *testing.T) {
	inWorld(t, func(w *world) {
		m := w.subscriber(setup{system: bridged})
		moved := w.subscriber(setup{system: bridged}, m)
		old := w.subscriber(setup{system: gossipOnly}, m)
		time.Sleep(settle)

		peers := m.topic().PeerStatus()
		if len(peers) != 2 || !peers[moved.ID()].Moved || peers[moved.ID()].Link == nil || peers[old.ID()] != (PeerStatus{}) {
			w.t.Errorf("the peers are %+v", peers)
		}
		name := moved.ID().String()
		if links := m.topic().Status().Links; len(links) != 1 || links[0].Name != name || links[0].Standing.Name != name {
			w.t.Errorf("the links are %+v", links)
		}

		check(m.topic().stay().node.Ban(identityOf(moved.ID()), time.Hour, "a test"))
		time.Sleep(time.Second)
		s := m.topic().Status()
		if len(s.Bans) != 1 || s.Bans[0].Name != name {
			w.t.Errorf("the bans are %+v", s.Bans)
		}
		if len(s.Standings) != 1 || s.Standings[0].Name != name {
			w.t.Errorf("the standings are %+v", s.Standings)
		}
	})
}

func TestCallsWithNoHandleJoinAgainOnceATopicHasClosed(t *testing.T) {
	for name, call := range map[string]func(*PubSub) error{
		"Publish": func(p *PubSub) error { return p.Publish("tx", []byte("payment")) },
		"Subscribe": func(p *PubSub) error {
			_, err := p.Subscribe("tx")
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				to := w.subscriber(setup{system: bridged, validator: rejectSpam})
				from := w.subscriber(setup{system: bridged}, to)
				time.Sleep(settle)
				from.say("spam") // Nobody confirms it, so Close waits.
				go from.leave()
				time.Sleep(time.Second)

				err := call(from.pubsub)
				if err != nil {
					w.t.Errorf("during Close, the call returned %v", err)
				}
			})
		})
	}
}
