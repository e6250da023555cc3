package codedsub

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// Who calls the host's validators for a message from gossipsub depends on whether its topic is joined here:
//
//	when it came   when it is judged   path                      the topic's own   the default ones
//	joined         joined or closed    receive                   codedsub          codedsub
//	not joined     joined              receive                   codedsub          codedsub, and gossipsub if it had begun
//	not joined     joined in mid-call  judgeUnjoined, takeOver   codedsub          codedsub, and gossipsub if it had begun
//	not joined     not joined          judgeUnjoined             codedsub          gossipsub
//
// Each path begins in judgeGossip, which guard puts in a joined topic's place in gossipsub's table. For any
// other topic, guard makes it a stand-in, which listDefaults adds to the default validators before each RPC.
// listDefaults also wraps the host's default ones in yielding, which skips those that codedsub is to call.
// If a topic that is not joined has no validator here, or has one on GossipSub(), gossipsub calls them all.

// spareTopic is the name under which gossipsub builds codedsub's validators.
const spareTopic = "\x00codedsub"

// gossipValidators is gossipsub's table of validators. Codedsub has one there for each
// topic that it has joined, and a stand-in for any other that it has a validator for.
type gossipValidators struct {
	// workers is how many inline calls gossipsub makes at once. The throttle has a token for each other call.
	workers  int
	throttle chan struct{}
	// queue is how many messages can wait for a worker.
	queue int
	// forPublications is the validator that calls judgePublication.
	forPublications reflect.Value

	lock         *sync.Mutex
	byTopic      reflect.Value   // a map
	defaults     reflect.Value   // a slice, which listDefaults sets
	hostDefaults reflect.Value   // what the host's options had put there
	ours         map[string]bool // of byTopic
	standIns     map[string]reflect.Value
}

func gossipValidatorsOf(r *privateReader) gossipValidators {
	g := gossipValidators{
		workers:  read[int](r, "val", "validateWorkers"),
		throttle: read[chan struct{}](r, "val", "validateThrottle"),
		lock:     locate[sync.Mutex](r, "val", "mx"),
		byTopic:  r.collection(reflect.Map, "val", "topicVals"),
		defaults: r.collection(reflect.Slice, "val", "defaultVals"),
		ours:     map[string]bool{},
		standIns: map[string]reflect.Value{},
	}
	queue := r.collection(reflect.Chan, "val", "validateQ")
	if r.err == nil {
		g.queue = queue.Cap()
		g.hostDefaults = reflect.ValueOf(g.defaults.Interface()) // A copy, since the field changes.
	}
	return g
}

// tokens bounds a validator's calls, from links and gossipsub together.
func (g *gossipValidators) tokens(concurrency int, inline bool) chan struct{} {
	if inline {
		concurrency = min(concurrency, g.workers)
	}
	return make(chan struct{}, concurrency)
}

// guard gives gossipsub the validator that a topic now needs, if any, in place of the last.
// It needs the registering lock.
func (p *PubSub) guard(topic string) error {
	b, own, handle := p.bridge, p.validator(topic), p.topic(topic)
	joined := handle != nil
	inline := p.judgesInline(own)
	if !joined && own != nil {
		inline = own.inline // Gossipsub calls the default validators itself.
	}
	judge := p.gossipJudge(own, inline, handle)
	if !joined {
		judge = p.standingIn(topic, judge)
	}
	var built reflect.Value
	var err error
	if joined || own != nil {
		built, err = b.build(judge, pubsub.WithValidatorInline(inline), pubsub.WithValidatorConcurrency(p.gossipConcurrency(own)))
	}
	if err != nil {
		return err
	}
	// Between an Unregister and a Register, gossipsub would relay without a verdict.
	b.call(func() {
		err = b.validators.replace(topic, built, joined)
		p.listDefaults(nil) // A publication may come before the next RPC.
	})
	return err
}

