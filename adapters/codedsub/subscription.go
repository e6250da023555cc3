package codedsub

import (
	"context"
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

const (
	// subscriptionBytes bounds the messages that a subscription has not read,
	// each counted as its data and messageOverhead. pubsub.WithBufferSize can raise it.
	subscriptionBytes = 32 << 20
	messageOverhead   = 512
	// returnTime is how long a program has to make all the subscriptions that it returns with.
	returnTime = time.Second
)

// Subscription is one reader of a topic's messages, the host's own among them.
type Subscription struct {
	topic  *Topic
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
// It is also given those that were accepted while the host last waited to leave, or by
// calls that outlasted the wait, if it is the first since then, or follows that within a second
// and before any Cancel.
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
	for _, m := range s.attach() {
		s.offer(m)
	}
	var err error
	s.leave, err = t.Relay()
	if err != nil {
		s.detach()
		return nil, err
	}
	t.deliverOwed()
	return s, nil
}

// deliverOrOwe follows the settling of an acceptance.
func (t *Topic) deliverOrOwe(m *pubsub.Message, r ruling) {
	if r.owed == nil {
		t.deliver(m)
		return
	}
	joined := t.current()
	if joined.subscribed() {
		joined.deliverOwed() // The next subscription has just begun, and may have missed it.
	}
}

func (t *Topic) deliverOwed() {
	owed := t.pubsub.ledger.collect(t.name)
	if len(owed) == 0 {
		return
	}
	t.mu.Lock()
	subscriptions := t.subscriptions
	t.owed = append(t.owed, owed...)
	t.owedUntil = time.Now().Add(returnTime)
	t.mu.Unlock()
	time.AfterFunc(returnTime, t.forgetOwed)
	for _, s := range subscriptions {
		for _, m := range owed {
			s.offer(m)
		}
	}
}

func (t *Topic) forgetOwed() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !time.Now().Before(t.owedUntil) {
		t.owed = nil
	}
}

func (t *Topic) deliver(m *pubsub.Message) {
	t.mu.RLock()
	subscriptions := t.subscriptions
	t.mu.RUnlock()
	for _, s := range subscriptions {
		s.offer(m)
	}
}

func (t *Topic) subscribed() bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return len(t.subscriptions) > 0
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
// unless it relays or has published. It then waits as [Topic.Close] does.
func (s *Subscription) Cancel() {
	s.detach()
	s.leave()
}

// attach returns what was owed, and has been given to the other subscriptions already.
func (s *Subscription) attach() []*pubsub.Message {
	t := s.topic
	t.mu.Lock()
	defer t.mu.Unlock()
	t.subscriptions = append(slices.Clip(t.subscriptions), s)
	return t.owed
}

func (s *Subscription) detach() {
	s.end(pubsub.ErrSubscriptionCancelled)
	t := s.topic
	t.mu.Lock()
	defer t.mu.Unlock()
	t.subscriptions = slices.DeleteFunc(slices.Clone(t.subscriptions), func(other *Subscription) bool { return other == s })
	t.owed = nil // A subscription that replaces this one would repeat it.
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
