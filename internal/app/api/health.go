package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur"
)

const (
	// readinessService is the name under which the gRPC health check answers as /readyz does.
	readinessService = "readiness"
	// maxHealthWatchers bounds the open Watch calls. One more is refused.
	maxHealthWatchers = 64
	watchInterval     = 250 * time.Millisecond
)

var errStopping = errors.New("the node is stopping")

// alive says why the process should be restarted, or else nil.
func (s *service) alive() error {
	if err := s.node.Health(); !errors.Is(err, strokkur.ErrClosed) {
		return err
	}
	return errStopping
}

// serving says why the node takes no calls, or else nil.
func (s *service) serving() error {
	if s.draining.Load() {
		return errStopping
	}
	return s.alive()
}

// ready says why the node cannot carry transactions now, or else nil.
func (s *service) ready() error {
	status := s.node.Status()
	err := cmp.Or(s.serving(), status.StoreError)
	if err == nil && s.config.Ready != nil {
		err = s.config.Ready()
	}
	if err == nil && len(status.Links) == 0 {
		err = errors.New("the node has no link")
	}
	return err
}

// probe serves a check as plain HTTP.
func probe(check func() error, good, bad string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, bad+": "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, good)
	})
}

func (s *service) grpcHealth() (path string, handler http.Handler) {
	path, handler = grpchealth.NewHandler(checker{s, semaphore.NewWeighted(maxHealthWatchers)}, handlerOptions(smallRequestBytes))
	return path, within(smallRequestBytes, handler)
}

// checker implements grpc.health.v1.Health.
type checker struct {
	*service
	watchers *semaphore.Weighted
}

func (c checker) Check(_ context.Context, r *grpchealth.CheckRequest) (*grpchealth.CheckResponse, error) {
	var err error
	switch {
	case r.Service == "", slices.Contains(serviceNames, r.Service):
		err = c.serving()
	case r.Service == readinessService:
		err = c.ready()
	default:
		return nil, connect.NewError(connect.CodeNotFound, fmt.Errorf("there is no service %.80q", r.Service))
	}
	if err != nil {
		return &grpchealth.CheckResponse{Status: grpchealth.StatusNotServing}, nil //nolint:nilerr // That is the answer.
	}
	return &grpchealth.CheckResponse{Status: grpchealth.StatusServing}, nil
}

// Watch has the check made again and again. The library passes on only the changes.
func (c checker) Watch(ctx context.Context, _ *grpchealth.CheckRequest, check func()) (stop func(), err error) {
	if !c.watchers.TryAcquire(1) {
		return nil, connect.NewError(connect.CodeResourceExhausted, fmt.Errorf("health has %d watchers, which is the limit", maxHealthWatchers))
	}
	ctx, stop = context.WithCancel(ctx)
	go func() {
		defer c.watchers.Release(1)
		for ticks := time.Tick(watchInterval); ; {
			select {
			case <-ticks:
				check()
			case <-ctx.Done():
				return
			}
		}
	}()
	return stop, nil
}
