package api

import (
	"context"
	"fmt"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// The methods of this file implement HostService and PoolService.

func (s *service) StateChanged(context.Context, *connect.Request[messages.StateChangedRequest]) (*connect.Response[messages.StateChangedResponse], error) {
	s.node.StateChanged()
	return done[messages.StateChangedResponse](nil)
}

func (s *service) Provide(_ context.Context, r *connect.Request[messages.ProvideRequest]) (*connect.Response[messages.ProvideResponse], error) {
	if n := len(r.Msg.Names); n > MaxBatch {
		return nil, failure(fmt.Errorf("the request has %d names: the limit is %d", n, MaxBatch))
	}
	for _, name := range r.Msg.Names {
		s.node.Provide(name)
	}
	return done[messages.ProvideResponse](nil)
}

func (s *service) Evict(_ context.Context, r *connect.Request[messages.EvictRequest]) (*connect.Response[messages.EvictResponse], error) {
	txs, err := batchOf(r.Msg.Transactions, r.Msg.Hex)
	for _, tx := range txs {
		s.node.Evict(tx)
	}
	return done[messages.EvictResponse](err)
}

func (s *service) Included(_ context.Context, r *connect.Request[messages.IncludedRequest]) (*connect.Response[messages.IncludedResponse], error) {
	txs, err := batchOf(r.Msg.Transactions, r.Msg.Hex)
	for _, tx := range txs {
		s.node.Included(tx)
	}
	return done[messages.IncludedResponse](err)
}

func (s *service) SetPriority(_ context.Context, r *connect.Request[messages.SetPriorityRequest]) (*connect.Response[messages.SetPriorityResponse], error) {
	txs, err := transactionsOf("ranked", r.Msg.Ranked)
	for i, tx := range txs {
		s.node.SetPriority(tx, r.Msg.Ranked[i].Priority)
	}
	return done[messages.SetPriorityResponse](err)
}

func (s *service) Restore(ctx context.Context, r *connect.Request[messages.RestoreRequest]) (*connect.Response[messages.RestoreResponse], error) {
	txs, err := transactionsOf("pool", r.Msg.Pool)
	if err != nil {
		return nil, failure(err)
	}
	pool := make([]strokkur.Pooled, len(txs))
	for i, entry := range r.Msg.Pool {
		pool[i] = strokkur.Pooled{Transaction: txs[i], Priority: entry.Priority, WaitsFor: entry.WaitsFor, Provides: entry.Provides}
	}
	return done[messages.RestoreResponse](s.node.Restore(ctx, pool))
}
