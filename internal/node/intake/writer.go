package intake

import (
	"context"
	"fmt"
	"maps"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/node/detach"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/node/store"
)

// diskPatience is how long a caller who would leave still waits for a write,
// so as to know whether it was made.
const diskPatience = 5 * time.Second

var errDiskSilent = fmt.Errorf("%w: the disk has not answered, and the write may yet be made", ErrStore)

// write is all that gathers while the write before it is under way.
type write struct {
	store.Change
	steps     []step
	lastBytes int           // the size of the last submission
	done      chan struct{} // nil until someone waits
	err       error         // set before done is closed
}

// step is a submission or another message, which the outbox must have in their order.
type step struct {
	ticket     uint64
	submission *mail.Submission // set when the write begins
	other      proto.Message
}

// SavePeers queues the bans and the address book for the disk. It does not block.
func (in *Intake) SavePeers(peers []byte) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.next.Peers = peers
	signal(in.work)
}

// Sync waits until all that has been queued is on disk.
func (in *Intake) Sync(ctx context.Context) error {
	in.mu.Lock()
	if in.closed {
		in.mu.Unlock()
		return engine.ErrStopped
	}
	return in.unlockAndAwait(ctx, in.next)
}

// Refuse makes Submit fail from now on, the calls that wait for room included.
func (in *Intake) Refuse() {
	in.mu.Lock()
	defer in.mu.Unlock()
	if !in.refused {
		in.refused = true
		close(in.refusing)
	}
}

// Close makes the last write. It is called once, after Start.
func (in *Intake) Close() error {
	in.Refuse()
	in.mu.Lock()
	in.closed = true
	in.mu.Unlock()
	close(in.closing)
	<-in.stopped
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.owed.Peers != nil || len(in.owed.Delete)+len(in.changed) > 0 {
		return in.failing
	}
	return nil
}

func (in *Intake) unlockAndAwait(ctx context.Context, w *write) error {
	if in.disk != nil && w.done == nil {
		w.done = make(chan struct{})
	}
	done := w.done
	in.mu.Unlock()
	signal(in.work)
	if done == nil {
		return nil
	}
	select {
	case <-done:
		return w.err
	case <-ctx.Done():
	case <-in.refusing:
	}
	if !detach.Await(done, diskPatience) {
		return errDiskSilent
	}
	return w.err
}

// Writing returns how long the disk has been on the present write, or zero.
func (in *Intake) Writing() time.Duration {
	if since := in.writingSince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

func (in *Intake) run() {
	defer close(in.stopped)
	for {
		select {
		case <-in.work:
			in.writeNext()
		case <-in.closing:
			in.writeNext()
			return
		}
	}
}

// takeNext returns the next write, and the changed tickets that it writes again.
func (in *Intake) takeNext() (w *write, changed map[uint64]struct{}) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if w, in.next = in.next, (&write{}); len(in.changed) > 0 {
		changed, in.changed = in.changed, map[uint64]struct{}{}
	}
	put := func(ticket uint64) {
		switch s, open := in.backlog.Stored(ticket); {
		case !open || in.disk == nil:
		case len(s.Transactions) == 0:
			w.Delete = append(w.Delete, ticket)
		default:
			w.Put = append(w.Put, s)
		}
	}
	for i, s := range w.steps {
		if s.ticket != 0 {
			delete(changed, s.ticket)
			put(s.ticket)
			w.steps[i].submission = in.backlog.Submission(s.ticket)
		}
	}
	for ticket := range changed {
		put(ticket)
	}
	return w, changed
}

func (in *Intake) writeNext() {
	w, changed := in.takeNext()
	if in.disk != nil {
		in.writingSince.Store(new(time.Now()))
		w.err = in.commit(w.Change)
		in.writingSince.Store(nil)
	}
	if w.err != nil {
		in.mu.Lock()
		maps.Copy(in.changed, changed)
		for _, s := range w.steps {
			in.settle(s.ticket)
		}
		in.mu.Unlock()
	}
	for _, s := range w.steps {
		if s.ticket == 0 {
			in.outbox.Tell(s.other)
		} else if w.err == nil {
			in.outbox.Submit(s.submission)
		}
	}
	if w.done != nil {
		close(w.done)
	}
}

// commit writes the change along with what earlier ones still owe.
func (in *Intake) commit(change store.Change) error {
	in.owed.Delete = append(in.owed.Delete, change.Delete...)
	if change.Peers != nil {
		in.owed.Peers = change.Peers
	}
	change.Delete, change.Peers = in.owed.Delete, in.owed.Peers
	housekeeping := len(change.Delete) > 0 || change.Peers != nil
	if len(change.Put) == 0 && !housekeeping {
		return nil
	}
	err := in.disk.Commit(change)
	// On a full disk, deletions alone may fit, and make room for the next write.
	if err == nil || (housekeeping && len(change.Put) > 0 && in.disk.Commit(in.owed) == nil) {
		in.owed = store.Change{}
	}
	switch {
	case err != nil:
		if in.failing == nil {
			in.log.Error("cannot write to the store: submissions fail until that is mended", "error", err)
		}
		in.failing = fmt.Errorf("%w: %w", ErrStore, err)
		return in.failing
	case in.failing != nil && len(change.Put) > 0:
		in.log.Info("the store can be written again")
		in.failing = nil
	}
	return nil
}
