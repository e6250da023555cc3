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
	if err != nil {
		return err
	}
	return d.publish(ctx)
}

// draft is an own message that has not been sent.
type draft struct {
	topic *Topic
	arrival
	accepted bool // by the validators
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

// judge runs the validators, unless they have accepted the draft already. As on gossipsub,
// the publisher's context does not cut a call short, since a refusal would bind peers' copies too.
func (d *draft) judge() strokkur.Verdict {
	if d.accepted {
		return strokkur.Accept
	}
	d.topic.pubsub.bridge.tracer.PublishMessage(d.message)
	d.resumeAttempt()
	verdict := d.topic.validate(d.topic.pubsub.life, &d.arrival)
	d.accepted = verdict == strokkur.Accept
	d.passage.judged.Store(d.notes.priority)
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
	_, encoded := cutStamp(d.tx)
	ledger.keepProgress(ledger.keyOfProgress(d.key, encoded), passed)
}

// recordRefusal ends the claim. It keeps no ruling if an earlier copy still awaits its own verdict, since that would be lost.
func (d *draft) recordRefusal(verdict strokkur.Verdict) {
	t, ledger := d.topic, d.topic.pubsub.ledger
	otherIsJudged := d.overtakes && ledger.isClaimed(d.key)
	if otherIsJudged || ledger.find(d.key).state == stateWaiting {
		t.rule(&d.arrival, undecided)
	} else {
		t.record(&d.arrival, verdict)
	}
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

// known reports whether the draft's ID has been accepted as current, so that it needs no verdict.
func (d *draft) known() bool {
	if d.topic.pubsub.ledger.find(d.key).stands(published) {
		return true
	}
	// The host may bring back what it has dropped, though gossipsub remembers that from an earlier stay, or until a sweep.
	here := d.topic.stay()
	return here != nil && here.deliveredBefore(d.message.ID) && !here.lacks(d.key)
}

func (d *draft) publish(ctx context.Context) error {
	t := d.topic
	inBacklog := false
	defer func() {
		if d.passage != nil && !inBacklog {
			t.pubsub.underWay.end(d.passage)
		}
	}()
	err := t.enterToPublish()
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	// As on gossipsub, a draft does not wait for the verdict on a copy. That may depend
	// on the caller, if it is a validator. The first acceptance is delivered.
	if !d.accepted {
		claimed := t.pubsub.ledger.tryClaim(d.key)
		d.overtakes = !claimed
	}
	if d.known() {
		t.rule(&d.arrival, undecided)
		return nil
	}
	if d.passage == nil {
		d.passage = t.pubsub.underWay.begin(d.key)
		d.passage.publishing.Store(true)
	}
	verdict := d.judge()
	if verdict != strokkur.Accept {
		d.recordRefusal(verdict)
		return d.refusal(verdict)
	}
	// The claim ends before either wait, or a peer's copy would hold up a worker for as long.
	if holder, linked := d.heldUpBy(); holder != nil {
		endTurn, err := d.awaitBacklog(ctx, linked, holder)
		if err != nil {
			return err
		}
		defer endTurn()
	}
	stands := t.accept(&d.arrival)
	here := t.stay() // The host may have left or rejoined meanwhile.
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

// progressKey is where the ledger has the draft's progress while it waits.
func (d *draft) progressKey() key {
	_, encoded := cutStamp(d.tx)
	return d.topic.pubsub.ledger.keyOfProgress(d.key, encoded)
}

// passed is the progress of a draft that the validators have accepted.
func (d *draft) passed() progress {
	return progress{accepted: len(d.topic.pubsub.defaults) + 1, notes: d.notes, validatorData: d.message.ValidatorData}
}

// beginWait lets a peer's copy be accepted in place of a draft that the validators have accepted. It ends the claim.
func (d *draft) beginWait(here *presence) {
	t, ledger := d.topic, d.topic.pubsub.ledger
	here.changing.Lock()
	defer here.changing.Unlock()
	if d.passage.isOver() {
		return // The host has dropped it in its batch.
	}
	d.passage.droppable.Store(true)
	d.passage.behind.Store(true)
	ledger.keepProgress(d.progressKey(), d.passed()) // A pool that has accepted the draft would refuse a peer's copy, or another attempt.
	ledger.edit(d.key, (*ruling).unbatch)
	earlier, _ := t.rule(&d.arrival, t.rulingOn(&d.arrival, stateWaiting)) // A drop and Lookup need its stamp.
	d.passage.history.CompareAndSwap(nil, earlier.history)
	d.overtakes = true
	if earlier.stands(published) {
		// Another copy was accepted during the validators' call, too early to supersede this one.
		ledger.forgetProgress(d.progressKey())
		t.pubsub.underWay.end(d.passage)
	}
}

// awaitBacklog has a draft that the validators have accepted wait for earlier publications, or
// until the host drops it. It ends the claim. It is the last step that can fail.
func (d *draft) awaitBacklog(ctx, linked context.Context, here *presence) (endTurn func(), err error) {
	t, ledger := d.topic, d.topic.pubsub.ledger
	passed := d.passed()
	d.beginWait(here)
	endTurn, err = here.own.awaitTurn(ctx, linked, d.passage)

	here.changing.Lock()
	defer here.changing.Unlock()
	d.passage.behind.Store(false)
	switch {
	case d.passage.isOver():
		return endTurn, nil // The drop has forgotten its progress. Any that there is now is a later publication's.
	case err != nil:
		passed.notes.priority = d.passage.priority()
		passed.seqno = d.message.Seqno
		passed.signature = d.message.Signature
		ledger.keepAttempt(t.name, d.message, d.key, passed)
	default:
		ledger.forgetProgress(d.progressKey())
	}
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
