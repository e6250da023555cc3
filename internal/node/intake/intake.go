// Package intake stands between Submit and the engine. It waits for room in the
// outbox, gathers the transactions of many callers into one submission and one
// write to disk, and follows each submission until peers have confirmed it.
package intake

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/node/store"
)

const (
	// submissionBytes is where a submission stops growing. Its room is freed
	// only when all of it is confirmed.
	submissionBytes = 256 << 10
	// callBytes is about the most that one caller adds to one write.
	callBytes = 4 << 20
)

// Errors that a caller may want to tell apart.
var (
	ErrFull  = errors.New("node is full of transactions that peers have not confirmed")
	ErrStore = errors.New("cannot write to the store")
)

// Outbox is the part of the engine that takes the node's own transactions.
type Outbox interface {
	Submit(*mail.Submission)
	Tell(proto.Message)
}

// Disk is the part of the store that is written while a node runs.
type Disk interface {
	Commit(store.Change) error
}

// Intake is safe for concurrent use. The backlog's limit is also its own, since
// it queues nothing without a reservation.
type Intake struct {
	outbox Outbox
	disk   Disk // nil without a data directory
	log    hclog.Logger

	work             chan struct{}
	refusing         chan struct{} // closed by Refuse
	closing, stopped chan struct{}
	count, bytes     atomic.Uint64
	writingSince     atomic.Pointer[time.Time] // nil between writes

	mu      sync.Mutex
	next    *write
	refused bool
	closed  bool
	evicted bool // Evict has been called
	backlog Backlog
	// waiting has the callers that wait for room, by rank. Only the first tries, so
	// that a large transaction is not overtaken for ever by small ones.
	waiting fair.Queue[chan struct{}]
	flushes map[*flush]struct{}
	changed map[uint64]struct{} // the tickets that have changed since they were written

	// Only the writer uses these until it has stopped.
	owed    store.Change // deletions and peers that could not be written yet
	failing error
}

// New returns an intake that only collects Confirmed and SavePeers until Start.
func New(outboxBytes int, disk Disk, log hclog.Logger) *Intake {
	return &Intake{
		disk: disk, log: log, next: &write{},
		work:     make(chan struct{}, 1),
		refusing: make(chan struct{}), closing: make(chan struct{}), stopped: make(chan struct{}),
		backlog: Backlog{Limit: outboxBytes}, flushes: map[*flush]struct{}{}, changed: map[uint64]struct{}{},
	}
}

// Start submits again what an earlier run left unconfirmed, and begins work.
func (in *Intake) Start(outbox Outbox, stored []store.Submission) {
	in.outbox = outbox
	for _, submission := range stored {
		in.mu.Lock()
		m := in.backlog.Restore(submission)
		in.mu.Unlock()
		outbox.Submit(m)
	}
	go in.run()
}

// Submit accepts the transactions in order, and keeps their bytes. It returns
// how many it accepted, and why not the next. There are notes for each, or none.
func (in *Intake) Submit(ctx context.Context, txs [][]byte, notes ...host.Notes) (accepted int, err error) {
	for accepted < len(txs) {
		rest := notes[min(accepted, len(notes)):]
		some, err := in.reserve(ctx, txs[accepted:], rest)
		if err != nil {
			return accepted, err
		}
		size, err := in.enqueue(ctx, some, rest)
		if err != nil {
			return accepted, err
		}
		accepted += len(some)
		in.count.Add(uint64(len(some)))
		in.bytes.Add(uint64(size))
	}
	return accepted, nil
}

// Accepted counts what Submit has accepted.
func (in *Intake) Accepted() (count, bytes uint64) { return in.count.Load(), in.bytes.Load() }

// Unconfirmed measures what has been accepted, or is about to be, and is not confirmed.
func (in *Intake) Unconfirmed() Load {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.backlog.Used()
}

// Full reports whether a caller waits for room, or under an eighth of the outbox is left.
func (in *Intake) Full() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.waiting.Len() > 0 || in.backlog.Used().Bytes > in.backlog.Limit/8*7
}

func noteAt(notes []host.Notes, i int) host.Notes {
	if i < len(notes) {
		return notes[i]
	}
	return host.Notes{}
}

// reserve takes room for the first of txs, and for as many more as fit at once.
func (in *Intake) reserve(ctx context.Context, txs [][]byte, notes []host.Notes) ([][]byte, error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	rank := noteAt(notes, 0).Rank
	if in.waiting.Len() > 0 || !in.backlog.Reserve(txs[:1], rank) {
		if err := in.awaitRoom(ctx, txs[:1], rank); err != nil {
			return nil, err
		}
	}
	n := 1
	for size := len(txs[0]); n < len(txs) && size < callBytes && in.backlog.Reserve(txs[n:n+1], noteAt(notes, n).Rank); n++ {
		size += len(txs[n])
	}
	return txs[:n], nil
}

// awaitRoom is called with the lock, and lets go of it while it waits.
func (in *Intake) awaitRoom(ctx context.Context, txs [][]byte, rank fair.Rank) (err error) {
	place := &fair.Item[chan struct{}]{Value: make(chan struct{}, 1)}
	in.waiting.Push(place, fair.Claim{Rank: rank, Bytes: 1})
	for err == nil && (in.waiting.Peek() != place || !in.backlog.Reserve(txs, rank)) {
		in.mu.Unlock()
		select {
		case <-place.Value:
		case <-ctx.Done():
			err = fmt.Errorf("%w: %w", ErrFull, ctx.Err())
		case <-in.refusing:
			err = engine.ErrStopped
		}
		in.mu.Lock()
	}
	in.waiting.Remove(place)
	in.offerRoom()
	return err
}

// offerRoom has the first caller that waits try again. It is called with the lock.
func (in *Intake) offerRoom() {
	if in.waiting.Len() > 0 {
		signal(in.waiting.Peek().Value)
	}
}

// enqueue adds reserved transactions to the next write and, if there is a
// disk, waits for it. If they are not written, their room is freed.
func (in *Intake) enqueue(ctx context.Context, txs [][]byte, notes []host.Notes) (size int, err error) {
	in.mu.Lock()
	if in.refused {
		in.backlog.Release(txs)
		in.mu.Unlock()
		return 0, engine.ErrStopped
	}
	w := in.next
	for i, tx := range txs {
		if n := len(w.steps); n == 0 || w.steps[n-1].ticket == 0 || w.lastBytes >= submissionBytes {
			w.steps, w.lastBytes = append(w.steps, step{ticket: in.backlog.Issue()}), 0
		}
		in.backlog.Extend(w.steps[len(w.steps)-1].ticket, tx, noteAt(notes, i))
		w.lastBytes += len(tx)
		size += len(tx)
	}
	in.offerRoom() // A caller that waits may outrank these.
	return size, in.unlockAndAwait(ctx, w)
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
