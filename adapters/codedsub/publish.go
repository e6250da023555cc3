package codedsub

import (
	"context"
	"errors"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

var errReadiness = errors.New("codedsub does not take pubsub.WithReadiness: a message is kept until there is a peer")

// Publish validates a message, gives it to the topic's own subscriptions, and
// broadcasts it. A refusal is a pubsub.ValidationError, or [strokkur.ErrLater].
// A message that was delivered before is no error.
//
// The message is kept until peers have confirmed it. While 64 MiB are kept,
// Publish waits, and fails with [strokkur.ErrFull] if ctx ends first.
func (t *Topic) Publish(ctx context.Context, data []byte, options ...pubsub.PubOpt) error {
	m, err := t.compose(data, options)
	if err != nil {
		return err
	}
	tx, err := encode(m.Message)
	if err != nil {
		return err
	}
	node, err := t.enterToPublish()
	if err != nil {
		return err
	}
	k := t.ledger.keyOf(m.ID)
	if _, claimed, err := t.ledger.claim(ctx, k, true); !claimed {
		return err
	}
	r := undecided
	judge := func(ctx context.Context) strokkur.Verdict {
		r = t.rule(ctx, m, t.ledger.contentOf(tx))
		return r.verdict
	}
	spared := !m.Local && t.crossing.suffices() // With no link, the node would keep it for ever.
	if m.Local || spared {
		judge(ctx)
	} else if err = submit(ctx, node, tx, judge); err != nil && (r.verdict == strokkur.Accept || r.verdict == strokkur.Later) {
		t.ledger.settle(k, undecided)
		return err
	}
	switch t.ledger.settle(k, r); r.verdict {
	case strokkur.Reject:
		return pubsub.ValidationError{Reason: pubsub.RejectValidationFailed}
	case strokkur.Ignore:
		return pubsub.ValidationError{Reason: pubsub.RejectValidationIgnored}
	case strokkur.Later:
		return strokkur.ErrLater
	}
	t.deliver(m)
	if t.crossing.forward(m); spared {
		t.crossing.submitLate(tx, r.priority)
	}
	return nil
}

func (t *Topic) compose(data []byte, options []pubsub.PubOpt) (*pubsub.Message, error) {
	m, rules := &pubsub.Message{ReceivedFrom: t.pubsub.host.ID()}, t.pubsub.settings.messages
	var other pubsub.ProvideKey
	if len(options) > 0 {
		r := readOptions(options)
		m.Local, m.ValidatorData, other = read[bool](r, "local"), read[any](r, "validatorData"), read[pubsub.ProvideKey](r, "customKey")
		if r.isSet("ready") {
			return nil, errReadiness
		} else if r.err != nil {
			return nil, r.err
		}
	}
	var err error
	if m.Message, err = t.pubsub.author.write(t.name, data, other); err != nil {
		return nil, err
	}
	if fault := rules.fault(m.Message); fault != "" {
		return nil, pubsub.ValidationError{Reason: fault}
	}
	if other != nil && forged(m.Message) {
		return nil, pubsub.ValidationError{Reason: pubsub.RejectInvalidSignature}
	}
	m.ID = rules.id(m.Message)
	return m, nil
}
