package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

// This file plays each node's host: it judges, subscribes and reports blocks.

const blockInterval = time.Second

// acceptAll is a validator that takes no time, so that only the node's side of a call is measured.
type acceptAll struct{}

func (acceptAll) Validate(_ context.Context, r *connect.Request[messages.ValidateRequest]) (*connect.Response[messages.ValidateResponse], error) {
	accept := []*messages.Judgement{{Verdict: messages.Judgement_ACCEPT}}
	return connect.NewResponse(&messages.ValidateResponse{Judgements: slices.Repeat(accept, len(r.Msg.Candidates))}), nil
}

// startValidator serves acceptAll by gRPC on loopback.
func startValidator() *httptest.Server {
	_, handler := messagesconnect.NewValidatorServiceHandler(acceptAll{}, connect.WithCompression("gzip", nil, nil))
	server := httptest.NewUnstartedServer(handler)
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	return server
}

// subscribe reads a node's deliveries until that fails or ctx ends.
func subscribe(ctx context.Context, n *node) error {
	stream, err := n.client.Subscribe(ctx, connect.NewRequest(&messages.SubscribeRequest{}))
	if err != nil {
		return fmt.Errorf("subscribing: %w", err)
	}
	defer stream.Close()
	for stream.Receive() {
		if missed := stream.Msg().Missed; missed > 0 {
			return fmt.Errorf("a subscriber missed %d transactions", missed)
		}
	}
	return fmt.Errorf("a subscription ended: %w", stream.Err())
}

// pool holds each submitted transaction for a stay, and then puts it in a block. With no stay, it holds nothing.
type pool struct {
	stay time.Duration

	mu      sync.Mutex
	batches []batch // oldest first
}

type batch struct {
	at  time.Time
	txs [][]byte
}

func (p *pool) add(txs [][]byte) {
	if p.stay == 0 {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.batches = append(p.batches, batch{time.Now(), txs})
}

func (p *pool) takeBlock() (block [][]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.batches) > 0 && time.Since(p.batches[0].at) >= p.stay {
		block = append(block, p.batches[0].txs...)
		p.batches = p.batches[1:]
	}
	return block
}

// mine tells every node of each block, until that fails or ctx ends.
func (p *pool) mine(ctx context.Context, nodes []*node) error {
	for {
		if err := pause(ctx, blockInterval); err != nil {
			return err
		}
		block := p.takeBlock()
		if len(block) == 0 {
			continue
		}
		for txs := range slices.Chunk(block, perRequest(len(block[0]))) {
			for _, n := range nodes {
				_, err := n.pool.Included(ctx, connect.NewRequest(&messages.IncludedRequest{Transactions: txs}))
				if err != nil {
					return fmt.Errorf("reporting a block: %w", err)
				}
			}
		}
	}
}
