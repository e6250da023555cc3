package codedsub

import (
	"cmp"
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
	d.claim = t.pubsub.ledger.tryClaim(d.key)
	defer t.pubsub.ledger.release(d.claim)
	// One that is known is kept too, since its ID may be forgotten by the time that it is published.
	if d.known() {
		d.passage = t.pubsub.underWay.begin(d.key, stageKnown)
	} else {
		d.passage = t.pubsub.underWay.begin(d.key, stageJudgedForBatch)
		verdict := d.judge()
		if verdict != strokkur.Accept {
			return d.refusal(verdict)
		}
		d.beginWait(stageBatched, stateBatched)
	}
	d.ifAbandoned = runtime.AddCleanup(d, t.pubsub.underWay.end, d.passage) // Gossipsub has no call that discards a batch.
	// A batch holds only messages, so the draft rides in one.
	carrier := &pubsub.Message{Message: d.message.Message, ID: d.message.ID, ReceivedFrom: d.message.ReceivedFrom, ValidatorData: d}
	return editBatch(batch, func(messages []*pubsub.Message) []*pubsub.Message { return append(messages, carrier) })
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
	for _, d := range drafts {
		d.ifAbandoned.Stop() // A backlog may keep the passage for longer than the draft.
		err = errors.Join(err, d.ifStillDue(d.queue))
	}
	if len(others) > 0 {
		err = errors.Join(err, p.publishOnGossip(batch, others, options))
	}
	for _, d := range drafts {
		err = errors.Join(err, d.ifStillDue(func() error { return d.send(p.life) }))
	}
	return err
}

// ifStillDue takes a batch's draft a step further, unless its passage is over, its topic is closed, or its ID is known.
func (d *draft) ifStillDue(step func() error) error {
	if d.passage.isOver() {
		return nil
	}
	p := d.topic.pubsub
	d.topic = d.topic.current()
	err := cmp.Or(d.topic.enterToPublish(), p.life.Err())
	if err != nil || d.known() {
		p.underWay.end(d.passage)
		return err
	}
	return step()
}

// queue has a batch's draft give way to any copy that is admitted before its turn.
func (d *draft) queue() error {
	if d.passage.stage() == stageKnown {
		ledger := d.topic.pubsub.ledger
		d.claim = ledger.tryClaim(d.key)
		defer ledger.release(d.claim)
		d.passage.enter(stageJudged)
		verdict := d.judge()
		if verdict != strokkur.Accept {
			return d.refusal(verdict)
		}
	}
	d.beginWait(stageQueued, stateQueued)
	return nil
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
