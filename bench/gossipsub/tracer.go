package main

import (
	"sync"
	"sync/atomic"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// tracer counts what shows whether gossipsub had a fair run.
type tracer struct {
	mesh                           sync.Map // its keys are peers
	dropped, delivered, duplicates atomic.Uint64
}

func (t *tracer) Graft(p peer.ID, _ string)            { t.mesh.Store(p, nil) }
func (t *tracer) Prune(p peer.ID, _ string)            { t.mesh.Delete(p) }
func (t *tracer) DeliverMessage(*pubsub.Message)       { t.delivered.Add(1) }
func (t *tracer) DuplicateMessage(*pubsub.Message)     { t.duplicates.Add(1) }
func (t *tracer) DropRPC(*pubsub.RPC, peer.ID)         { t.dropped.Add(1) }
func (t *tracer) UndeliverableMessage(*pubsub.Message) { t.dropped.Add(1) }
func (t *tracer) ThrottlePeer(peer.ID)                 { t.dropped.Add(1) }

func (t *tracer) meshSize() (size float64) {
	for range t.mesh.Range {
		size++
	}
	return size
}

func (t *tracer) RejectMessage(_ *pubsub.Message, reason string) {
	if reason != pubsub.RejectValidationIgnored {
		t.dropped.Add(1)
	}
}

func (*tracer) OnNewOutboundStream(peer.ID, protocol.ID)             {}
func (*tracer) OnClosedOutboundStream(peer.ID)                       {}
func (*tracer) Join(string)                                          {}
func (*tracer) Leave(string)                                         {}
func (*tracer) ValidateMessage(*pubsub.Message)                      {}
func (*tracer) RecvRPC(*pubsub.RPC)                                  {}
func (*tracer) SendRPC(*pubsub.RPC, peer.ID)                         {}
func (*tracer) SendRPCCompleted(*pubsub.RPC, peer.ID, time.Duration) {}
