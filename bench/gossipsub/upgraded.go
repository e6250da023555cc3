package main

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur/adapters/codedsub"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// upgradedNode is a node whose topic has moved to codedsub. Its bridge is on,
// with the options that it had before.
type upgradedNode struct {
	member
	pubsub       *codedsub.PubSub
	topic        *codedsub.Topic
	subscription *codedsub.Subscription
	tracer       tracer
	reading      sync.WaitGroup

	validated, delivered atomic.Uint64
}

func startUpgraded(o harness.Options, t scenario.Tuning, overTCP bool) (harness.Node, error) {
	h, err := newHost(o.Conn, overTCP)
	if err != nil {
		return nil, err
	}
	n := &upgradedNode{member: member{h}}
	options := append(routerOptions(t), pubsub.WithRawTracer(&n.tracer))
	n.pubsub, err = codedsub.New(context.Background(), h, codedsub.WithGossipSub(options...))
	if err != nil {
		return nil, errors.Join(err, h.Close())
	}
	if err := n.join(o); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.reading.Go(func() {
		for {
			message, err := n.subscription.Next(context.Background())
			if err != nil {
				return
			}
			n.delivered.Add(1)
			if message.ReceivedFrom != h.ID() {
				o.Deliver(message.Data)
			}
		}
	})
	return n, nil
}

func (n *upgradedNode) join(o harness.Options) (err error) {
	if o.Validation > 0 || o.Silent {
		accept := acceptAfter(o.Validation, 0)
		validate := func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			n.validated.Add(1)
			if o.Silent {
				return pubsub.ValidationIgnore
			}
			return accept(ctx, from, m)
		}
		if err := n.pubsub.RegisterTopicValidator(topicName, validate); err != nil {
			return err
		}
	}
	n.topic, err = n.pubsub.Join(topicName)
	if err != nil {
		return err
	}
	n.subscription, err = n.topic.Subscribe()
	return err
}

func (n *upgradedNode) Submit(ctx context.Context, txs [][]byte) error {
	for _, tx := range txs {
		if err := n.topic.Publish(ctx, tx); err != nil {
			return err
		}
	}
	return nil
}

func (n *upgradedNode) Dropped() uint64 { return n.subscription.Missed() + n.tracer.dropped.Load() }

func (n *upgradedNode) Counters() map[string]float64 {
	s := n.topic.Status()
	return map[string]float64{
		"links":             float64(len(n.topic.ListPeers())),
		"mesh":              n.tracer.meshSize(),
		"duplicates":        float64(n.tracer.duplicates.Load()),
		"coded_links":       float64(len(s.Links)),
		"coded_bytes":       float64(s.BytesReceived),
		"coded_submitted":   float64(s.Submitted),
		"coded_validations": float64(n.validated.Load()),
		"coded_deliveries":  float64(n.delivered.Load()),
		"peers_punished":    float64(s.PeerRestarts + s.PeerBackoffs + s.PeerBans),
	}
}

func (n *upgradedNode) Close() error {
	defer n.reading.Wait()
	return errors.Join(n.pubsub.Close(), n.host.Close())
}