// gossipJudge returns what gossipsub is to call for a topic. Its own validator and its handle may be nil.
func (p *PubSub) gossipJudge(own *validator, inline bool, handle *Topic) pubsub.ValidatorEx {
	return func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		if from == p.host.ID() {
			return p.judgeGossip(ctx, m, own, nil)
		}
		if !inline {
			ctx = withPlace(ctx, p.bridge.validators.throttle)
		}
		return p.judgeGossip(ctx, m, own, handle)
	}
}

// gossipConcurrency has room for the calls of all of a topic's validators, since those are made
// in turn. Its own may be nil.
func (p *PubSub) gossipConcurrency(own *validator) int {
	calls := 0
	if own != nil {
		calls = cap(own.calls)
	}
	for _, v := range p.defaults {
		calls += cap(v.calls)
	}
	return max(maxValidatorCalls, calls)
}

// build returns a validator of gossipsub's private type. Only one call may run at a time.
func (b *bridge) build(judge pubsub.ValidatorEx, options ...pubsub.ValidatorOpt) (reflect.Value, error) {
	err := b.gossip.RegisterTopicValidator(spareTopic, judge, options...)
	if err != nil {
		return reflect.Value{}, err
	}
	table, spare := &b.validators, reflect.ValueOf(spareTopic)
	table.lock.Lock()
	built := table.byTopic.MapIndex(spare)
	table.lock.Unlock()
	return built, b.gossip.UnregisterTopicValidator(spareTopic)
}

// replace sets codedsub's validator of a topic. The zero Value is none. It runs in the loop.
func (g *gossipValidators) replace(topic string, built reflect.Value, joined bool) error {
	g.lock.Lock()
	defer g.lock.Unlock()
	name := reflect.ValueOf(topic)
	if g.ours[topic] {
		g.byTopic.SetMapIndex(name, reflect.Value{})
	}
	delete(g.ours, topic)
	delete(g.standIns, topic)
	switch {
	case joined && g.has(topic):
		return fmt.Errorf("duplicate validator for topic %q: unregister gossipsub's first", topic)
	case joined:
		g.byTopic.SetMapIndex(name, built)
		g.ours[topic] = true
	case built.IsValid():
		g.standIns[topic] = built
	}
	return nil
}

