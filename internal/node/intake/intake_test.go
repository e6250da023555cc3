package intake

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/node/store"
)

const writeTime = 10 * time.Millisecond

// unit makes the charge for each transaction small beside its size.
const unit = 1000

// rig is an outbox of 100 units and a slow disk round an intake.
type rig struct {
	*Intake
	t    *testing.T
	hang atomic.Int64 // added to the next write's time

	mu           sync.Mutex
	held, stored map[uint64][][]byte
	peers        []byte
	writes       int
	refuse       func(store.Change) bool
}

type (
	rigOutbox struct{ *rig }
	rigDisk   struct{ *rig }
)

func run(t *testing.T, stored []store.Submission, scenario func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, held: map[uint64][][]byte{}, stored: map[uint64][][]byte{}}
		r.Intake = New(100*unit+policy.OutboxOverhead, rigDisk{r}, hclog.NewNullLogger())
		for _, submission := range stored {
			r.stored[submission.Ticket] = submission.Transactions
		}
		r.Start(rigOutbox{r}, stored)
		scenario(t, r)
		if err := r.Close(); err != nil {
			t.Error(err)
		}
	})
}

func (r *rig) with(use func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use()
}

func (rigOutbox) Tell(proto.Message) {}

func (o rigOutbox) Submit(m *mail.Submission) {
	ticket, txs := m.GetTicket(), m.GetTransactions()
	o.with(func() {
		if o.held[ticket] != nil || o.stored[ticket] == nil {
			o.t.Errorf("ticket %d is in use, or was broadcast before it was on disk", ticket)
		}
		o.held[ticket] = txs
	})
}

func (d rigDisk) Commit(change store.Change) (err error) {
	time.Sleep(writeTime + time.Duration(d.hang.Swap(0)))
	d.with(func() {
		if d.writes++; d.refuse != nil && d.refuse(change) {
			err = syscall.ENOSPC
			return
		}
		for _, ticket := range change.Delete {
			delete(d.stored, ticket)
		}
		for _, submission := range change.Put {
			d.stored[submission.Ticket] = submission.Transactions
		}
		if change.Peers != nil {
			d.peers = change.Peers
		}
	})
	return err
}

func (r *rig) confirmOldest() {
	var ticket uint64
	r.with(func() {
		ticket = slices.Min(slices.Collect(maps.Keys(r.held)))
		delete(r.held, ticket)
	})
	r.Confirmed([]uint64{ticket})
	time.Sleep(5 * writeTime)
}

// submit returns at once; the channel gets the call's error.
func (r *rig) submit(size int) chan error {
	result := make(chan error, 1)
	go func() {
		_, err := r.Submit(r.t.Context(), [][]byte{make([]byte, size*unit)})
		result <- err
	}()
	synctest.Wait()
	return result
}

func (r *rig) accept(size int) {
	r.t.Helper()
	if err := <-r.submit(size); err != nil {
		r.t.Fatal(err)
	}
}

func TestCallersShareAWriteAndWaitForIt(t *testing.T) {
	run(t, nil, func(t *testing.T, r *rig) {
		var results []chan error
		for range 50 {
			results = append(results, r.submit(1))
		}
		if len(results[0]) > 0 {
			t.Error("Submit returned before the write")
		}
		for _, result := range results {
			if err := <-result; err != nil {
				t.Fatal(err)
			}
		}
		if count, _ := r.Accepted(); r.writes != 2 || count != 50 {
			t.Errorf("%d transactions took %d writes", count, r.writes)
		}
	})
}

func TestABatchStopsWhereTheRoomEnds(t *testing.T) {
	run(t, nil, func(t *testing.T, r *rig) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		n, err := r.Submit(ctx, [][]byte{make([]byte, 40*unit), make([]byte, 40*unit), make([]byte, 40*unit), {1}})
		if n != 2 || !errors.Is(err, ErrFull) || !errors.Is(err, context.DeadlineExceeded) || r.Unconfirmed().Count != 2 {
			t.Errorf("%d accepted, %+v used: %v", n, r.Unconfirmed(), err)
		}
	})
}

