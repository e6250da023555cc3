package codedsub

import (
	"context"
	"errors"
	"fmt"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

var errNotKeeping = errors.New("the topic does not keep its messages: use WithKeepUntilEvicted")

// Pooled is a message that the host's pool holds, with what its validator said of it.
type Pooled struct {
	// Message is as the validator was given it, with any author, sequence number and signature.
	// With [WithNoAuthor], its Data is enough.
	Message *pb.Message
	// Priority, WaitsFor and Provides are as for [Prioritize], [WaitsFor] and [Provides]. All are optional.
	Priority           uint64
	WaitsFor, Provides []string
}

// Restore tells a topic of [WithKeepUntilEvicted] what the host's pool already holds, parents first.
// Those messages are not judged, delivered or published, but keeping peers that lack them pull them.
// A copy that is still current, as after a quick restart, is judged and delivered all the same.
//
// Call it before Subscribe, each time that the topic is joined. Like Publish, it keeps the host in the
// topic until Close. If a message breaks the topic's rules, the error gives its index, and none is restored.
func (t *Topic) Restore(ctx context.Context, pool []Pooled) error {
	if !t.pubsub.settings.keeps(t.name) {
		return errNotKeeping
	}
	parcels := make([]*parcel, len(pool))
	for i, pooled := range pool {
		c, err := t.parcelOf(pooled)
		if err != nil {
			return fmt.Errorf("restore message %d: %w", i, err)
		}
		parcels[i] = c
	}
	if err := t.enterToPublish(); err != nil {
		return err
	}
	here := t.ownStay()
	if here == nil {
		return pubsub.ErrTopicClosed
	}
	here.changing.Lock()
	defer here.changing.Unlock()
	return here.keeper.restore(ctx, parcels)
}

// parcelOf makes a transaction with no stamp, so that it is the same at every host and at any time.
func (t *Topic) parcelOf(pooled Pooled) (*parcel, error) {
	if pooled.Message == nil {
		return nil, errors.New("it is nil")
	}
	body := shallow(pooled.Message)
	if body.Topic != nil && *body.Topic != t.name {
		return nil, fmt.Errorf("it is of the topic %q", *body.Topic)
	}
	body.Topic = &t.name
	rules := t.pubsub.settings.messages
	if fault := rules.fault(body); fault != "" {
		return nil, pubsub.ValidationError{Reason: fault}
	}
	if forged(body) { // Peers would blame the host for it, at any age.
		return nil, pubsub.ValidationError{Reason: pubsub.RejectInvalidSignature}
	}
	if err := rules.checkSize(body); err != nil {
		return nil, err
	}
	tx, err := encode(body)
	if err != nil {
		return nil, err
	}
	if !t.fitsLinks(tx) {
		return nil, fmt.Errorf("it has %d bytes, and links carry at most %d", len(tx), t.pubsub.settings.largestOnLinks())
	}
	said := notes{priority: pooled.Priority, waitsFor: mapped(pooled.WaitsFor, host.Hash), provides: mapped(pooled.Provides, host.Hash)}
	return &parcel{key: t.keyOf(&pubsub.Message{Message: body}), tx: tx, notes: said}, nil
}

func mapped[From, To any](all []From, convert func(From) To) (converted []To) {
	for _, each := range all {
		converted = append(converted, convert(each))
	}
	return converted
}

// Evict says that the host has dropped a message, which a validator or a
// subscription was given. The topic stops judging it and sending it on links.
// The host can bring it back by publishing it. So can its origin, by sending it again, unless it was dropped
// while it waited for the links. One with no sequence number also comes back with any copy that goes on
// the links over 5 s after the verdict, but with no earlier publication.
// With IDs by content, a keeping peer that has evicted it too misses a publication made while it is cut off.
// Without [WithKeepUntilEvicted], nothing may bring it back for up to a minute after [WithSeenMessagesTTL], as on gossipsub.
//
// With [WithKeepUntilEvicted], call it for every accepted message that leaves the pool. A call made during
// the validator's, or just after it, is taken to mean an earlier copy. If a message can leave so soon, call
// it again once that is delivered, or its Publish or AddToBatch has returned. If the pool can take the same
// ID back meanwhile, call it under the pool's lock: it never waits for a validator.
func (t *Topic) Evict(m *pubsub.Message) { t.drop(m, strokkur.StateEvicted) }

// Included is [Topic.Evict] for a message that is in a block. For an own one that is a success.
// With [WithKeepUntilEvicted], call it too for those that the host never held, if it can
// give them their IDs. The validator is then spared peers' old copies.
func (t *Topic) Included(m *pubsub.Message) { t.drop(m, strokkur.StateIncluded) }

func (t *Topic) drop(m *pubsub.Message, end strokkur.State) {
	here, named, err := t.identify(m)
	if err != nil || here == nil && t.stay() != nil {
		return
	}
	// If a new link brought it, gossipsub's copy is still to come. Once the ID is forgotten, a copy is a new publication.
	if t.pubsub.ledger.knows(named.key) {
		t.pubsub.bridge.forgo(m)
	}
	if here == nil { // A ruling and a batch can outlast the stay.
		t.forgetAcceptance(m, named.key, named.encoded)
		t.pubsub.underWay.drop(named.key, end)
		return
	}
	here.changing.Lock()
	defer here.changing.Unlock()
	c := here.locate(named)
	_, encoded := cutStamp(c.tx)
	t.forgetAcceptance(m, c.key, encoded)
	here.waiting.evict(c.key)
	here.keeper.drop(&c, end)
	withdraw(here.node, c.tx, end)
	wasUnderWay := t.pubsub.underWay.drop(c.key, end) // After the node, which Await asks if it finds no passage.
	if wasUnderWay {
		isDropped := func(c *parcel) bool { return c.passage.isOver() }
		here.own.remove(isDropped)
		here.crossing.remove(isDropped)
	}
}

// forgetAcceptance is the part of a drop that needs no stay.
func (t *Topic) forgetAcceptance(m *pubsub.Message, k key, encoded []byte) {
	ledger := t.pubsub.ledger
	ledger.edit(k, (*ruling).evict)
	ledger.forgetProgress(ledger.keyOfProgress(k, encoded))
	for _, attempt := range ledger.attemptsAt(t.name, m, k) {
		ledger.forgetProgress(attempt)
	}
	t.pubsub.answers.forget(t.pubsub.answerKey(m.ID))
}

func withdraw(node *strokkur.Node, tx []byte, end strokkur.State) {
	if end == strokkur.StateIncluded {
		node.Included(tx)
	} else {
		node.Evict(tx)
	}
}

// SetPriority replaces the priority of a message that the host holds, as when the base fee moves.
// A publication that still waits for room goes behind the others of its new priority.
// A batch keeps its order, and so do the messages from gossipsub that wait for the links.
// It misses a message in a batch if AddToBatch knew its ID already, or while the host is out of the topic.
func (t *Topic) SetPriority(m *pubsub.Message, priority uint64) {
	here, named, err := t.identify(m)
	if here == nil || err != nil {
		return
	}
	here.changing.Lock()
	defer here.changing.Unlock()
	c, ledger := here.locate(named), t.pubsub.ledger
	_, encoded := cutStamp(c.tx)
	ledger.edit(c.key, func(r *ruling) { r.priority = priority })
	ledger.rerankProgress(ledger.keyOfProgress(c.key, encoded), priority)
	for _, attempt := range ledger.attemptsAt(t.name, m, c.key) {
		ledger.rerankProgress(attempt, priority)
	}
	here.node.SetPriority(c.tx, priority)
	for _, p := range t.pubsub.underWay.of(c.key) {
		before := p.priority()
		p.reranked.Store(&priority)
		if priority != before {
			here.own.behind.move(p)
			here.own.move(p)
			here.room.line.move(p)
		}
	}
}

// named is a message that the host has named in a call.
type named struct {
	key     key
	body    *pb.Message
	encoded []byte
}

// identify may call the host's function for IDs. The stay is nil if the host is not in the topic.
func (t *Topic) identify(m *pubsub.Message) (*presence, named, error) {
	if m == nil || m.Message == nil {
		return nil, named{}, errors.New("the message is nil")
	}
	here := t.ownStay()
	encoded, err := encode(m.Message)
	if err != nil {
		return nil, named{}, err
	}
	if m.Topic == nil && m.ID == "" {
		body := shallow(m.Message)
		body.Topic = &t.name // The ID may depend on it, as it did for Restore.
		m.ID = t.pubsub.bridge.ids.ID(&pubsub.Message{Message: body})
	}
	return here, named{key: t.keyOf(m), body: m.Message, encoded: encoded}, nil
}

// locate returns the transaction under which the node would have a message.
func (p *presence) locate(m named) parcel {
	stamp := newStamp(m.body) // A first validator call may still be running.
	kept, known := p.keeper.find(m.key)
	switch r, ruled := p.topic.pubsub.ledger.lookUp(m.key); {
	case kept.state == strokkur.StateAccepted:
		return parcel{key: m.key, tx: kept.transaction(m.encoded)}
	case m.body.Seqno != nil && known: // It has no stamp, whatever else has had its ID.
	case ruled:
		stamp = r.stamp
	case known:
		stamp = kept.stamp
	}
	return parcel{key: m.key, tx: stamp.on(m.encoded)}
}
