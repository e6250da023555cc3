package codedsub

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// maxValidatorCalls bounds the calls that a topic's links cause at once. It is
// also the default of pubsub.WithValidatorConcurrency.
const maxValidatorCalls = 1024

// Later is a fourth result for a validator. It keeps a message that cannot be
// judged yet, to be judged again, and blames nobody. Gossipsub itself would take
// it for pubsub.ValidationIgnore.
const Later pubsub.ValidationResult = 3

type priorityKey struct{}

// Prioritize is for a validator to call with its ctx before it accepts a message.
// On a full link, a higher priority goes first. Unlike [strokkur.Prioritize], it
// also holds for a message that comes first by gossipsub and then on a link.
func Prioritize(ctx context.Context, priority uint64) {
	if noted, ok := ctx.Value(priorityKey{}).(*atomic.Uint64); ok {
		noted.Store(priority)
	}
	strokkur.Prioritize(ctx, priority)
}

type validator struct {
	validate pubsub.ValidatorEx
	timeout  time.Duration // zero for none
	calls    chan struct{} // a token for each that is running
}

// RegisterTopicValidator sets the validator of a topic, joined or not. As in
// go-libp2p-pubsub, it is a pubsub.Validator, a pubsub.ValidatorEx, or a function
// of the same form. At its concurrency limit, messages wait and are not dropped.
func (p *PubSub) RegisterTopicValidator(topic string, function any, options ...pubsub.ValidatorOpt) error {
	r := readOptions(options)
	v := &validator{validate: extended(function), timeout: read[time.Duration](r, "timeout")}
	concurrency := read[int](r, "throttle")
	if concurrency <= 0 {
		concurrency = maxValidatorCalls
	}
	v.calls = make(chan struct{}, concurrency)

	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case r.err != nil:
		return r.err
	case v.validate == nil:
		return fmt.Errorf("validator for topic %q is a nil function or a %T: it must be a pubsub.Validator or pubsub.ValidatorEx", topic, function)
	case p.validators[topic] != nil:
		return fmt.Errorf("duplicate validator for topic %q", topic)
	}
	p.validators[topic] = v
	return nil
}

// UnregisterTopicValidator removes a topic's validator.
func (p *PubSub) UnregisterTopicValidator(topic string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.validators[topic] == nil {
		return fmt.Errorf("no validator for topic %q", topic)
	}
	delete(p.validators, topic)
	return nil
}

// extended returns nil for what is not a validator.
func extended(function any) pubsub.ValidatorEx {
	var plain pubsub.Validator
	switch f := function.(type) {
	case pubsub.ValidatorEx:
		return f
	case func(context.Context, peer.ID, *pubsub.Message) pubsub.ValidationResult:
		return f
	case pubsub.Validator:
		plain = f
	case func(context.Context, peer.ID, *pubsub.Message) bool:
		plain = f
	}
	if plain == nil {
		return nil
	}
	return func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		if plain(ctx, from, m) {
			return pubsub.ValidationAccept
		}
		return pubsub.ValidationReject
	}
}

// rule judges a message whose transaction has that hash.
func (t *Topic) rule(ctx context.Context, m *pubsub.Message, content uint64) ruling {
	var priority atomic.Uint64
	verdict := t.validate(context.WithValue(ctx, priorityKey{}, &priority), m)
	return ruling{verdict: verdict, priority: priority.Load(), content: content}
}

// validate runs the topic's validator, if it has one. A message on which it
// panics is ignored.
func (t *Topic) validate(ctx context.Context, m *pubsub.Message) (verdict strokkur.Verdict) {
	t.pubsub.mu.RLock()
	v := t.pubsub.validators[t.name]
	t.pubsub.mu.RUnlock()
	if v == nil {
		return strokkur.Accept
	}
	select {
	case v.calls <- struct{}{}:
	case <-ctx.Done():
		return strokkur.Later
	}
	defer func() {
		<-v.calls
		if reason := recover(); reason != nil {
			t.log.Error("the validator has panicked", "reason", fmt.Sprint(reason), "stack", string(debug.Stack()))
			verdict = strokkur.Ignore
		}
	}()
	if v.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, v.timeout)
		defer cancel()
	}
	switch v.validate(ctx, m.ReceivedFrom, m) {
	case pubsub.ValidationAccept:
		return strokkur.Accept
	case pubsub.ValidationReject:
		return strokkur.Reject
	case Later:
		return strokkur.Later
	}
	return strokkur.Ignore
}