// has needs the lock.
func (g *gossipValidators) has(topic string) bool {
	return g.byTopic.MapIndex(reflect.ValueOf(topic)).IsValid()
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
// So does the handle that the topic had when a peer's message came, which is nil if it had none.
func (p *PubSub) judgeGossip(ctx context.Context, m *pubsub.Message, atArrival *validator, handle *Topic) pubsub.ValidationResult {
	var verdict strokkur.Verdict
	if t := cmp.Or(p.topic(m.GetTopic()), handle); t != nil {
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

// judgeUnjoined is for a message that came while its topic was not joined. Gossipsub then calls
// the default validators and delivers the message, unless the topic is joined here during the call.
func (p *PubSub) judgeUnjoined(ctx context.Context, from *pubsub.Message, atArrival *validator) strokkur.Verdict {
	name := from.GetTopic()
	k := p.ledger.keyOf(name, p.bridge.ids.ID(from))
	// The claim keeps a link from having the message judged again, if the topic is joined.
	var claimed *claim
	if from.ReceivedFrom == p.host.ID() {
		claimed = p.ledger.tryClaim(k) // The validator that has the claim may be the publisher.
	} else {
		// A link's copy may still be with the validators, which would refuse this one as known.
		// It is claimed as a publication is, since a refusal from before the move does not bind gossipsub.
		_, claimed, _ = p.ledger.claim(ctx, k, published)
		if claimed == nil {
			return strokkur.Ignore // Gossipsub has ended, or is given the copy that was accepted.
		}
	}
	defer p.ledger.release(claimed)
	var said notes
	judge := func() (verdict strokkur.Verdict) {
		own := cmp.Or(p.validator(name), atArrival)
		verdict, said = p.validateBy(ctx, from, []*validator{own}, &progress{}, p.settings.log)
		return verdict
	}
	verdict := p.heedHistory(from, p.ledger.find(k), judge)

	t := p.topic(name)
	oursToDeliver := t != nil && verdict == strokkur.Accept
	switch {
	case oursToDeliver && claimed != nil:
		return t.takeOver(ctx, from, said)
	case oursToDeliver:
		return t.receive(ctx, from, atArrival) // It finds the other claim's ruling.
	case claimed != nil && verdict != strokkur.Later: // Gossipsub drops it after Later.
		p.ledger.rule(k, p.standInRuling(from, verdict))
	}
	return verdict
}

// standInRuling returns the ruling on a message that a stand-in has judged. It keeps a link's copy, which may
// have waited since before a move back, from being judged and delivered again.
func (p *PubSub) standInRuling(m *pubsub.Message, verdict strokkur.Verdict) ruling {
	state := stateLeftToGossip
	if verdict != strokkur.Accept {
		state = stateAfter(verdict)
	}
	encoded, _ := encode(m.Message) // It has been decoded or encoded before.
	r := ruling{state: state, way: gossiped, content: p.ledger.contentOf(encoded), senders: p.ledger.bitOf(m.ReceivedFrom)}
	if m.ReceivedFrom == p.host.ID() {
		r.way = published
	}
	return r
}

// takeOver finishes a claimed message that the topic's own validator has accepted, in a
// call that began before the topic was joined.
func (t *Topic) takeOver(ctx context.Context, from *pubsub.Message, said notes) strokkur.Verdict {
	a := t.fromGossip(from, nil)
	a.message.ValidatorData = from.ValidatorData
	a.notes = said
	// Gossipsub may have called the default validators too, but does not say with what result.
	judge := func() strokkur.Verdict {
		verdict, _ := t.pubsub.validateBy(ctx, a.message, t.pubsub.defaults, &progress{}, t.log)
		return verdict
	}
	verdict := t.pubsub.heedHistory(a.message, t.pubsub.ledger.find(a.key), judge)
	t.record(a, verdict)
	return verdict
}

// takeDefaultValidators returns those of pubsub.WithDefaultValidator, for codedsub
// to call in its topics. Gossipsub goes on calling them in all others.
func (p *PubSub) takeDefaultValidators(r *privateReader) (taken []*validator) {
	all := p.bridge.validators.hostDefaults
	for i := 0; r.err == nil && i < all.Len(); i++ {
		one := readerOf(all.Index(i).Interface())
		slot := locate[pubsub.ValidatorEx](one, "validate") // This also checks the field for yielding.
		v := &validator{
			validate: *slot,
			timeout:  read[time.Duration](one, "validateTimeout"),
			inline:   read[bool](one, "validateInline"),
		}
		v.calls = p.bridge.validators.tokens(cap(read[chan struct{}](one, "validateThrottle")), v.inline)
		taken = append(taken, v)
		r.err = one.err
	}
	return taken
}

// yielding copies one of the host's default validators, for gossipsub to queue with messages. The
// copy leaves a joined topic's message to codedsub, but only if codedsub's validator was queued with
// it, as in the guarded topics. Nothing else would judge one from before its topic was joined.
// One that came while it was joined stays codedsub's, since the host may rejoin during the call.
func (p *PubSub) yielding(hostDefault reflect.Value, guarded map[string]guarding) reflect.Value {
	copied := reflect.New(hostDefault.Type().Elem())
	copied.Elem().Set(hostDefault.Elem())
	slot := locate[pubsub.ValidatorEx](readerOf(copied.Interface()), "validate")
	validate := *slot
	*slot = func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		topic := m.GetTopic()
		cameJoined := guarded[topic] == asJoined && from != p.host.ID()
		if cameJoined || guarded[topic] != unguarded && p.topic(topic) != nil {
			return pubsub.ValidationAccept
		}
		return validate(ctx, from, m)
	}
	return copied
}
