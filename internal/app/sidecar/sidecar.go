// Package sidecar joins a node to the pool of an unmodified chain node. What
// enters the pool is broadcast (outbound.go), and what arrives is judged by
// offering it to the pool (inbound.go). A mirror of the pool stops echoes, and
// lets the sidecar put back what the pool loses (sweep.go). Through it the node
// hears of all that leaves the pool (departure.go) or changes priority (rank.go).
// The sidecar then checks that the node holds what the pool does (check.go).
// standing.go lists the states of a transaction, and trim.go bounds the copies.
package sidecar

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

const (
	// The chain node is polled every pollInterval, and dialled every redialInterval.
	pollInterval, redialInterval = 250 * time.Millisecond, 500 * time.Millisecond
	// A poll or a sweep is followed by a rest of restFactor times as long as
	// it took, up to longestRest, so that a large pool is not kept busy.
	restFactor, longestRest = 10, 30 * time.Second
	// The pool file is saved every saveInterval, and at the end.
	saveInterval = 30 * time.Second
	// restoringInterval is well within the second for which a call of Restore keeps the node from pulling old transactions.
	restoringInterval = 250 * time.Millisecond
	// longestRestore is how long the node heeds such calls.
	longestRestore = time.Minute
)

// Node is the part of a strokkur.Node that a sidecar uses.
type Node interface {
	SubmitBatch(ctx context.Context, txs [][]byte) (accepted int, err error)
	StateChanged()
	Provide(name string)
	Restore(ctx context.Context, pool []strokkur.Pooled) error
	Evict(tx []byte)
	Included(tx []byte)
	SetPriority(tx []byte, priority uint64)
	Lookup(ctx context.Context, tx []byte) (strokkur.Record, error)
}

// Sidecar is a node's validator, and the source of its own transactions.
type Sidecar struct {
	chain    Chain
	endpoint jsonrpc.Endpoint
	log      hclog.Logger
	// node is set before state first has a pool.
	node Node

	mirror   *mirror
	poolFile poolFile
	entered  chan string
	// entering keeps a listing together, so that all of it is put in order.
	entering sync.Mutex
	state    atomic.Pointer[state]

	unknownAnswers atomic.Uint64
	// logged keeps each kind of failure to one warning.
	logged wordings
}

// state has a pool that is fit to judge, or else the reason that there is none.
type state struct {
	pool Pool
	why  error
}

// New returns a sidecar that is not ready until Run has reached the chain node. In the pool file it
// notes what the network has had, so that a restart broadcasts only the rest. The file's path may be empty.
func New(chain Chain, endpoint jsonrpc.Endpoint, poolPath string, log hclog.Logger) *Sidecar {
	s := &Sidecar{chain: chain, endpoint: endpoint, log: log, mirror: newMirror(), entered: make(chan string, maxEntered)}
	s.poolFile.path = poolPath
	s.logged.seen = map[string]bool{}
	s.state.Store(&state{why: s.explain(errors.New("it has not answered yet"))})
	return s
}

// Ready says why the pool cannot judge now, or else nil.
func (s *Sidecar) Ready() error { return s.state.Load().why }

func (s *Sidecar) explain(err error) error {
	return fmt.Errorf("the chain node at %v: %w", s.endpoint, err)
}

// Run follows the pool until ctx ends, through any restarts of the chain node.
// It fails only for a wrong setting, found before the first connection.
func (s *Sidecar) Run(ctx context.Context, node Node) error {
	s.node = node
	s.mirror.node = node
	if err := s.poolFile.load(); err != nil {
		s.log.Warn("what the network has had is not known, so the whole pool is broadcast", "error", err)
	}
	defer func() {
		last, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastCheckPatience)
		defer cancel()
		s.check(last)
		s.savePoolFile()
	}()
	var working sync.WaitGroup
	defer working.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	working.Go(func() { newBroadcaster(s).run(ctx) })
	working.Go(func() { s.putOffPulling(ctx) })
	working.Go(func() {
		for pause(ctx, checkInterval) {
			s.check(ctx)
		}
	})
	working.Go(func() {
		for pause(ctx, saveInterval) {
			s.savePoolFile()
		}
	})

	for connected := false; ; {
		pool, err := s.chain.Connect(ctx, s.endpoint, s.enter, s.log)
		if err == nil {
			connected, err = true, s.follow(ctx, pool)
			pool.Close()
		}
		if _, wrong := errors.AsType[jsonrpc.SettingError](err); wrong && !connected {
			return s.explain(err)
		}
		if ctx.Err() == nil {
			s.suspend(err)
		}
		if !pause(ctx, redialInterval) {
			return nil
		}
	}
}

// putOffPulling tells the node that more is to be restored, until all that the pool file lists is restored or gone,
// or the node no longer waits.
func (s *Sidecar) putOffPulling(ctx context.Context) {
	for began := time.Now(); !s.poolFile.empty() && time.Since(began) < longestRestore; {
		if s.node.Restore(ctx, nil) != nil || !pause(ctx, restoringInterval) {
			return
		}
	}
}

func (s *Sidecar) savePoolFile() {
	if s.poolFile.path == "" {
		return
	}
	if err := s.poolFile.save(s.mirror.shared()); err != nil && s.logged.isNew(err) {
		s.log.Warn("what the network has had cannot be noted, so a restart will broadcast it again", "error", err)
	}
}

// suspend makes transactions wait. It logs each new reason once.
func (s *Sidecar) suspend(err error) {
	why := s.explain(err)
	if old := s.state.Swap(&state{why: why}); old.why == nil || old.why.Error() != why.Error() {
		s.log.Warn("transactions wait for the chain node", "error", why)
	}
}

// follow works with one connection until it fails.
func (s *Sidecar) follow(ctx context.Context, pool Pool) error {
	var sweeping sync.WaitGroup
	defer sweeping.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	heads := make(chan string, 1) // holds the newest
	swept := make(chan struct{}, 1)
	sweeping.Go(func() { (&sweeper{Sidecar: s, pool: pool}).run(ctx, heads, swept) })
	sweeping.Go(func() { s.rerank(ctx, pool, swept) })

	for lastHead := ""; ; {
		began := time.Now()
		head, err := pool.Poll(ctx)
		took, resuming := time.Since(began), s.Ready() != nil
		switch {
		case errors.Is(err, ErrSyncing):
			s.suspend(err)
		case err != nil:
			return err
		case resuming:
			s.mirror.doubt()
			s.state.Store(&state{pool: pool})
			s.log.Info("following the chain node", "url", s.endpoint.String())
		}
		if err == nil && (resuming || head != lastHead) {
			lastHead = head
			s.node.StateChanged()
			select {
			case <-heads:
			default:
			}
			heads <- head
		}
		if !pause(ctx, max(pollInterval, min(rest(took), sweepInterval))) {
			return ctx.Err()
		}
	}
}

func rest(took time.Duration) time.Duration { return min(restFactor*took, longestRest) }

// pause reports false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
