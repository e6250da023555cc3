package intake

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/engine"
)

// flush is one caller's wait for the submissions in a range of tickets.
type flush struct {
	from, upTo uint64
	remaining  int
	done       chan struct{}
}

// Confirmed takes the submissions that the node need hold no longer. It does
// not block.
func (in *Intake) Confirmed(tickets []uint64) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, ticket := range tickets {
		in.settle(ticket)
	}
	if in.disk != nil {
		in.next.Delete = append(in.next.Delete, tickets...)
		signal(in.work)
	}
}

// Abandoned frees the room of a transaction that the node has given up, and takes it off the disk. It does not block.
func (in *Intake) Abandoned(given host.Abandoned) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.backlog.Drop(given.Ticket, given.Index) {
		in.rewrite(given.Ticket)
	}
}

// Evict takes a transaction off the disk, and then does as Tell.
func (in *Intake) Evict(tx []byte, m *mail.Evicted) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, ticket := range in.backlog.Evict(tx) {
		in.rewrite(ticket)
	}
	in.evicted = true
	in.tell(m)
}

// Rerank changes a transaction's rank on the disk, and then does as Tell.
func (in *Intake) Rerank(tx []byte, m *mail.Ranked) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, ticket := range in.backlog.Rerank(tx, fair.Rank(m.GetRank())) {
		in.rewrite(ticket)
	}
	in.tell(m)
}

// Tell gives the outbox a message after all that has been submitted so far. It does not block, and
// may drop nothing. So only the host's own pace bounds what gathers behind a write to the disk.
func (in *Intake) Tell(m proto.Message) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.tell(m)
}

func (in *Intake) tell(m proto.Message) {
	if !in.closed {
		in.next.steps = append(in.next.steps, step{other: m})
		signal(in.work)
	}
}

// rewrite is for a ticket that has lost a transaction, or changed a rank.
func (in *Intake) rewrite(ticket uint64) {
	in.offerRoom()
	if in.disk != nil {
		in.changed[ticket] = struct{}{}
		signal(in.work)
	}
}

// Flush waits until every submission so far is confirmed.
func (in *Intake) Flush(ctx context.Context) error {
	in.mu.Lock()
	f := &flush{upTo: in.backlog.last, remaining: len(in.backlog.tickets), done: make(chan struct{})}
	if f.remaining == 0 {
		in.mu.Unlock()
		return nil
	}
	return in.unlockAndFollow(ctx, f)
}

// AwaitEvictions waits until the outbox has reported what was evicted so far. It
// is for after Refuse. An empty submission follows them, and is confirmed at once.
func (in *Intake) AwaitEvictions(ctx context.Context) error {
	in.mu.Lock()
	if !in.evicted {
		in.mu.Unlock()
		return nil
	}
	ticket := in.backlog.Issue()
	in.next.steps = append(in.next.steps, step{ticket: ticket})
	return in.unlockAndFollow(ctx, &flush{from: ticket, upTo: ticket, remaining: 1, done: make(chan struct{})})
}

func (in *Intake) unlockAndFollow(ctx context.Context, f *flush) error {
	in.flushes[f] = struct{}{}
	in.mu.Unlock()
	signal(in.work)

	defer func() {
		in.mu.Lock()
		defer in.mu.Unlock()
		delete(in.flushes, f)
	}()
	select {
	case <-f.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-in.stopped:
		return engine.ErrStopped
	}
}

// settle forgets a submission that was confirmed, or never accepted. The
// caller holds the lock.
func (in *Intake) settle(ticket uint64) {
	if !in.backlog.Settle(ticket) {
		return
	}
	in.offerRoom()
	for f := range in.flushes {
		if f.from <= ticket && ticket <= f.upTo {
			if f.remaining--; f.remaining == 0 {
				close(f.done)
			}
		}
	}
}
