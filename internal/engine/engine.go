// Package engine is one node without sockets or disk.
package engine

import (
	"errors"
	"time"

	"github.com/strokkur/strokkur/internal/env"
	"github.com/strokkur/strokkur/internal/host"
	"github.com/strokkur/strokkur/internal/membership"
	"github.com/strokkur/strokkur/transport"
)

// Errors that a caller may want to tell apart.
var (
	ErrEmpty    = errors.New("transaction is empty")
	ErrTooLarge = errors.New("transaction is too large")
	ErrStopped  = errors.New("node is closed")
)

// Config is all that a node is made from.
type Config struct {
	Env                                  *env.Env
	Transport                            transport.Transport
	Hooks                                host.Hooks
	Peers, Seeds                         []membership.Target
	Discovery                            bool
	Degree, MaxLinks, MaxLinksPerAddress int
	Allow                                []transport.ID
	BanDuration                          time.Duration
	Saved                                membership.Saved
	Save                                 func(membership.Saved)
}

// Status is a snapshot of a node.
type Status struct {
	membership.Status
	// OutboxBytes and OutboxCount measure the node's own unconfirmed transactions.
	OutboxBytes, OutboxCount int
}

// Node is a running node.
type Node struct{}

func Start(Config) (*Node, error)                                  { return nil, errors.New("engine is not written yet") }
func (*Node) Check(tx []byte) error                                { return nil }
func (*Node) Reserve(txs [][]byte) bool                            { return false }
func (*Node) Release(txs [][]byte)                                 {}
func (*Node) Submit(ticket uint64, txs [][]byte)                   {}
func (*Node) Restore(ticket uint64, txs [][]byte)                  {}
func (*Node) Flush()                                               {}
func (*Node) AddPeer(membership.Target, func(transport.ID, error)) {}
func (*Node) RemovePeer(idOrAddress string, done func(error))      {}
func (*Node) Ban(transport.ID, time.Duration, string, func(error)) {}
func (*Node) Unban(id transport.ID, done func(error))              {}
func (*Node) Status() Status                                       { return Status{} }
func (*Node) Admits(id transport.ID) bool                          { return false }
func (*Node) Stop(done func())                                     {}
