package main

import (
	"context"
	"errors"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// topicName is in every message, so a short one favours gossipsub.
const topicName = "tx"

// node is gossipsub with its default mesh, on one topic.
type node struct {
	member
	pubsub  *pubsub.PubSub
	topic   *pubsub.Topic
	tracer  tracer
	stop    context.CancelFunc
	reading sync.WaitGroup
}

func start(o harness.Options, t scenario.Tuning, overTCP bool, extra ...pubsub.Option) (harness.Node, error) {
	h, err := newHost(o.Conn, overTCP)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	n := &node{member: member{h}, stop: stop}
	subscription, err := n.join(ctx, append(append(options(o, t), extra...), pubsub.WithRawTracer(&n.tracer)))
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.reading.Go(func() {
		for {
			message, err := subscription.Next(ctx)
			if err != nil {
				return
			}
			o.Deliver(message.Data)
		}
	})
	return n, nil
}

func (n *node) join(ctx context.Context, options []pubsub.Option) (_ *pubsub.Subscription, err error) {
	if n.pubsub, err = pubsub.NewGossipSub(ctx, n.host, options...); err != nil {
		return nil, err
	}
	if n.topic, err = n.pubsub.Join(topicName); err != nil {
		return nil, err
	}
	self := n.host.ID()
	return n.topic.Subscribe(pubsub.WithBufferSize(queueLength),
		pubsub.WithMessageFilter(func(m *pubsub.Message) bool { return m.ReceivedFrom != self }))
}

func (n *node) Submit(ctx context.Context, txs [][]byte) error {
	if len(txs) == 1 {
		return n.topic.Publish(ctx, txs[0])
	}
	var batch pubsub.MessageBatch
	for _, tx := range txs {
		if err := n.topic.AddToBatch(ctx, &batch, tx); err != nil {
			return err
		}
	}
	return n.pubsub.PublishBatch(&batch)
}

func (n *node) Dropped() uint64 { return n.tracer.dropped.Load() }

func (n *node) Counters() map[string]float64 {
	return map[string]float64{
		"links":      float64(len(n.topic.ListPeers())),
		"mesh":       n.tracer.meshSize(),
		"delivered":  float64(n.tracer.delivered.Load()),
		"duplicates": float64(n.tracer.duplicates.Load()),
	}
}

func (n *node) Close() error {
	n.stop()
	n.reading.Wait()
	return n.host.Close()
}
