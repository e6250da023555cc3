package codedsub

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

// Publish validates a message, gives it to the topic's own subscriptions, and
// broadcasts it. A refusal is a pubsub.ValidationError, or [strokkur.ErrLater].
// A message that was delivered before is no error.
//
// While linked peers leave 64 MiB unconfirmed, Publish waits for room, which goes to the highest
// priority first. If ctx ends, the message is still sent. Later calls of no higher priority wait
// behind it, and fail with [strokkur.ErrFull] if their ctx ends. The validators have accepted their data,
// so they are not asked again at that author's next attempt within [WithSeenMessagesTTL].
// Without [WithKeepUntilEvicted], that attempt has a new sequence number, and if that changes its ID, calls
// such as [Topic.Evict] miss it when they name the message that the validators saw.
//
// With no link, Publish never waits. It returns nil, and the links do not get the message, if the host
// drops that during the wait.
func (t *Topic) Publish(ctx context.Context, data []byte, options ...pubsub.PubOpt) error {
	d, err := t.draft(ctx, data, options)
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	d.claim = t.pubsub.ledger.tryClaim(d.key)
	defer t.pubsub.ledger.release(d.claim)
	if d.known() {
		return nil
	}
	d.passage = t.pubsub.underWay.begin(d.key, stageJudged)
	verdict := d.judge()
	if verdict != strokkur.Accept {
		return d.refusal(verdict)
	}
	return d.send(ctx)
}

