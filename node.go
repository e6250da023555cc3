package strokkur

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/node/actorsystem"
	"github.com/strokkur/strokkur/internal/node/detach"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/node/fanout"
	"github.com/strokkur/strokkur/internal/node/intake"
	"github.com/strokkur/strokkur/internal/node/store"
	"github.com/strokkur/strokkur/transport"
)

const (
	// closeFlush is how long Close waits for peers to confirm transactions.
	closeFlush = time.Second
	// closePatience is how long Close waits for each thing that the host or the
	// system supplies: a validator call, a callback, the socket, the disk.
	closePatience = 5 * time.Second
	// logPatience is how long Close waits for the last lines to be logged.
	logPatience = time.Second
)

// Node is a running node. Its methods are safe for concurrent use.
type Node struct {
	env       *env.Env
	engine    *engine.Node
	transport transport.Transport
	store     *store.Store // nil without a data directory
	intake    *intake.Intake
	started   time.Time

	validator           Validator
	abandoned           atomic.Uint64 // since the last Flush
	actors, validations actorsystem.Workers
	watch               env.Watch // round actors

	log         *detach.Log
	callbacks   detach.Pump
	unforwarded atomic.Uint64 // transactions that Config.DeliverTo has missed

	run      uint64 // see Cursor
	arrivals *fanout.Log[arrival]
	early    atomic.Pointer[fanout.Reader[arrival]] // see Config.SubscribeAtStart
	links    *linkHistory

	life     context.Context // ends with Close
	end      context.CancelFunc
	closing  atomic.Bool
	closed   chan struct{}
	closeErr error // set before closed is
}

// ID returns the node's identity.
func (n *Node) ID() ID { return n.transport.ID() }

// Addr returns the address on which the node listens, with the port that it
// was given if Config.Listen asked for any.
func (n *Node) Addr() netip.AddrPort { return n.transport.Addr() }

// Close stops the node and frees its socket, its data directory and its
// goroutines. If the node has a link, Close first gives its peers up to a
// second to confirm what was submitted; [Node.Flush] can wait longer. What is
// still unconfirmed is broadcast at the next start, or without a data directory
// may be lost. Later calls wait for the first, and return the same.
func (n *Node) Close() error {
	if n.closing.Swap(true) {
		<-n.closed
		return n.closeErr
	}
	defer close(n.closed)
	n.intake.Refuse()
	n.flushBriefly()
	unconfirmed := n.intake.Unconfirmed().Count
	n.closeErr = n.stop()
	if unconfirmed > 0 && n.store == nil {
		n.env.Log.Warn("closed with unconfirmed transactions, and no data directory to keep them", "transactions", unconfirmed)
	}
	n.env.Log.Info("node stopped", "unconfirmed", unconfirmed)
	n.log.Drain(logPatience)
	return n.closeErr
}

// flushBriefly gives up early if the last peer leaves, as it does when a host
// closes several nodes.
func (n *Node) flushBriefly() {
	ctx, giveUp := context.WithTimeout(n.life, closeFlush)
	_ = n.intake.AwaitEvictions(ctx) // They hold even if OnAbandoned is not told in time.
	var watcher sync.WaitGroup
	watcher.Go(func() {
		defer giveUp()
		for ctx.Err() == nil && len(n.engine.Status().Links) > 0 {
			select {
			case <-ctx.Done():
			case <-time.After(closeFlush / 100):
			}
		}
	})
	_ = n.intake.Flush(ctx) // Close reports what is left.
	giveUp()
	watcher.Wait()
}

// stop takes the node apart, each piece before those that it calls.
func (n *Node) stop() error {
	stopped := make(chan struct{})
	n.engine.Stop(func() { close(stopped) })
	if !detach.Await(stopped, closePatience) {
		n.env.Log.Warn("the node's actors have not stopped", "health", n.Health())
	}
	// Only now, so that a validator call cut short is never taken for a verdict.
	n.end()
	err := errors.Join(
		closeInTime("the socket", n.transport.Close),
		closeInTime("the data directory", func() error { return errors.Join(n.intake.Close(), n.closeStore()) }))
	n.arrivals.Close()
	n.links.events.Close()
	if !n.validations.Close(closePatience) {
		n.env.Log.Warn("a validator call has not returned, although its context has ended")
	}
	if !n.callbacks.Drain(closePatience) {
		n.env.Log.Warn("a callback has not returned, or the mailbox of DeliverTo blocks")
	}
	n.actors.Close(closePatience)
	return err
}

// closeInTime leaves what does not close within closePatience to close by itself.
func closeInTime(what string, closeIt func() error) error {
	result := make(chan error, 1)
	go func() { result <- closeIt() }()
	select {
	case err := <-result:
		return err
	case <-time.After(closePatience):
		return fmt.Errorf("%s has not answered for %v, and stays open until it does", what, closePatience)
	}
}

func (n *Node) closeStore() error {
	if n.store == nil {
		return nil
	}
	return n.store.Close()
}
