package api

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// maxSubscriptions bounds the API's subscribers. One more is refused.
const maxSubscriptions = 64

func (s *service) Subscribe(ctx context.Context, r *connect.Request[messages.SubscribeRequest], stream *connect.ServerStream[messages.SubscribeResponse]) error {
	return s.follow(ctx, r.Msg, stream.Send)
}

// subscribeAsLines is Subscribe for a plain HTTP client: one JSON message a
// line, and last a line that holds the error.
func (s *service) subscribeAsLines(w http.ResponseWriter, r *http.Request) {
	// The server notices a caller's leaving only once the body has been read.
	body, err := io.ReadAll(r.Body)
	request := new(messages.SubscribeRequest)
	if err == nil {
		err = JSONCodec.Unmarshal(bytes.TrimSpace(body), request)
	}
	if err != nil {
		refuse(w, r, connect.CodeInvalidArgument, err)
		return
	}
	begun := false
	ended := s.follow(r.Context(), request, func(message *messages.SubscribeResponse) error {
		begun = true
		w.Header().Set("Content-Type", "application/x-ndjson")
		line, err := JSON(message)
		if err == nil {
			_, err = w.Write(append(line, '\n'))
		}
		return errors.Join(err, http.NewResponseController(w).Flush())
	})
	if !begun {
		answer(w, r, ended)
		return
	}
	fmt.Fprintf(w, "{\"code\":%q,\"message\":%q}\n", ended.Code(), ended.Message())
}

// follow sends what arrives until the caller leaves or the node stops. A send
// that blocks holds up only this subscription, which then falls behind.
func (s *service) follow(ctx context.Context, r *messages.SubscribeRequest, send func(*messages.SubscribeResponse) error) *connect.Error {
	if !s.subscriptions.TryAcquire(1) {
		return connect.NewError(connect.CodeResourceExhausted, fmt.Errorf("the API has %d subscribers, which is the limit", maxSubscriptions))
	}
	defer s.subscriptions.Release(1)
	subscription, err := s.subscribe(r.From)
	if err != nil {
		return failure(err)
	}
	defer subscription.Close()
	for message := new(messages.SubscribeResponse); ; {
		message.Cursor = subscription.Cursor().String()
		if err := send(message); err != nil {
			return connect.NewError(connect.CodeCanceled, err)
		}
		deliveries, err := subscription.NextDeliveries(ctx)
		message = responseOf(deliveries, r.Arrivals)
		if gap, ok := errors.AsType[*strokkur.FellBehindError](err); ok {
			message.Missed, message.Restarted = gap.Missed, gap.Restarted
		} else if err != nil {
			return failure(err)
		}
	}
}

func (s *service) subscribe(from string) (*strokkur.Subscription, error) {
	if from == "" {
		return s.node.Subscribe(), nil
	}
	cursor, err := strokkur.ParseCursor(from)
	if err != nil {
		return nil, err
	}
	return s.node.SubscribeFrom(cursor), nil
}

func responseOf(deliveries []strokkur.Delivery, withArrivals bool) *messages.SubscribeResponse {
	message := &messages.SubscribeResponse{Transactions: make([][]byte, len(deliveries))}
	for i, d := range deliveries {
		message.Transactions[i] = d.Transaction
		if withArrivals {
			message.Arrivals = append(message.Arrivals, arrivalOf(d))
		}
	}
	return message
}

func arrivalOf(d strokkur.Delivery) *messages.Arrival {
	arrival := &messages.Arrival{Time: timestamppb.New(d.Time), Cursor: d.Cursor.String()}
	if d.Peer != (strokkur.ID{}) {
		arrival.Peer = d.Peer.String()
	}
	return arrival
}
