package codedsub

import (
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// An overlap or a bypass lasts a few seconds, but on a slow connection a message can wait longer in
// gossipsub's queue. What was accepted by the time that one began may have no other carrier.

// queueSlack is how far gossipsub's queue may be out of the order of acceptance.
const queueSlack = time.Second

// queueWatch finds such messages in one peer's queue. It is for the goroutine that writes to that peer.
type queueWatch struct {
	pubsub *PubSub
	peer   peer.ID
	// passed has each topic's last fallback whose messages have all left the queue. Until
	// the next, no message is decoded. It holds at most maxTopics.
	passed map[string]time.Time
}

// owes reports whether gossipsub must send a message, though a link serves the peer by now.
func (q *queueWatch) owes(topic, encoded []byte) bool {
	t := q.pubsub.topic(string(topic))
	if t == nil {
		return true
	}
	fallback := t.lastFallback(q.peer)
	if !fallback.After(q.passed[t.name]) {
		return false
	}
	body, err := decode(&t.name, encoded)
	if err != nil {
		return true
	}
	ledger := q.pubsub.ledger
	r := ledger.find(t.keyOf(&pubsub.Message{Message: body}))
	accepted := ledger.started.Add(r.judged) // With no ruling, it is from before the topic was joined.
	if accepted.Sub(fallback) > queueSlack {
		q.pass(t.name, fallback)
	}
	return !accepted.After(fallback)
}

func (q *queueWatch) pass(topic string, fallback time.Time) {
	_, known := q.passed[topic]
	if !known && len(q.passed) == maxTopics {
		clear(q.passed) // Some have been closed.
	}
	q.passed[topic] = fallback
}

// lastFallback returns when gossipsub last began to serve a linked peer too.
func (t *Topic) lastFallback(id peer.ID) time.Time {
	r, bridge := &t.roster, t.pubsub.bridge
	r.mu.Lock()
	defer r.mu.Unlock()
	bypass := r.bypassUntil.Add(-bridge.memory)
	overlap := r.overlaps[id].Add(-bridge.overlap)
	if bypass.After(overlap) {
		return bypass
	}
	return overlap
}
