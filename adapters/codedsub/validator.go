package codedsub

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// maxValidatorCalls bounds the calls that a topic's links cause at once. It is
// also the default of pubsub.WithValidatorConcurrency.
const maxValidatorCalls = 1024

// Later is a fourth result for a validator. It keeps a message that cannot be
// judged yet, to be judged again. Nobody is then blamed for its ID, even if a later verdict is Reject. Validators
// that have accepted the message are not asked again. Gossipsub itself would take it for pubsub.ValidationIgnore.
const Later pubsub.ValidationResult = 3

type validator struct {
	validate pubsub.ValidatorEx
	timeout  time.Duration // zero for none
	inline   bool
	calls    chan struct{} // a token for each that is running
	// unregistered is nil until the validator is no longer its topic's.
	unregistered atomic.Pointer[time.Time]
}

// RegisterTopicValidator sets the validator of a topic, joined or not. As in
// go-libp2p-pubsub, it is a pubsub.Validator, a pubsub.ValidatorEx, or a function
// of the same form. It also judges a topic that is joined on [PubSub.GossipSub],
// unless that has a validator registered there.
func (p *PubSub) RegisterTopicValidator(topic string, function any, options ...pubsub.ValidatorOpt) error {
	r := readOptions(options)
	v := &validator{validate: extended(function), timeout: read[time.Duration](r, "timeout"), inline: read[bool](r, "inline")}
	concurrency := read[int](r, "throttle")
	if concurrency <= 0 {
		concurrency = maxValidatorCalls
	}
	v.calls = p.bridge.validators.tokens(concurrency, v.inline)

	p.registering.Lock()
	defer p.registering.Unlock()
	switch {
	case r.err != nil:
		return r.err
	case v.validate == nil:
		return fmt.Errorf("validator for topic %q is a nil function or a %T: it must be a pubsub.Validator or pubsub.ValidatorEx", topic, function)
	case p.validator(topic) != nil:
		return fmt.Errorf("duplicate validator for topic %q", topic)
	}
	p.setValidator(topic, v)
	err := p.guard(topic)
	if err != nil {
		p.setValidator(topic, nil)
	}
	return err
}

// UnregisterTopicValidator removes a topic's validator. It still judges the messages that
// have come already, unless another is registered.
func (p *PubSub) UnregisterTopicValidator(topic string) error {
	p.registering.Lock()
	defer p.registering.Unlock()
	if p.validator(topic) == nil {
		return fmt.Errorf("no validator for topic %q", topic)
	}
	p.setValidator(topic, nil)
	return p.guard(topic)
}

func (v *validator) unregisteredBefore(when time.Time) bool {
	at := v.unregistered.Load()
	return at != nil && at.Before(when)
}

// validator returns nil if the topic has none.
func (p *PubSub) validator(topic string) *validator {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.validators[topic]
}

func (p *PubSub) setValidator(topic string, v *validator) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if v == nil {
		p.validators[topic].unregistered.Store(new(time.Now()))
		delete(p.validators, topic)
	} else {
		p.validators[topic] = v
	}
}

// linkConcurrency is how many calls a topic's links may cause at once: as many
// as gossipsub would. A topic that has no validator yet may be given a slow one, so
// default validators alone lower the number only where they can rely on order.
func (p *PubSub) linkConcurrency(topic string) int {
	v, workers := p.validator(topic), p.bridge.validators.workers
	serialDefaults := len(p.defaults) > 0 && workers == 1
	if (v != nil || serialDefaults) && p.judgesInline(v) {
		return min(maxValidatorCalls, workers)
	}
	return max(1, min(maxValidatorCalls, cap(p.bridge.validators.throttle)))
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

// validate judges a message, and keeps the validators' notes in the arrival.
func (t *Topic) validate(ctx context.Context, a *arrival) strokkur.Verdict {
	earlier := t.pubsub.ledger.find(a.key)
	if earlier.state == stateHistory {
		a.notes = notes{priority: earlier.priority} // The validators may not be called.
	}
	verdict := t.pubsub.heedHistory(a.message, earlier, func() strokkur.Verdict { return t.callValidators(ctx, a) })
	if verdict == strokkur.Reject && a.way != published && !t.isFirst(a) {
		return strokkur.Ignore // The pool may know it from another copy, which is not the peer's fault.
	}
	return verdict
}

// callValidators runs the default validators and then the topic's. After Later, it goes on from the one that said so.
func (t *Topic) callValidators(ctx context.Context, a *arrival) (verdict strokkur.Verdict) {
	p := t.pubsub
	_, encoded := cutStamp(a.tx)
	k := p.ledger.keyOfProgress(a.key, encoded)
	before, isQueued := p.underWay.progressAt(a.key, k)
	if !isQueued {
		before = p.ledger.progressAt(k)
	}
	if before.validatorData != nil {
		a.message.ValidatorData = before.validatorData // The validators that made it are not called again.
	}
	own := cmp.Or(p.validator(t.name), a.validator)
	made := before
	verdict, a.notes = p.validateBy(ctx, a.message, append(slices.Clip(p.defaults), own), &made, t.log)
	switch {
	case verdict != strokkur.Later:
		p.ledger.forgetProgress(k)
	case made.accepted > before.accepted:
		p.ledger.keepProgress(k, made)
	}
	return verdict
}

// validateBy calls the validators that a message has yet to pass, and adds to its progress.
// It goes on after Ignore, as gossipsub does, since a later validator may still reject.
func (p *PubSub) validateBy(
	ctx context.Context, m *pubsub.Message, validators []*validator, made *progress, log hclog.Logger,
) (strokkur.Verdict, notes) {
	ctx, said := takeNotes(ctx, made.notes)
	verdict := strokkur.Accept
	for _, v := range validators[made.accepted:] {
		own := v.judge(ctx, m, p.host.ID(), log)
		switch {
		case own == strokkur.Reject, own == strokkur.Later && verdict == strokkur.Accept:
			return own, said()
		case own == strokkur.Ignore:
			verdict = own
		case verdict == strokkur.Accept:
			*made = progress{accepted: made.accepted + 1, notes: said(), validatorData: m.ValidatorData}
		}
	}
	return verdict, said()
}

// judge waits for its turn, unless the host itself publishes the message, as a
// validator may. A nil validator accepts all.
func (v *validator) judge(ctx context.Context, m *pubsub.Message, self peer.ID, log hclog.Logger) strokkur.Verdict {
	if v == nil {
		return strokkur.Accept
	}
	if m.ReceivedFrom == self {
		return v.call(ctx, m, log)
	}
	hasTurn := v.awaitTurn(ctx)
	if !hasTurn {
		return strokkur.Later
	}
	defer func() { <-v.calls }()
	verdict := v.call(ctx, m, log)
	if verdict != strokkur.Accept && ctx.Err() != nil {
		return strokkur.Later // Gossipsub would not have cut the call short.
	}
	return verdict
}

// awaitTurn takes a token for a call. It reports false if ctx ends first.
func (v *validator) awaitTurn(ctx context.Context) bool {
	select {
	case v.calls <- struct{}{}:
		return true
	default:
	}
	stepBack := stepAside(ctx)
	defer stepBack()
	select {
	case v.calls <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

// call ignores a message on which the validator panics.
func (v *validator) call(ctx context.Context, m *pubsub.Message, log hclog.Logger) (verdict strokkur.Verdict) {
	defer func() {
		if reason := recover(); reason != nil {
			log.Error("the validator has panicked", "reason", fmt.Sprint(reason), "stack", string(debug.Stack()))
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
