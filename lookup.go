package strokkur

import (
	"cmp"
	"context"
	"time"

	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/engine"
)

// State is where a transaction is at one node.
type State string

// The states.
const (
	// StateUnknown is for a transaction that the node has never heard of, or has forgotten.
	StateUnknown State = "unknown"
	// StateWaiting is for one that is being pulled from a peer, or waits for its first verdict.
	StateWaiting State = "waiting"
	// StateLater is for one that waits to be judged again.
	StateLater State = "later"
	// StateAccepted is for one that the host holds, or that is still in the outbox from before a restart.
	StateAccepted State = "accepted"
	// StateIgnored is for one that got [Ignore], or waited too long after [Later].
	StateIgnored State = "ignored"
	// StateRejected is for one that got [Reject].
	StateRejected State = "rejected"
	// StateEvicted follows [Node.Evict].
	StateEvicted State = "evicted"
	// StateIncluded follows [Node.Included].
	StateIncluded State = "included"
)

// Way is how a transaction came to a node. It is empty if the transaction has not come.
type Way string

// The ways.
const (
	// WaySubmitted is by [Node.Submit].
	WaySubmitted Way = "submitted"
	// WayRestored is by [Node.Restore].
	WayRestored Way = "restored"
	// WayPushed is down a route.
	WayPushed Way = "pushed"
	// WayDecoded is in codewords, or as a repair.
	WayDecoded Way = "decoded"
	// WayPulled is because the node asked a peer for it.
	WayPulled Way = "pulled"
	// WayStem is at the end of a private origin's stem.
	WayStem Way = "stem"
)

// Record is what a node knows of one transaction.
type Record struct {
	State State
	// Priority is rounded down by up to 0.1%, and may have been raised by a child's. Before
	// the first verdict it is a peer's claim. It is zero for what the host has never accepted.
	Priority uint64
	// Came is when the transaction was submitted or had its verdict. While it waits, it is when
	// the transaction came, or when the node heard of it. It is zero for an unknown one.
	Came time.Time
	// Peer passed it on by this Way. It is zero if none did, or if that was over 4,096 peers ago.
	Peer ID
	Way  Way
	// WaitsFor has the names that the validator last gave with [Later], each cut to 128 bytes.
	WaitsFor []string

	// Own says that it was submitted at this node. It is then in the outbox,
	// unless it is Confirmed or Abandoned. A block confirms it too.
	Own, Confirmed, Abandoned bool
	// ConfirmedBy lists the peers that have accepted an own transaction. The node asks for two.
	ConfirmedBy []ID
}

func init() { engine.RegisterRecorder(recordOf) }

func recordOf(r *host.Report) Record {
	record := Record{
		State: State(r.State.String()), Priority: r.Rank.Priority(), Peer: r.Peer, Way: Way(r.Way.String()), WaitsFor: r.Lacks,
		Own: r.Own, Confirmed: r.Confirmed, Abandoned: r.Abandoned != nil, ConfirmedBy: r.ConfirmedBy,
	}
	if r.Came != 0 {
		record.Came = time.Unix(0, int64(r.Came))
	}
	return record
}

// Lookup says what the node knows of a transaction, after all that the host has told it so far.
// A node remembers a transaction for two retention periods. With Config.KeepUntilEvicted, it does
// so while the host holds it, and for an hour after.
func (n *Node) Lookup(ctx context.Context, tx []byte) (Record, error) {
	report, err := n.inquire(ctx, tx, false)
	if err != nil {
		return Record{}, err
	}
	return recordOf(&report), nil
}

// Await is [Node.Flush] for one transaction. It returns nil once peers have confirmed the
// transaction, or the host has said that it is in a block. With no peer, it waits until ctx ends.
// It fails with [ErrAbandoned] if the node has given the transaction up, and with
// [ErrNotSubmitted] for any other that [Node.Lookup] does not know as the node's own.
func (n *Node) Await(ctx context.Context, tx []byte) error {
	report, err := n.inquire(ctx, tx, true)
	if err != nil {
		return err
	}
	return engine.Outcome(&report)
}

func (n *Node) inquire(ctx context.Context, tx []byte, follow bool) (host.Report, error) {
	if err := cmp.Or(n.engine.Check(tx), ctx.Err()); err != nil {
		return host.Report{}, err
	}
	answer := make(chan host.Report, 1)
	inquiry, cancel := n.engine.Inquiry(tx, follow, func(r host.Report) { answer <- r })
	defer cancel()
	n.intake.Tell(inquiry)
	select {
	case report := <-answer:
		return report, nil
	case <-ctx.Done():
		return host.Report{}, ctx.Err()
	case <-n.life.Done():
	}
	select {
	case report := <-answer: // Close has waited for it.
		return report, nil
	default:
		return host.Report{}, ErrClosed
	}
}
