package api

import (
	"context"
	"fmt"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur/messages"
)

// The methods of this file implement HostService.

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
