package api

import (
	"context"
	"fmt"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

func (s *service) Lookup(ctx context.Context, r *connect.Request[messages.LookupRequest]) (*connect.Response[messages.LookupResponse], error) {
	txs, err := batchOf(r.Msg.Transactions, r.Msg.Hex)
	if err != nil {
		return nil, failure(err)
	}
	records := make([]*messages.TransactionRecord, len(txs))
	for i, tx := range txs {
		record, err := s.node.Lookup(ctx, tx)
		if err != nil {
			return nil, failure(fmt.Errorf("transaction %d: %w", i, err))
		}
		records[i] = recordOf(tx, record)
	}
	return connect.NewResponse(&messages.LookupResponse{Records: records}), nil
}

func recordOf(tx []byte, r strokkur.Record) *messages.TransactionRecord {
	out := &messages.TransactionRecord{
		Hash: Hash(tx), State: string(r.State), Priority: r.Priority, Way: string(r.Way), Own: r.Own,
		Summary: summarize(tx, r, time.Now()),
	}
	if !r.Came.IsZero() {
		out.Came = timestamppb.New(r.Came)
	}
	if r.Peer != (strokkur.ID{}) {
		out.Peer = r.Peer.String()
	}
	for _, name := range r.WaitsFor {
		out.WaitsFor = append(out.WaitsFor, validText(name))
	}
	if r.Own {
		out.Confirmed = &r.Confirmed
		out.Abandoned = &r.Abandoned
	}
	for _, peer := range r.ConfirmedBy {
		out.ConfirmedBy = append(out.ConfirmedBy, peer.String())
	}
	return out
}
