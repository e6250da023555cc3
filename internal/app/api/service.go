package api

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// linkPatience is how long AddPeer waits to say whether the link works.
const linkPatience = 15 * time.Second

// service implements each of serviceNames.
type service struct {
	node          *strokkur.Node
	config        Config
	subscriptions *semaphore.Weighted
	draining      atomic.Bool
	history       history
}

func newService(node *strokkur.Node, c Config) *service {
	return &service{node: node, config: c, subscriptions: semaphore.NewWeighted(maxSubscriptions)}
}

func (s *service) AddPeer(ctx context.Context, r *connect.Request[messages.AddPeerRequest]) (*connect.Response[messages.AddPeerResponse], error) {
	probe := strokkur.DefaultConfig()
	probe.Peers = []string{r.Msg.Target}
	if err := probe.Check(); err != nil {
		return nil, failure(err)
	}
	ctx, cancel := context.WithTimeout(ctx, linkPatience)
	defer cancel()
	switch err := s.node.Connect(ctx, r.Msg.Target); {
	case err == nil:
		return connect.NewResponse(&messages.AddPeerResponse{Linked: true}), nil
	case errors.Is(err, strokkur.ErrClosed), errors.Is(err, strokkur.ErrNoRoom):
		return nil, failure(err)
	default:
		return connect.NewResponse(&messages.AddPeerResponse{Error: err.Error()}), nil
	}
}

func (s *service) RemovePeer(_ context.Context, r *connect.Request[messages.RemovePeerRequest]) (*connect.Response[messages.RemovePeerResponse], error) {
	return done[messages.RemovePeerResponse](s.node.RemovePeer(r.Msg.Peer))
}

func (s *service) Ban(_ context.Context, r *connect.Request[messages.BanRequest]) (*connect.Response[messages.BanResponse], error) {
	id, err := strokkur.ParseID(r.Msg.Id)
	if err == nil {
		err = s.node.Ban(id, r.Msg.Duration.AsDuration(), r.Msg.Reason)
	}
	return done[messages.BanResponse](err)
}

func (s *service) Unban(_ context.Context, r *connect.Request[messages.UnbanRequest]) (*connect.Response[messages.UnbanResponse], error) {
	id, err := strokkur.ParseID(r.Msg.Id)
	if err == nil {
		err = s.node.Unban(id)
	}
	return done[messages.UnbanResponse](err)
}

// done answers a call that has nothing to say but whether it worked.
func done[Response any](err error) (*connect.Response[Response], error) {
	if err != nil {
		return nil, failure(err)
	}
	return connect.NewResponse(new(Response)), nil
}

// failure gives one of the node's errors its code. Those that the node does not
// name are about the request.
func failure(err error) *connect.Error {
	code := connect.CodeInvalidArgument
	switch {
	case errors.Is(err, strokkur.ErrFull), errors.Is(err, strokkur.ErrNoRoom):
		code = connect.CodeResourceExhausted
	case errors.Is(err, strokkur.ErrClosed):
		code, err = connect.CodeUnavailable, errStopping
	case errors.Is(err, strokkur.ErrLater):
		code = connect.CodeUnavailable
	case errors.Is(err, strokkur.ErrStore):
		code = connect.CodeInternal
	case errors.Is(err, strokkur.ErrUnknownPeer), errors.Is(err, strokkur.ErrNotBanned):
		code = connect.CodeNotFound
	case errors.Is(err, context.DeadlineExceeded):
		code = connect.CodeDeadlineExceeded
	case errors.Is(err, context.Canceled):
		code = connect.CodeCanceled
	}
	return connect.NewError(code, err)
}
