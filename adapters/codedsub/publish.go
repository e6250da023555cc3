package codedsub

import (
	"cmp"
	"context"
	"fmt"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

// Publish validates a message, gives it to the topic's own subscriptions, and
// broadcasts it. A refusal is a pubsub.ValidationError, or [strokkur.ErrLater].
// A message that was delivered before is no error.
//
// While linked peers leave 64 MiB unconfirmed, Publish waits, and fails with
// [strokkur.ErrFull] if ctx ends first. With no link it never waits. With no peer
// at all, the last minute's messages are kept for the first link, up to 32 MiB.
func (t *Topic) Publish(ctx context.Context, data []byte, options ...pubsub.PubOpt) error {
	d, err := t.draft(ctx, data, options)
	if err != nil {
		return err
	}
	return d.publish(ctx)
}

// draft is an own message that has not been sent.
type draft struct {
	topic   *Topic
	message *pubsub.Message
	parcel
	accepted bool // by the validators
}

func (t *Topic) draft(ctx context.Context, data []byte, options []pubsub.PubOpt) (*draft, error) {
	r := readOptions(options)
	m := &pubsub.Message{ReceivedFrom: t.pubsub.host.ID()}
	var other pubsub.ProvideKey
	var ready pubsub.RouterReady
	if len(options) > 0 {
		m.Local = read[bool](r, "local")
		m.ValidatorData = read[any](r, "validatorData")
		other = read[pubsub.ProvideKey](r, "customKey")
		ready = read[pubsub.RouterReady](r, "ready")
	}
	if r.err != nil {
		return nil, r.err
	}
	if err := t.compose(m, data, other); err != nil {
		return nil, err
	}
	tx, err := encode(m.Message)
	if err != nil {
		return nil, err
	}
	if _, err := t.enterToPublish(); err != nil {
		return nil, err
	}
	if err := t.awaitReadiness(ctx, ready); err != nil {
		return nil, err
	}
	return &draft{topic: t, message: m, parcel: parcel{key: t.keyOf(m), tx: tx}}, nil
}

// compose gives a message its body. If other is not nil, it gives the author.
func (t *Topic) compose(m *pubsub.Message, data []byte, other pubsub.ProvideKey) error {
	body, err := t.pubsub.author.write(t.name, data, other)
	if err != nil {
		return err
	}
	m.Message = body
	rules := t.pubsub.settings.messages
	if fault := rules.fault(body); fault != "" {
		return pubsub.ValidationError{Reason: fault}
	}
	if other != nil && forged(body) {
		return pubsub.ValidationError{Reason: pubsub.RejectInvalidSignature}
	}
	return rules.checkSize(body)
}

// awaitReadiness asks gossipsub's router, whose mesh is as it would be without links.
func (t *Topic) awaitReadiness(ctx context.Context, ready pubsub.RouterReady) error {
	b := t.pubsub.bridge
	for ready != nil {
		var isReady bool
		b.call(func() { isReady, _ = ready(b.router, t.name) }) // Gossipsub too takes an error for "not yet".
		if isReady {
			return nil
		}
		pause(ctx, pollInterval)
		if err := cmp.Or(ctx.Err(), context.Cause(t.pubsub.life)); err != nil {
			return fmt.Errorf("router is not ready: %w", err)
		}
	}
	return nil
}

// judge runs the validators, unless they have accepted the draft already.
func (d *draft) judge(ctx context.Context) strokkur.Verdict {
	if d.accepted {
		return strokkur.Accept
	}
	d.topic.pubsub.bridge.tracer.PublishMessage(d.message)
	verdict, said := d.topic.validate(ctx, d.message)
	if verdict == strokkur.Reject {
		d.topic.pubsub.bridge.seen.Add(d.message.ID) // Gossipsub then blames no peer for a copy.
	}
	d.notes = said
	d.accepted = verdict == strokkur.Accept
	return verdict
}

// refusal is the error of a verdict other than Accept.
func refusal(verdict strokkur.Verdict) error {
	switch verdict {
	case strokkur.Reject:
		return pubsub.ValidationError{Reason: pubsub.RejectValidationFailed}
	case strokkur.Later:
		return strokkur.ErrLater
	}
	return pubsub.ValidationError{Reason: pubsub.RejectValidationIgnored}
}

func (d *draft) publish(ctx context.Context) error {
	here, err := d.topic.enterToPublish()
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	earlier, claimed, busy := d.topic.pubsub.ledger.tryClaim(d.key)
	if !claimed && !busy {
		d.spreadAgain(ctx, earlier)
		return nil
	}
	// As on gossipsub, a draft does not wait for the verdict on a copy. That may depend
	// on the caller, if it is a validator. The first acceptance is delivered.
	verdict := d.judge(ctx)
	if verdict != strokkur.Accept {
		if claimed {
			d.topic.record(d.judgement(verdict, claimed))
		}
		return refusal(verdict)
	}
	j := d.judgement(verdict, claimed)
	j.unsent, err = d.offer(ctx, here)
	if err != nil {
		if claimed {
			d.topic.pubsub.ledger.settle(d.key, undecided)
		}
		return err
	}
	first := d.topic.record(j)
	if !first {
		d.spread() // A new link may have brought the copy, which gossipsub's peers then lack.
	}
	return nil
}

func (d *draft) judgement(verdict strokkur.Verdict, claimed bool) *judgement {
	return &judgement{message: d.message, parcel: d.parcel, verdict: verdict, overtakes: !claimed, relay: d.spread}
}

func (d *draft) spread() { d.topic.spread(d.message) }

// spreadAgain is for a draft whose ID was accepted before. If only a new link has
// brought that, gossipsub's peers may lack it.
func (d *draft) spreadAgain(ctx context.Context, earlier ruling) {
	t := d.topic
	if t.pubsub.bridge.seen.Has(d.message.ID) {
		return
	}
	same := earlier.content == t.pubsub.ledger.contentOf(d.tx)
	if same || d.judge(ctx) == strokkur.Accept {
		d.spread()
	}
}

// offer gives the node the draft, if it is for the links. It reports whether the
// draft must wait for a link instead.
func (d *draft) offer(ctx context.Context, here *presence) (waits bool, err error) {
	if d.message.Local {
		return false, nil
	}
	if !d.topic.fitsLinks(d.tx) {
		d.topic.bypassLinks()
		return false, nil
	}
	linked := here.whileLinked()
	if linked == nil {
		return true, nil
	}
	err = here.own.awaitIdle(ctx, linked)
	if err != nil {
		return false, err
	}
	if !here.own.idle() {
		return true, nil
	}
	err = here.submit(ctx, linked, &d.parcel)
	lastLinkEnded := err != nil && linked.Err() != nil
	if lastLinkEnded {
		return true, nil
	}
	return false, err
}

// keep has an own message wait for a link. If gossipsub sends it meanwhile, peers begin
// to remember its ID, and it must not go on the links much later.
func (p *presence) keep(c *parcel) {
	t := p.topic
	patience := t.pubsub.settings.retention()
	if len(t.roster.with(gossiping)) > 0 {
		patience = gossipMemory
	}
	c.expires = time.Now().Add(patience)
	p.own.add(c)
}