func TestALargeTransactionIsNotOvertaken(t *testing.T) {
	run(t, nil, func(t *testing.T, r *rig) {
		r.accept(50)
		large, small := r.submit(100), r.submit(1)
		if r.confirmOldest(); len(large) != 1 || len(small) != 0 {
			t.Error("the small one went first")
		}
		r.Refuse()
		if err := <-small; !errors.Is(err, engine.ErrStopped) {
			t.Errorf("a waiting caller got %v at the close", err)
		}
	})
}

func TestFlushWaitsForEarlierSubmissionsOnly(t *testing.T) {
	run(t, []store.Submission{{Ticket: 7, Transactions: [][]byte{{1}}}}, func(t *testing.T, r *rig) {
		r.accept(1)
		flushed := make(chan error, 1)
		go func() { flushed <- r.Flush(t.Context()) }()
		synctest.Wait()
		r.accept(1)
		if r.confirmOldest(); len(flushed) > 0 {
			t.Error("Flush returned with one submission unconfirmed")
		}
		r.confirmOldest()
		r.with(func() {
			if err := <-flushed; err != nil || len(r.stored) != 1 || r.stored[9] == nil {
				t.Errorf("%v; the disk holds %v", err, r.stored)
			}
		})
	})
}

func TestAFullDiskRefusesAndRecovers(t *testing.T) {
	run(t, nil, func(t *testing.T, r *rig) {
		r.accept(10)
		r.with(func() { r.refuse = func(store.Change) bool { return true } })
		r.confirmOldest()
		r.SavePeers([]byte("bans"))
		for _, err := range []error{r.Sync(t.Context()), <-r.submit(100)} {
			if !errors.Is(err, ErrStore) || !errors.Is(err, syscall.ENOSPC) {
				t.Errorf("got %v", err)
			}
		}
		if err := r.Flush(t.Context()); err != nil || r.Unconfirmed() != (Load{}) {
			t.Errorf("a refused transaction still takes %+v: %v", r.Unconfirmed(), err)
		}
		// Now only the deletion that is owed makes room for more.
		r.with(func() { r.refuse = func(c store.Change) bool { return len(c.Put) > 0 && len(r.stored) > 0 } })
		if first, second := <-r.submit(100), <-r.submit(100); first == nil || second != nil || string(r.peers) != "bans" {
			t.Errorf("got %v, then %v, with peers %q", first, second, r.peers)
		}
	})
}

func TestADiskThatHangsHoldsNoCallerForEver(t *testing.T) {
	run(t, nil, func(t *testing.T, r *rig) {
		r.hang.Store(int64(time.Hour))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if n, err := r.Submit(ctx, [][]byte{{1}}); n != 0 || !errors.Is(err, ErrStore) || r.Writing() != time.Second+diskPatience {
			t.Errorf("%d accepted after %v: %v", n, r.Writing(), err)
		}
		patient := r.submit(1)
		r.Refuse()
		if err := <-patient; !errors.Is(err, ErrStore) || r.Writing() > time.Minute {
			t.Errorf("at the close, a caller got %v after %v", err, r.Writing())
		}
	})
}

// The low transaction has its room, but no rank until its caller has the lock again.
func TestAnUrgentCallerDoesNotWaitForALowOneThatHasJustTakenTheRoom(t *testing.T) {
	run(t, nil, func(t *testing.T, r *rig) {
		low, err := r.reserve(t.Context(), [][]byte{make([]byte, 100*unit)}, nil)
		if err != nil {
			t.Fatal(err)
		}
		go r.Submit(t.Context(), [][]byte{make([]byte, unit)}, host.Notes{Rank: 9}) //nolint:errcheck // Accepted counts it.
		synctest.Wait()
		if _, err := r.enqueue(t.Context(), low, nil); err != nil {
			t.Fatal(err)
		}
		time.Sleep(5 * writeTime)
		if count, _ := r.Accepted(); count != 1 {
			t.Error("the urgent one still waits")
		}
	})
}
