package codedsub

import (
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

const (
	// owedBytes bounds what is owed in all topics. Past it, the oldest messages are dropped.
	owedBytes = 32 << 20
	// returnTime is how long a program has to make all the subscriptions that it returns with.
	returnTime = time.Second
)

// audience has the subscriptions of every topic, whichever handle made them.
//
// A publisher's Close can take seconds, in which a program on gossipsub would be back already.
// So what is accepted while the host is away is owed to the subscriptions that it returns with.
type audience struct {
	mu      sync.Mutex
	byTopic map[string][]*Subscription // oldest first; each is replaced, and never changed
	made    uint64                     // how many subscriptions there have been
	owed    []debt                     // oldest first
	bytes   int
}

type debt struct {
	message *pubsub.Message
	weight  int
	expires time.Time
	paid    bool // to the first subscription
}

// deliver gives a message to the topic's subscriptions, or owes it to the next.
func (t *Topic) deliver(m *pubsub.Message) {
	p, here := t.pubsub, t.stay()
	away := here == nil || !here.relaying()
	var patience time.Duration
	if away && m.ReceivedFrom != p.host.ID() && !p.onGossip(t.name) {
		patience = p.settings.retention()
	}
	for _, s := range p.audience.gather(m, patience) {
		s.offer(m)
	}
}

// gather returns the subscriptions for a message. If there are none, it is owed for so long.
func (a *audience) gather(m *pubsub.Message, patience time.Duration) []*Subscription {
	a.mu.Lock()
	defer a.mu.Unlock()
	now, present := time.Now(), a.byTopic[m.GetTopic()]
	if len(present) == 0 && patience > 0 {
		a.owed = append(a.owed, debt{message: m, weight: weight(m), expires: now.Add(patience)})
		a.bytes += weight(m)
	}
	for len(a.owed) > 0 && (a.bytes > owedBytes || !now.Before(a.owed[0].expires)) {
		a.bytes -= a.owed[0].weight
		a.owed[0] = debt{}
		a.owed = a.owed[1:]
	}
	return present
}

// attach adds a subscription, and returns what it is owed.
func (a *audience) attach(s *Subscription) (owed []*pubsub.Message) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now, topic := time.Now(), s.Topic()
	a.made++
	s.number = a.made
	a.byTopic[topic] = append(slices.Clip(a.byTopic[topic]), s)
	for i := range a.owed {
		d := &a.owed[i]
		if d.message.GetTopic() != topic || !now.Before(d.expires) {
			continue
		}
		owed = append(owed, d.message)
		if !d.paid {
			d.paid = true
			d.expires = now.Add(returnTime)
		}
	}
	return owed
}

// detach also ends what has been paid, since a subscription that replaces this one would repeat it.
func (a *audience) detach(s *Subscription) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now, topic := time.Now(), s.Topic()
	a.byTopic[topic] = slices.DeleteFunc(slices.Clone(a.byTopic[topic]), func(other *Subscription) bool { return other == s })
	if len(a.byTopic[topic]) == 0 {
		delete(a.byTopic, topic)
	}
	for i, d := range a.owed {
		if d.paid && d.message.GetTopic() == topic {
			a.owed[i].expires = now
		}
	}
}

func (a *audience) has(topic string) bool { return len(a.of(topic)) > 0 }

func (a *audience) of(topic string) []*Subscription {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byTopic[topic]
}
