package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// maxSubscriptions bounds the API's subscribers. One more is refused.
const maxSubscriptions = 64

func (s *service) Subscribe(ctx context.Context, _ *connect.Request[messages.SubscribeRequest], stream *connect.ServerStream[messages.SubscribeResponse]) error {
	return s.follow(ctx, stream.Send)
}

// subscribeAsLines is Subscribe for a plain HTTP client: one JSON message a
// line, and last a line that holds the error.
func (s *service) subscribeAsLines(w http.ResponseWriter, r *http.Request) {
	// The server notices a caller's leaving only once the body has been read.
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		refuse(w, r, connect.CodeInvalidArgument, err)
		return
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	ended := s.follow(r.Context(), func(message *messages.SubscribeResponse) error {
		line, err := JSON(message)
		if err == nil {
			_, err = w.Write(append(line, '\n'))
		}
		return errors.Join(err, http.NewResponseController(w).Flush())
	})
	if ended.Code() == connect.CodeResourceExhausted {
		w.WriteHeader(http.StatusTooManyRequests) // Nothing has been sent yet.
	}
	fmt.Fprintf(w, "{\"code\":%q,\"message\":%q}\n", ended.Code(), ended.Message())
}

// follow sends what arrives until the caller leaves or the node stops. A send
// that blocks holds up only this subscription, whose queue then overflows.
func (s *service) follow(ctx context.Context, send func(*messages.SubscribeResponse) error) *connect.Error {
	if !s.subscriptions.TryAcquire(1) {
		return connect.NewError(connect.CodeResourceExhausted, fmt.Errorf("the API has %d subscribers, which is the limit", maxSubscriptions))
	}
	defer s.subscriptions.Release(1)
	subscription := s.node.Subscribe()
	defer subscription.Close()
	for message := new(messages.SubscribeResponse); ; {
		if err := send(message); err != nil {
			return connect.NewError(connect.CodeCanceled, err)
		}
		txs, err := subscription.NextBatch(ctx)
		message = &messages.SubscribeResponse{Transactions: txs}
		if behind, ok := errors.AsType[*strokkur.FellBehindError](err); ok {
			message.Missed = behind.Missed
		} else if err != nil {
			return failure(err)
		}
	}
}
