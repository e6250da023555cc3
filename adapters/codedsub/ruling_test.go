package codedsub

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// rulingScene is a keeping host between an old peer and a moved one. Its validator accepts everything.
type rulingScene struct {
	old, host, moved *member
	key              key
	calls            atomic.Int64
}

// sceneWith gives the host a ruling on "payment", at the start of a stamp's period.
// Nothing else knows that message: no peer, and neither the host's node nor its gossipsub.
func (w *world) sceneWith(state rulingState) *rulingScene {
	s := &rulingScene{}
	pool := setup{system: bridged, gossip: anonymously()}.keeping()
	counting := pool
	counting.validator = func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult {
		s.calls.Add(1)
		return pubsub.ValidationAccept
	}
	s.old = w.subscriber(setup{system: gossipOnly, gossip: anonymously()})
	s.host = w.subscriber(counting, s.old)
	s.moved = w.subscriber(pool, s.host)
	time.Sleep(settle)
	time.Sleep(time.Until(time.Now().Truncate(lookBack).Add(lookBack)))

	topic := s.host.topic()
	d := must(topic.draft(s.host.life, []byte("payment"), nil))
	r := topic.rulingOn(&d.arrival, state)
	if state == stateHistory {
		r.history = &history{audience: topic.pubsub.audience.of("tx")[0].number}
	}
	s.key = d.key
	if state != stateNone {
		topic.pubsub.ledger.rule(s.key, r)
	}
	return s
}

func (s *rulingScene) evict() { s.host.topic().Evict(ofData("payment")) }

// copyAfter has the moved peer put the message on its link, some time after the ruling.
func copyAfter(wait time.Duration) func(*rulingScene) {
	return func(s *rulingScene) {
		time.Sleep(wait)
		s.moved.say("payment")
	}
}

func TestEachEventInEachStateOfARuling(t *testing.T) {
	events := [...]struct {
		name   string
		happen func(*rulingScene)
	}{
		{"Evict", (*rulingScene).evict},
		{"Included", func(s *rulingScene) { s.host.topic().Included(ofData("payment")) }},
		{"a second Evict", func(s *rulingScene) { s.evict(); s.evict() }},
		{"expiry", func(s *rulingScene) { time.Sleep(s.host.pubsub.ledger.keepFor) }},
		{"a link's copy", copyAfter(0)},
		{"a restamped copy", copyAfter(gossipMemory - time.Second)},
		{"a later publication", copyAfter(gossipMemory + time.Second)},
		{"gossipsub's copy", func(s *rulingScene) { s.old.say("payment") }},
		{"Publish", func(s *rulingScene) { s.host.say("payment") }},
		{"Restore", func(s *rulingScene) {
			check(s.host.topic().Restore(s.host.life, []Pooled{{Message: ofData("payment").Message}}))
		}},
	}
	// An outcome is the state once the network is at rest, and how often the message was judged and delivered.
	type outcome struct {
		state rulingState
		times int
	}
	var (
		judged = outcome{stateSent, 1}
		none   = outcome{state: stateNone}
		sent   = outcome{state: stateSent}
		gone   = outcome{state: stateEvicted}
		barred = outcome{state: stateBarred}
		same   = outcome{state: stateDismissed} // It stands for the row's own state, which is never this one.
	)
	table := []struct {
		name  string
		state rulingState
		// lookup is what Lookup says before the event.
		lookup strokkur.State
		after  [len(events)]outcome
	}{
		// Evict, Included, a second Evict, expiry, a link's copy, a restamped one, a later one, gossipsub's, Publish, Restore
		{"none", stateNone, "unknown", [...]outcome{same, same, same, none, judged, judged, judged, judged, judged, same}},
		{"later", stateLater, "unknown", [...]outcome{gone, gone, gone, none, judged, judged, judged, judged, judged, same}},
		{"queued", stateQueued, "unknown", [...]outcome{gone, gone, gone, none, judged, judged, judged, judged, judged, same}},
		{"unsent", stateUnsent, "accepted", [...]outcome{barred, barred, barred, none, sent, sent, same, same, same, same}},
		{"sent", stateSent, "accepted", [...]outcome{gone, gone, gone, none, same, same, same, same, same, same}},
		{"local", stateLocal, "accepted", [...]outcome{gone, gone, gone, none, same, same, same, same, same, same}},
		{"history", stateHistory, "accepted", [...]outcome{gone, gone, gone, none, sent, sent, sent, sent, sent, same}},
		{"rejected", stateRejected, "rejected", [...]outcome{gone, gone, gone, none, same, same, same, same, judged, same}},
		{"ignored", stateIgnored, "ignored", [...]outcome{gone, gone, gone, none, same, same, same, same, judged, same}},
		{"batched", stateBatched, "ignored", [...]outcome{gone, gone, gone, none, same, same, same, same, judged, same}},
		{"leftToGossip", stateLeftToGossip, "ignored", [...]outcome{gone, gone, gone, none, same, same, same, same, judged, same}},
		{"evicted", stateEvicted, "evicted", [...]outcome{same, same, same, none, judged, same, judged, judged, judged, same}},
		{"barred", stateBarred, "evicted", [...]outcome{same, same, same, none, same, same, judged, same, judged, same}},
	}
	for _, row := range table {
		for i, event := range events {
			want := row.after[i]
			if want == same {
				want.state = row.state
			}
			t.Run(row.name+"/"+event.name, func(t *testing.T) {
				inWorld(t, func(w *world) {
					s := w.sceneWith(row.state)
					if said := s.host.lookup(ofData("payment")).State; said != row.lookup {
						w.t.Errorf("Lookup says %s, and should say %s", said, row.lookup)
					}
					event.happen(s)
					time.Sleep(settle)
					got := outcome{s.host.pubsub.ledger.find(s.key).state, s.host.times("payment")}
					if calls := int(s.calls.Load()); got != want || calls != want.times {
						w.t.Errorf("the outcome is %+v after %d calls of the validator, and should be %+v", got, calls, want)
					}
				})
			})
		}
	}
}
