package strokkur

import (
	"context"

	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Validator judges one transaction. It is called from several goroutines at
// once, and must not change tx. For a transaction from the network, ctx ends
// when the node closes; for a submitted one, it is the context given to Submit.
//
// A call that is slow holds up no other, within Config.ValidatorConcurrency.
// A panic is logged with its stack and the call is made again; after three,
// the transaction is ignored.
type Validator func(ctx context.Context, tx []byte, from Origin) Verdict

// Origin says how a transaction came to this node.
type Origin struct {
	// Local is true for a transaction that was given to Submit.
	Local bool
	// Peer, unless Local, is the peer that passed it on, which need not be
	// the node where it began.
	Peer ID
}

// Verdict is a validator's decision.
type Verdict uint8

const (
	// Accept delivers and relays the transaction.
	Accept = Verdict(host.Accept)
	// Ignore drops it and blames nobody. It suits a transaction that an honest
	// peer might have accepted: a stale nonce, a low fee.
	Ignore = Verdict(host.Ignore)
	// Reject drops it and counts it against the peer, which is banned if it
	// goes on. It suits only what no honest peer accepts: a bad signature.
	Reject = Verdict(host.Reject)
)

// judge takes a verdict that is none of the three for Ignore.
func (v Validator) judge(ctx context.Context, tx []byte, from Origin) host.Verdict {
	if verdict := v(ctx, tx, from); verdict == Accept || verdict == Reject {
		return host.Verdict(verdict)
	}
	return host.Ignore
}

// validateOwn runs the validator, if there is one, on a submitted transaction.
func (n *Node) validateOwn(ctx context.Context, tx []byte) error {
	if n.validator == nil {
		return nil
	}
	switch host.Judge(n.env, func() host.Verdict { return n.validator.judge(ctx, tx, Origin{Local: true}) }) {
	case host.Accept:
		return nil
	case host.Reject:
		return ErrRejected
	default:
		return ErrIgnored
	}
}
