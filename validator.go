package strokkur

import (
	"context"
	"fmt"
	"time"

	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Validator judges one transaction. It is called from several goroutines at
// once, and must not change tx. Its ctx ends after Config.ValidatorTimeout, and
// before that if the node closes or the context given to Submit ends.
//
// It may be asked about a transaction that the host already holds, and must then
// return [Accept]. Any other verdict can take that transaction out of the node's pool.
//
// It should not wait for another transaction, but return [Later]. A call that
// passes its deadline counts as Later too, unless it goes on to return Accept
// before the transaction has waited for Config.LaterAge, and been given up.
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
	// Later keeps it, to be judged again, and blames nobody. It suits a nonce
	// that is ahead, a parent that is missing, and a host that is syncing.
	Later = Verdict(host.Later)
)

// WaitsFor is for a validator to call with its ctx before it returns [Later]. It names
// something that the transaction lacks, such as its sender's previous nonce.
// The transaction is judged again as soon as any of its names is provided.
// Up to 16 names count.
//
// Without any, the node tries again after other acceptances, and with a back-off
// from 0.25 s to 8 s. That can take many more calls, above all for an origin that
// shares a tree. A busy link also sends a child before a parent of lower priority.
// A chain of 200 transactions of mixed priorities can then take minutes, and a
// longer one be given up. A private origin may give itself away meanwhile.
//
// Before [Accept], it names what the transaction builds on. Whatever has provided
// those names then travels with at least this transaction's priority.
func WaitsFor(ctx context.Context, name string) { host.WaitsFor(ctx, name) }

// Provides is for a validator to call with its ctx before it returns [Accept]. It
// names something that others may wait for. Up to 1,024 names count.
func Provides(ctx context.Context, name string) { host.Provides(ctx, name) }

// Prioritize is for a validator to call with its ctx before it returns [Accept] or
// [Later]. When links or validators are full, a higher priority goes first.
// Without the call, the priority is 0.
func Prioritize(ctx context.Context, priority uint64) { host.Prioritize(ctx, priority) }

// Provide is [Provides] for what reaches the host some other way, as in a block.
func (n *Node) Provide(name string) { n.engine.Provide([]uint64{host.Hash(name)}) }

// StateChanged has every transaction that waits after [Later] judged again.
// Call it after a new block, or when the host has caught up.
func (n *Node) StateChanged() { n.engine.StateChanged() }

func (n *Node) execute(job host.Job) {
	n.validations.Schedule(func() {
		job.Begin()
		for more := true; more; {
			more = job.Step()
		}
	})
}

// judge calls the validator. It takes a verdict that is not known for Ignore.
func (n *Node) judge(ctx context.Context, call *host.Call) host.Verdict {
	timed := call.Timed(ctx, time.Now().Add(n.env.Policy.ValidatorTimeout))
	defer timed.End()
	verdict := n.validator(timed, call.Transaction, Origin{Local: call.Local, Peer: call.Peer})
	if verdict > Later {
		return host.Ignore
	}
	return host.Verdict(verdict)
}

// validateOwn runs the validator, if there is one, on a submitted transaction.
func (n *Node) validateOwn(ctx context.Context, tx []byte) (notes host.Notes, err error) {
	if n.validator == nil {
		return notes, nil
	}
	call := &host.Call{Transaction: tx, Local: true, Submitting: true}
	began, timeout := time.Now(), n.env.Policy.ValidatorTimeout
	switch verdict := host.Judge(n.env.ReportPanic, func() host.Verdict { return n.judge(ctx, call) }); {
	case verdict == host.Accept:
		notes = call.Notes()
		n.engine.Provide(notes.Provides)
		return notes, nil
	case time.Since(began) >= timeout:
		n.env.Stats.ValidatorTimeouts.Add(1)
		return notes, fmt.Errorf("%w: it did not answer within %v", ErrLater, timeout)
	case verdict == host.Later:
		return notes, ErrLater
	case verdict == host.Reject:
		return notes, ErrRejected
	}
	return notes, ErrIgnored
}
