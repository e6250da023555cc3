package codedsub

import (
	"context"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

const (
	// subscriptionBytes bounds the messages that a subscription has not read,
	// each counted as its data and messageOverhead. pubsub.WithBufferSize can raise it.
	subscriptionBytes = 32 << 20
	messageOverhead   = 512
)

// Subscription is one reader of a topic's messages, the host's own among them.
type Subscription struct {
	topic  *Topic
	number uint64                     // from 1, in the order of the host's subscriptions
	filter func(*pubsub.Message) bool // nil takes all
	buffer int                        // messages that may wait, whatever their size
	leave  pubsub.RelayCancelFunc

	life  context.Context
	end   context.CancelCauseFunc
	ready chan struct{}

	mu     sync.Mutex
	queue  []*pubsub.Message
	bytes  int
	missed uint64
}

// Subscribe returns a subscription to the messages that are accepted from now on.
// If the host has just returned to the topic, it is also given those that came before
// the host left, and were accepted afterwards.
func (t *Topic) Subscribe(options ...pubsub.SubOpt) (*Subscription, error) {
	r := readOptions(options)
	s := &Subscription{
		topic: t, ready: make(chan struct{}, 1),
		filter: read[func(*pubsub.Message) bool](r, "filter"), buffer: cap(read[chan *pubsub.Message](r, "ch")),
	}
	if r.err != nil {
		return nil, r.err
	}
	s.life, s.end = context.WithCancelCause(t.pubsub.life)
	owed, err := s.begin()
	if err != nil {
		s.end(err)
		return nil, err
	}
	for _, m := range owed {
		s.offer(m)
	}
	return s, nil
}

// begin returns what the subscription is owed.
func (s *Subscription) begin() (owed []*pubsub.Message, err error) {
	t := s.topic
	t.phase.Lock()
	defer t.phase.Unlock()
	err = t.enter()
	if err != nil {
		return nil, err
	}
	owed = t.pubsub.audience.attach(s) // First, since a host that relays owes nothing.
	s.leave, err = t.use()
	if err != nil {
		t.pubsub.audience.detach(s)
	}
	return owed, err
}

// Topic returns the topic's name.
func (s *Subscription) Topic() string { return s.topic.name }

// Next waits for a message, which other subscriptions share. After Cancel, it
// returns those that were waiting, and then pubsub.ErrSubscriptionCancelled.
func (s *Subscription) Next(ctx context.Context) (*pubsub.Message, error) {
	for {
		ended := context.Cause(s.life)
		m := s.pop()
		if m != nil {
			return m, nil
		}
		if ended != nil {
			return nil, ended
		}
		select {
		case <-s.ready:
		case <-s.life.Done():
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Missed counts the messages that were dropped because too many were unread.
func (s *Subscription) Missed() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.missed
}

// Cancel ends the subscription. With the last one, the host leaves the topic,
// unless it relays or has published. Its links go on sending what it has accepted.
func (s *Subscription) Cancel() {
	s.end(pubsub.ErrSubscriptionCancelled)
	s.topic.pubsub.audience.detach(s)
	s.leave()
}

func weight(m *pubsub.Message) int { return len(m.Data) + messageOverhead }

func (s *Subscription) offer(m *pubsub.Message) {
	if s.filter == nil || s.filter(m) {
		s.push(m)
	}
}

func (s *Subscription) push(m *pubsub.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bytes+weight(m) <= subscriptionBytes || len(s.queue) < s.buffer {
		s.queue = append(s.queue, m)
		s.bytes += weight(m)
		signal(s.ready)
		return
	}
	s.missed++
	if worthLogging(s.missed) {
		s.topic.log.Warn("a subscription is too slow, and is missing messages", "missed", s.missed)
	}
}

// worthLogging picks the powers of two from a rising count, so that the log stays short.
func worthLogging(count uint64) bool { return count&(count-1) == 0 }

func (s *Subscription) pop() *pubsub.Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		return nil
	}
	m := s.queue[0]
	s.queue[0] = nil
	s.queue = s.queue[1:]
	s.bytes -= weight(m)
	if len(s.queue) > 0 {
		signal(s.ready) // Another caller may be waiting.
	} else {
		s.bytes = 0 // A reader may have changed the size of a message that it shares.
	}
	return m
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
