package engine

import (
	"errors"
	"slices"
	"sync"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// ErrNotSubmitted is the outcome of a transaction that is not known to be the node's own.
var ErrNotSubmitted = errors.New("the transaction was not submitted at this node, or the node has forgotten it")

// Outcome is nil for a transaction that is confirmed or in a block. It is for a report that is not pending.
func Outcome(r *host.Report) error {
	switch {
	case r.Confirmed || r.State == host.Included:
		return nil
	case r.Abandoned != nil:
		return r.Abandoned
	}
	return ErrNotSubmitted
}

// inquiries has one entry for each caller that waits for a report.
type inquiries struct {
	mu         sync.Mutex
	last       uint64
	unanswered map[uint64]*inquiry
	// following has those that were answered with a transaction which is still in the outbox.
	following map[fragment.Key][]*inquiry
}

type inquiry struct {
	*mail.Inquiry
	done func(host.Report)
}

// Inquiry returns a message that has done called once with what the node knows of a transaction. With
// follow, that waits until an own one has left the outbox. A caller that stops waiting must cancel it.
func (n *Node) Inquiry(tx []byte, follow bool, done func(host.Report)) (m *mail.Inquiry, cancel func()) {
	asked := &inquiry{&mail.Inquiry{Key: n.keyOf(tx), Follow: follow}, done}
	in := n.inquiries
	in.mu.Lock()
	defer in.mu.Unlock()
	in.last++
	asked.Number = in.last
	in.unanswered[in.last] = asked
	return asked.Inquiry, func() { in.cancel(asked) }
}

func (in *inquiries) cancel(asked *inquiry) {
	in.mu.Lock()
	defer in.mu.Unlock()
	delete(in.unanswered, asked.GetNumber())
	key := fragment.Key(asked.GetKey())
	in.following[key] = slices.DeleteFunc(in.following[key], func(other *inquiry) bool { return other == asked })
	if len(in.following[key]) == 0 {
		delete(in.following, key)
	}
}

func (in *inquiries) report(r host.Report) {
	for _, asked := range in.answeredBy(&r) {
		asked.done(r)
	}
}

func (in *inquiries) answeredBy(r *host.Report) []*inquiry {
	in.mu.Lock()
	defer in.mu.Unlock()
	if r.Inquiry == 0 {
		followers := in.following[r.Key]
		delete(in.following, r.Key)
		return followers
	}
	asked := in.unanswered[r.Inquiry]
	delete(in.unanswered, r.Inquiry)
	switch {
	case asked == nil:
		return nil
	case asked.GetFollow() && r.Pending():
		in.following[r.Key] = append(in.following[r.Key], asked)
		return nil
	}
	return []*inquiry{asked}
}
