package codedsub

import (
	"context"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

func (in *inbox) addTo(batch *pubsub.MessageBatch, text string) {
	switch topic := in.handle.(type) {
	case *Topic:
		check(topic.AddToBatch(context.Background(), batch, []byte(text)))
	case *pubsub.Topic:
		check(topic.AddToBatch(context.Background(), batch, []byte(text)))
	}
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
