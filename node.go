package strokkur

import (
	"context"
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/internal/engine"
	"github.com/strokkur/strokkur/internal/env"
	"github.com/strokkur/strokkur/internal/fanout"
	"github.com/strokkur/strokkur/internal/intake"
)

// Node is a running node. Its methods are safe for concurrent use.
type Node struct {
	env             *env.Env
	engine          *engine.Node
	intake          *intake.Intake
	transport       interface{ WireBytes() (uint64, uint64) }
	hub             fanout.Hub
	early           atomic.Pointer[fanout.Queue]
	validator       Validator
	subscriberBytes int
	started         time.Time
	life            context.Context
}

// New starts a node.
func New(c Config) (*Node, error) { return nil, errors.New("not wired yet") }

// ID returns the node's identity.
func (n *Node) ID() ID { return ID{} }

// Addr returns the address on which the node listens.
func (n *Node) Addr() netip.AddrPort { return netip.AddrPort{} }

// Close stops the node.
func (n *Node) Close() error { return nil }
