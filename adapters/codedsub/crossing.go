package codedsub

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur"
)

const (
	// crossingBytes bounds the messages from gossipsub that wait to be judged
	// again or to go on the links, each counted as its data and crossingOverhead.
	crossingBytes    = 32 << 20
	crossingOverhead = 8 << 10
	// A message from gossipsub waits a random part of a span before it goes on
	// the links. These bound the span.
	leastHoldSpan, mostHoldSpan = 500 * time.Millisecond, time.Second
	// announceTime is how long after its subscription a peer may still announce codedsub.
	announceTime = time.Second
	// After Later, a message is judged again after firstRetry, and after twice as long each time.
	firstRetry, slowestRetry = 100 * time.Millisecond, 5 * time.Second
)

// crossing is one topic's part of the bridge. A nil crossing does nothing.
type crossing struct {
	topic     *Topic
	bridge    *bridge
	audience  *audience
	gossip    *pubsub.Topic
	stopRelay pubsub.RelayCancelFunc // under the topic's phase lock
	room      *semaphore.Weighted

	mu      sync.Mutex
	changed chan struct{} // closed and replaced by stateChanged
}

func (b *bridge) open(t *Topic) (c *crossing, err error) {
	c = &crossing{topic: t, bridge: b, room: semaphore.NewWeighted(crossingBytes), changed: make(chan struct{})}
	if c.gossip, err = b.gossip.Join(t.name); err != nil {
		return nil, err
	}
	if err = b.gossip.RegisterTopicValidator(t.name, c.receive); err != nil {
		return nil, errors.Join(err, c.gossip.Close())
	}
	c.audience = b.watch(t)
	return c, nil
}

func (c *crossing) enter() (err error) {
	if c != nil {
		c.stopRelay, err = c.gossip.Relay()
	}
	return err
}

func (c *crossing) leave() {
	if c != nil && c.stopRelay != nil {
		c.stopRelay()
	}
}

func (c *crossing) close() {
	if c != nil {
		// These fail only if gossipsub has ended.
		_, _ = c.bridge.gossip.UnregisterTopicValidator(c.topic.name), c.gossip.Close()
		c.audience.release()
	}
}

// suffices reports whether gossipsub reaches all of the topic's peers, and there are some.
func (c *crossing) suffices() bool {
	return c != nil && c.audience.legacyPeers.Load() > 0 && c.audience.upgradedPeers.Load() == 0
}

// submitLate gives the node an own message that it was spared, if an upgraded
// peer soon turns up. That peer may have been taken for one on gossipsub alone.
func (c *crossing) submitLate(tx []byte, priority uint64) {
	cost := int64(len(tx) + crossingOverhead)
	if !c.room.TryAcquire(cost) {
		return
	}
	time.AfterFunc(announceTime, func() {
		defer c.room.Release(cost)
		if here := c.topic.presence.Load(); here != nil && c.audience.upgradedPeers.Load() > 0 {
			// It fails only for a node that has closed.
			_ = submit(c.bridge.life, here.node, tx, func(ctx context.Context) strokkur.Verdict {
				strokkur.Prioritize(ctx, priority)
				return strokkur.Accept
			})
		}
	})
}

// forward gives gossipsub a message that was accepted here.
func (c *crossing) forward(m *pubsub.Message) {
	if c != nil && c.audience.legacyPeers.Load() > 0 {
		c.bridge.send(m)
	}
}

func (c *crossing) stateChanged() {
	if c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		close(c.changed)
		c.changed = make(chan struct{})
	}
}

// receive is gossipsub's validator. It returns the first verdict, while the
// message goes on to the links, or waits to be judged again.
func (c *crossing) receive(ctx context.Context, _ peer.ID, from *pubsub.Message) pubsub.ValidationResult {
	m := &pubsub.Message{Message: shallow(from.Message), ID: from.ID, ReceivedFrom: from.ReceivedFrom}
	first := make(chan strokkur.Verdict, 1)
	if cost := int64(len(m.Data) + crossingOverhead); c.room.TryAcquire(cost) {
		go func() {
			defer c.room.Release(cost)
			if c.carry(c.bridge.life, m, true, func(v strokkur.Verdict) { first <- v }) == strokkur.Later {
				c.retry(m)
			}
		}()
	} else {
		c.carry(ctx, m, false, func(v strokkur.Verdict) { first <- v })
	}
	switch <-first {
	case strokkur.Accept:
		return pubsub.ValidationAccept
	case strokkur.Reject:
		return pubsub.ValidationReject
	}
	return pubsub.ValidationIgnore
}

// carry judges a message from gossipsub, unless that has been done, and tells the
// verdict once. If it accepts the message, it delivers it, and submits it
// unless a link brings it first. Only with patient does it wait for that.
func (c *crossing) carry(ctx context.Context, m *pubsub.Message, patient bool, tell func(strokkur.Verdict)) strokkur.Verdict {
	t := c.topic
	tx, _ := encode(m.Message) // It was decoded, so it encodes.
	k, content := t.ledger.keyOf(m.ID), t.ledger.contentOf(tx)
	earlier, claimed, err := t.ledger.claim(ctx, k, false)
	if !claimed {
		if err != nil || earlier.content != content {
			earlier.verdict = strokkur.Ignore
		}
		tell(earlier.verdict)
		return earlier.verdict
	}
	r, judged := undecided, false
	judge := func(ctx context.Context) {
		r, judged = t.rule(ctx, m, content), true
		r.crossing = true
		if t.ledger.settle(k, r); r.verdict == strokkur.Accept {
			t.deliver(m)
		}
		tell(r.verdict)
	}
	if here := t.presence.Load(); here != nil && c.audience.upgradedPeers.Load() > 0 {
		// It fails for a verdict, or for a node that has closed.
		_ = submit(ctx, here.node, tx, func(ctx context.Context) strokkur.Verdict {
			if judge(ctx); r.verdict == strokkur.Accept && patient {
				c.hold(ctx)
			}
			if !t.ledger.endCrossing(k) {
				return strokkur.Ignore
			}
			return r.verdict
		})
	}
	if !judged {
		judge(ctx)
	}
	return r.verdict
}

// hold gives another bridge the chance to go first. Many get each message at
// about the same time, and each that submits it adds copies on the links. The
// more peers are on gossipsub, the more bridges there are, and the fewer nodes
// need the links to bring it. Even one such peer has a whole mesh of bridges.
func (c *crossing) hold(ctx context.Context) {
	span := max(leastHoldSpan, time.Duration(c.audience.legacyShare()*float64(mostHoldSpan)))
	select {
	case <-time.After(rand.N(span)):
	case <-ctx.Done():
	}
}

// retry judges a message again for as long as the node would.
func (c *crossing) retry(m *pubsub.Message) {
	ctx, cancel := context.WithTimeout(c.bridge.life, c.topic.pubsub.settings.nodeConfig().Retention)
	defer cancel()
	for wait, verdict := firstRetry, strokkur.Later; verdict == strokkur.Later && c.topic.presence.Load() != nil; wait = min(2*wait, slowestRetry) {
		c.mu.Lock()
		changed := c.changed
		c.mu.Unlock()
		select {
		case <-changed:
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
		verdict = c.carry(ctx, m, true, func(v strokkur.Verdict) {
			if v == strokkur.Accept {
				c.forward(m) // Gossipsub has dropped its own copy.
			}
		})
	}
}
