package codedsub

import (
	"context"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// A message that is submitted brings, in its context, the function that judges
// it. So the validator runs inside the node's own call, where Prioritize works.
type (
	submittedKey struct{}
	submitted    func(context.Context) strokkur.Verdict
)

// submit gives the node a transaction if judge, which it may call, accepts it.
func submit(ctx context.Context, node *strokkur.Node, tx []byte, judge submitted) error {
	return node.Submit(context.WithValue(ctx, submittedKey{}, judge), tx)
}

// judge is the validator of the topic's node.
func (t *Topic) judge(ctx context.Context, tx []byte, origin strokkur.Origin) strokkur.Verdict {
	if !origin.Local {
		return t.judgeCoded(ctx, tx, t.names.peerOf(origin.Peer))
	}
	if judge, ok := ctx.Value(submittedKey{}).(submitted); ok {
		return judge(ctx)
	}
	return strokkur.Accept // The node is asking again about what it was given.
}

// judgeCoded judges a transaction from a link, and delivers its message if that
// is new and accepted.
func (t *Topic) judgeCoded(ctx context.Context, tx []byte, from peer.ID) strokkur.Verdict {
	rules := t.pubsub.settings.messages
	body, err := decode(&t.name, tx)
	if err != nil || rules.fault(body) != "" {
		return strokkur.Reject
	}
	m := &pubsub.Message{Message: body, ID: rules.id(body), ReceivedFrom: from}
	k, content := t.ledger.keyOf(m.ID), t.ledger.contentOf(tx)
	earlier, claimed, err := t.ledger.claim(ctx, k, false)
	switch {
	case err != nil:
		return strokkur.Later
	case !claimed && earlier.content == content:
		t.ledger.endCrossing(k)
		strokkur.Prioritize(ctx, earlier.priority)
		return earlier.verdict
	case !claimed:
		return strokkur.Ignore
	case forged(body):
		t.ledger.settle(k, undecided) // The real message may yet come.
		return strokkur.Reject
	case m.GetFrom() == t.pubsub.host.ID():
		t.ledger.settle(k, ruling{verdict: strokkur.Ignore, content: content}) // It is from before a restart, and the peer is not to blame.
		return strokkur.Ignore
	}
	r := t.rule(ctx, m, content)
	if t.ledger.settle(k, r); r.verdict == strokkur.Accept {
		t.deliver(m)
		t.crossing.forward(m)
	}
	return r.verdict
}
