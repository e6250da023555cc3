package codedsub

import (
	"context"
	"errors"
	"runtime"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

// AddToBatch validates a message, and keeps it for [PubSub.PublishBatch]. Once it has returned, [Topic.Evict], [Topic.Included]
// and [Topic.SetPriority] apply to the message. [Topic.Lookup] and [Topic.Await] take it for the host's own from PublishBatch on.
func (t *Topic) AddToBatch(ctx context.Context, batch *pubsub.MessageBatch, data []byte, options ...pubsub.PubOpt) error {
	d, err := t.draft(ctx, data, options)
	if err != nil {
		return err
	}
	// One that is known is kept too, since its ID may be forgotten by the time that it is published.
	if d.known() {
		d.passage = t.pubsub.underWay.begin(d.key)
	} else {
		verdict := d.judgeForBatch()
		if verdict != strokkur.Accept {
			return d.refusal(verdict)
		}
	}
	d.passage.droppable.Store(true)
	d.ifAbandoned = runtime.AddCleanup(d, t.pubsub.underWay.end, d.passage) // Gossipsub has no call that discards a batch.
	// A batch holds only messages, so the draft rides in one.
	carrier := &pubsub.Message{Message: d.message.Message, ID: d.message.ID, ReceivedFrom: d.message.ReceivedFrom, ValidatorData: d}
	return editBatch(batch, func(messages []*pubsub.Message) []*pubsub.Message { return append(messages, carrier) })
}

// judgeForBatch leaves an accepted draft with its passage, and with no claim.
func (d *draft) judgeForBatch() strokkur.Verdict {
	t, underWay := d.topic, &d.topic.pubsub.underWay
	d.overtakes = true
	d.passage = underWay.begin(d.key)
	d.passage.batched.Store(true)
	verdict := d.judge()
	if verdict != strokkur.Accept {
		underWay.end(d.passage)
		d.recordRefusal(verdict)
		return verdict
	}
	// Until it is published, a peer's copy is not judged. A pool would take that for a duplicate.
	earlier, _ := t.rule(&d.arrival, t.rulingOn(&d.arrival, stateBatched))
	d.passage.history.Store(earlier.history)
	return verdict
}

// PublishBatch publishes a batch's messages in order, and empties it. The batch may
// also have messages of topics on [PubSub.GossipSub], and the options are for those.
// A message fails with pubsub.ErrTopicClosed if its topic is not joined at the time.
// One that the host has dropped since the validators accepted it is left out.
func (p *PubSub) PublishBatch(batch *pubsub.MessageBatch, options ...pubsub.BatchPubOpt) error {
	var drafts []*draft
	var others []*pubsub.Message
	err := editBatch(batch, func(messages []*pubsub.Message) []*pubsub.Message {
		for _, m := range messages {
			if d, ours := m.ValidatorData.(*draft); ours {
				drafts = append(drafts, d)
			} else {
				others = append(others, m)
			}
		}
		return nil
	})
	if err := errors.Join(err, context.Cause(p.life)); err != nil {
		return err
	}
	// Any draft may wait for minutes, so what is known is settled now, as gossipsub would.
	var waiting []*draft
	for _, d := range drafts {
		d.topic = d.topic.current()
		if d.known() {
			err = errors.Join(err, d.leaveBatch())
		} else {
			d.queueInBatch()
			waiting = append(waiting, d)
		}
	}
	if len(others) > 0 {
		err = errors.Join(err, p.publishOnGossip(batch, others, options))
	}
	for _, d := range waiting {
		err = errors.Join(err, d.leaveBatch())
	}
	return err
}

// queueInBatch has a draft give way to any copy that is accepted before its turn.
func (d *draft) queueInBatch() {
	d.passage.behind.Store(true)
	if !d.accepted {
		return
	}
	d.passage.publishing.Store(true)
	if here := d.topic.stay(); here != nil {
		d.beginWait(here)
	}
}

// leaveBatch publishes a draft, unless it has been dropped or superseded.
func (d *draft) leaveBatch() error {
	p := d.topic.pubsub
	d.ifAbandoned.Stop() // A backlog may keep the passage for longer than the draft.
	d.passage.behind.Store(false)
	if d.passage.isOver() {
		return nil
	}
	if d.accepted {
		p.ledger.forgetProgress(d.progressKey())
	} else { // It was known. If it is judged now, it begins afresh.
		p.underWay.end(d.passage)
		d.passage = nil
	}
	d.topic = d.topic.current()
	return d.publish(p.life)
}

// publishOnGossip gives gossipsub a batch of its own, since a draft may be added to the
// caller's meanwhile. If gossipsub refuses the options, the messages go back there.
func (p *PubSub) publishOnGossip(from *pubsub.MessageBatch, messages []*pubsub.Message, options []pubsub.BatchPubOpt) error {
	prepend := func(later []*pubsub.Message) []*pubsub.Message { return append(messages, later...) }
	var own pubsub.MessageBatch
	err := editBatch(&own, prepend)
	if err != nil {
		return err
	}
	err = p.bridge.gossip.PublishBatch(&own, options...)
	if err != nil {
		return errors.Join(err, editBatch(from, prepend))
	}
	return nil
}

func editBatch(batch *pubsub.MessageBatch, edit func([]*pubsub.Message) []*pubsub.Message) error {
	r := readerOf(batch)
	lock, messages := locate[sync.Mutex](r, "mu"), locate[[]*pubsub.Message](r, "messages")
	lock.Lock()
	defer lock.Unlock()
	*messages = edit(*messages)
	return r.err
}
