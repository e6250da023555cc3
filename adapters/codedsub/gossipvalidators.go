package codedsub

import (
	"cmp"
	"context"
	"reflect"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// spareTopic is the name under which gossipsub builds a validator that is to replace another.
const spareTopic = "\x00codedsub"

// gossipValidators is gossipsub's table of validators. Codedsub has one there for
// each topic that it has joined or has a validator for.
type gossipValidators struct {
	lock    *sync.Mutex
	byTopic reflect.Value // a map
	// workers is how many inline calls gossipsub makes at once, and throttle how many others.
	workers, throttle int

	ours map[string]bool // under the PubSub's registering lock
}

func gossipValidatorsOf(r *privateReader) gossipValidators {
	return gossipValidators{
		lock:     locate[sync.Mutex](r, "val", "mx"),
		byTopic:  r.collection(reflect.Map, "val", "topicVals"),
		workers:  read[int](r, "val", "validateWorkers"),
		throttle: cap(read[chan struct{}](r, "val", "validateThrottle")),
		ours:     map[string]bool{},
	}
}

// tokens bounds a validator's calls, from links and gossipsub together.
func (g *gossipValidators) tokens(concurrency int, inline bool) chan struct{} {
	if inline {
		concurrency = min(concurrency, g.workers)
	}
	return make(chan struct{}, concurrency)
}

// unguard takes codedsub's validator of a topic from gossipsub. It needs the registering lock.
func (p *PubSub) unguard(topic string) error {
	table := &p.bridge.validators
	if !table.ours[topic] {
		return nil
	}
	delete(table.ours, topic)
	return p.bridge.gossip.UnregisterTopicValidator(topic)
}

// guard gives gossipsub a validator of a topic, with the options of the host's.
// It needs the registering lock.
func (p *PubSub) guard(topic string) error {
	gossip, table, v := p.bridge.gossip, &p.bridge.validators, p.validator(topic)
	options := []pubsub.ValidatorOpt{pubsub.WithValidatorInline(p.judgesInline(v))}
	if v != nil {
		options = append(options, pubsub.WithValidatorConcurrency(max(maxValidatorCalls, cap(v.calls))))
	}
	judge := func(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		return p.judgeGossip(ctx, m, v)
	}
	if !table.ours[topic] {
		if err := gossip.RegisterTopicValidator(topic, judge, options...); err != nil {
			return err
		}
		table.ours[topic] = true
		return nil
	}
	// Between an Unregister and a Register, gossipsub would relay without a verdict.
	if err := gossip.RegisterTopicValidator(spareTopic, judge, options...); err != nil {
		return err
	}
	table.lock.Lock()
	defer table.lock.Unlock()
	spare := reflect.ValueOf(spareTopic)
	table.byTopic.SetMapIndex(reflect.ValueOf(topic), table.byTopic.MapIndex(spare))
	table.byTopic.SetMapIndex(spare, reflect.Value{})
	return nil
}

// judgesInline reports whether every validator of a topic is inline. Its own may be nil.
func (p *PubSub) judgesInline(own *validator) bool {
	for _, v := range p.defaults {
		if !v.inline {
			return false
		}
	}
	return own == nil || own.inline
}

// judgeGossip is the validator that gossipsub calls. The host's validator of the topic was
// atArrival when gossipsub queued the message. It still judges, if the topic has none by now.
func (p *PubSub) judgeGossip(ctx context.Context, m *pubsub.Message, atArrival *validator) pubsub.ValidationResult {
	var verdict strokkur.Verdict
	if t := p.topic(m.GetTopic()); t != nil {
		verdict = t.receive(ctx, m, atArrival)
	} else {
		verdict = p.judgeUnjoined(ctx, m, atArrival)
	}
	switch verdict {
	case strokkur.Accept:
		return pubsub.ValidationAccept
	case strokkur.Reject:
		return pubsub.ValidationReject
	}
	return pubsub.ValidationIgnore
}

// judgeUnjoined is for a topic that has stayed on gossipsub, or is closed. Gossipsub then calls
// the default validators and delivers the message, unless the topic is joined here during the call.
func (p *PubSub) judgeUnjoined(ctx context.Context, from *pubsub.Message, atArrival *validator) strokkur.Verdict {
	name := from.GetTopic()
	k := p.ledger.keyOf(name, p.bridge.ids.ID(from))
	// The claim keeps a link from having the message judged again, if the topic is joined.
	// This does not wait for another's claim, since a validator may be the message's publisher.
	claimed := p.ledger.tryClaim(k)
	noting, said := takeNotes(ctx)
	verdict := cmp.Or(p.validator(name), atArrival).judge(noting, from, p.host.ID(), p.settings.log)

	t := p.topic(name)
	oursToDeliver := t != nil && verdict == strokkur.Accept
	switch {
	case oursToDeliver && claimed:
		return t.takeOver(ctx, from, said())
	case oursToDeliver:
		return t.receive(ctx, from, atArrival) // It finds the other claim's ruling.
	case claimed:
		p.ledger.settle(k, undecided)
	}
	return verdict
}

// takeOver finishes a claimed message that the topic's own validator has accepted, in a
// call that began before the topic was joined.
func (t *Topic) takeOver(ctx context.Context, from *pubsub.Message, said notes) strokkur.Verdict {
	a := t.fromGossip(from, nil)
	a.message.ValidatorData = from.ValidatorData
	a.notes = said
	// Gossipsub may have called the default validators too, but does not say with what result.
	verdict, _ := t.validateBy(ctx, a.message, t.pubsub.defaults)
	t.record(a, verdict)
	return verdict
}

// takeDefaultValidators returns those of pubsub.WithDefaultValidator, for codedsub
// to call in its topics. Gossipsub goes on calling them in all others.
func (p *PubSub) takeDefaultValidators(r *privateReader) (taken []*validator) {
	all := r.collection(reflect.Slice, "val", "defaultVals")
	for i := 0; r.err == nil && i < all.Len(); i++ {
		one := readerOf(all.Index(i).Interface())
		slot := locate[pubsub.ValidatorEx](one, "validate")
		v := &validator{
			validate: *slot,
			timeout:  read[time.Duration](one, "validateTimeout"),
			inline:   read[bool](one, "validateInline"),
		}
		v.calls = p.bridge.validators.tokens(cap(read[chan struct{}](one, "validateThrottle")), v.inline)
		*slot = func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
			if p.topic(m.GetTopic()) != nil {
				return pubsub.ValidationAccept
			}
			return v.validate(ctx, from, m)
		}
		taken = append(taken, v)
		r.err = one.err
	}
	return taken
}