// draft is an own message that has not been sent.
type draft struct {
	topic *Topic
	arrival
	// claim is nil if another copy had it. As on gossipsub, a draft does not wait for the verdict
	// on that, which may depend on the caller, if it is a validator. The first acceptance is delivered.
	claim *claim
	// ifAbandoned ends the passage if the host lets go of the draft's batch without publishing it.
	ifAbandoned runtime.Cleanup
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
	t.repeatAttempt(m)
	encoded, err := encode(m.Message)
	if err != nil {
		return nil, err
	}
	if err := t.enterToPublish(); err != nil {
		return nil, err
	}
	if err := t.awaitReadiness(ctx, ready); err != nil {
		return nil, err
	}
	tx := newStamp(m.Message).on(encoded)
	return &draft{topic: t, arrival: arrival{message: m, parcel: parcel{key: t.keyOf(m), tx: tx}, way: published}}, nil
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

// repeatAttempt makes a message the same as an earlier one of its author and data, which found no room. The validators
// have seen only that one, so the pool names it in its calls. Any other would be offered to keeping peers for ever.
func (t *Topic) repeatAttempt(m *pubsub.Message) {
	if !t.pubsub.settings.keeps(t.name) {
		return
	}
	ledger := t.pubsub.ledger
	earlier := ledger.progressAt(ledger.keyOfAttempt(t.name, m))
	if earlier.seqno != nil {
		m.Seqno = earlier.seqno
		m.Signature = earlier.signature
	}
}

// awaitReadiness asks gossipsub's router, whose mesh is as it would be without links.
// A host with discovery searches for peers meanwhile.
func (t *Topic) awaitReadiness(ctx context.Context, ready pubsub.RouterReady) error {
	b := t.pubsub.bridge
	for ready != nil {
		var isReady bool
		if b.discovery != nil {
			isReady = b.discovery.Bootstrap(ctx, t.name, ready)
		} else {
			b.call(func() { isReady, _ = ready(b.router, t.name) }) // Gossipsub too takes an error for "not yet".
		}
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

// judge runs the validators, and ends the passage unless they accept. As on gossipsub, the
// publisher's context does not cut a call short, since a refusal would bind peers' copies too.
func (d *draft) judge() strokkur.Verdict {
	t, p := d.topic, d.topic.pubsub
	_, encoded := cutStamp(d.tx)
	d.passage.passedKey = p.ledger.keyOfProgress(d.key, encoded)
	d.passage.forPeers = !d.message.Local
	p.bridge.tracer.PublishMessage(d.message)
	d.resumeAttempt()
	verdict := t.validate(p.life, &d.arrival)
	if verdict == strokkur.Accept {
		d.passage.judged.Store(d.notes.priority)
		d.passage.passed = progress{accepted: len(p.defaults) + 1, notes: d.notes, validatorData: d.message.ValidatorData}
		return verdict
	}
	p.underWay.end(d.passage)
	if d.claim != nil { // Otherwise the ID belongs to the copy that had the claim.
		t.record(&d.arrival, verdict)
	}
	return verdict
}

// resumeAttempt gives the draft the progress of an earlier one of its author and data, which found no room.
func (d *draft) resumeAttempt() {
	ledger := d.topic.pubsub.ledger
	attempt := ledger.keyOfAttempt(d.topic.name, d.message)
	passed := ledger.progressAt(attempt)
	if passed.accepted == 0 {
		return
	}
	ledger.forgetProgress(attempt)
	ledger.keepProgress(d.passage.passedKey, passed)
}

// refusal is the error of a verdict other than Accept. It is nil if the ID was delivered as history.
func (d *draft) refusal(verdict strokkur.Verdict) error {
	if d.topic.pubsub.ledger.find(d.key).state == stateHistory {
		return nil
	}
	switch verdict {
	case strokkur.Reject:
		return pubsub.ValidationError{Reason: pubsub.RejectValidationFailed}
	case strokkur.Later:
		return strokkur.ErrLater
	}
	return pubsub.ValidationError{Reason: pubsub.RejectValidationIgnored}
}

// known reports whether the draft's ID has been accepted as current, or is about to be, so that it needs no verdict.
func (d *draft) known() bool {
	if d.topic.isLocalRepeat(&d.arrival) {
		return true
	}
	here := d.topic.stay()
	return d.topic.pubsub.ledger.find(d.key).stands(published) || here != nil && here.isRepeat(&d.arrival)
}

// send delivers and broadcasts a draft that the validators have accepted, once it has its turn.
func (d *draft) send(ctx context.Context) error {
	t := d.topic
	inBacklog := false
	defer func() {
		if !inBacklog {
			t.pubsub.underWay.end(d.passage)
		}
	}()
	if holder, linked := d.heldUpBy(); holder != nil {
		endTurn, err := d.awaitBacklog(ctx, linked, holder)
		if err != nil {
			return err
		}
		defer endTurn()
	}
	stands := t.accept(&d.arrival)
	t.pubsub.ledger.release(d.claim) // A peer's copy would hold up a worker during the wait for room.
	here := t.stay()                 // The host may have left or rejoined meanwhile.
	if stands && here != nil && d.isForLinks() {
		inBacklog = here.sendOwn(ctx, d.parcel)
	}
	return nil
}

func (d *draft) isForLinks() bool { return !d.message.Local && d.topic.fitsLinks(d.tx) }

// heldUpBy returns the stay whose backlog the draft must wait behind, or nil. The context ends with the last link.
func (d *draft) heldUpBy() (here *presence, linked context.Context) {
	here = d.topic.stay()
	if here == nil || !d.isForLinks() {
		return nil, nil
	}
	linked = here.whileLinked()
	if linked == nil || !here.own.holdsUp(d.passage.priority()) && here.own.behind.isEmpty() {
		return nil, nil
	}
	return here, linked
}

// beginWait has a draft that the validators have accepted wait, as batched or as queued. It releases the claim.
func (d *draft) beginWait(s stage, state rulingState) {
	t, ledger := d.topic, d.topic.pubsub.ledger
	defer ledger.release(d.claim)
	defer t.stay().change()()
	if d.passage.isOver() {
		return // The host has dropped it in its batch, or another copy has been delivered.
	}
	d.passage.enter(s)
	earlier, _ := ledger.rule(d.key, t.rulingOn(&d.arrival, state))
	d.passage.history.CompareAndSwap(nil, earlier.history)
	if s == stageQueued && earlier.stands(published) {
		t.pubsub.underWay.end(d.passage) // Another copy was admitted during the validators' call.
	}
}

// awaitBacklog has a draft wait for earlier publications, or until its passage ends. It is the last step that can fail.
func (d *draft) awaitBacklog(ctx, linked context.Context, here *presence) (endTurn func(), err error) {
	d.beginWait(stageQueued, stateQueued)
	endTurn, err = here.own.awaitTurn(ctx, linked, d.passage)

	defer here.change()()
	if err == nil || d.passage.isOver() {
		return endTurn, nil
	}
	ledger, passed := d.topic.pubsub.ledger, d.passage.progress()
	ledger.keepProgress(d.passage.passedKey, passed)
	passed.seqno = d.message.Seqno
	passed.signature = d.message.Signature
	ledger.keepAttempt(d.topic.name, d.message, d.key, passed)
	return endTurn, err
}

// sendOwn gives the node an accepted publication. The backlog takes it instead, and with it the passage,
// if there is no link, if it must wait behind others there, or if ctx ends before there is room.
func (p *presence) sendOwn(ctx context.Context, c parcel) (inBacklog bool) {
	linked := p.whileLinked()
	if linked != nil && !p.own.holdsUp(c.passage.priority()) {
		err := p.submit(ctx, linked, &c)
		if err == nil {
			return false
		}
	}
	c.forFirstPeer = !p.topic.pubsub.settings.bridged
	p.own.add(&c)
	p.own.noteListeners()
	return true
}
