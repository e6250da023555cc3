// Package api serves one node over HTTP: the services of messages/strokkur/v1,
// metrics, health checks, gRPC reflection and the status page. It holds the commands' client too.
package api

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"slices"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"
	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/metrics"
)

const (
	maxHeaderBytes = 16 << 10
	// maxStreams bounds the calls on one HTTP/2 connection, and streamWindow what
	// each may send before it is read. The connection's window exceeds their
	// product, so that calls which wait their turn cannot starve those being read.
	maxStreams, streamWindow = 250, 128 << 10
	headerTimeout            = 10 * time.Second
	idleTimeout              = time.Minute
	// maxScrapes bounds the scrapes served at once. Past it, the answer is 503.
	maxScrapes = 8
	// closePatience is how long Close lets calls finish.
	closePatience = 2 * time.Second
)

// ErrNotLoopback refuses to serve beyond loopback without a token.
var ErrNotLoopback = errors.New("not loopback")

// Config describes a server.
type Config struct {
	// Address is the TCP HOST:PORT to listen on.
	Address string
	// Token, if set, must come with each call. Without one, Address must be loopback.
	Token string
	// Pprof serves Go's profiles under /debug/pprof/.
	Pprof bool
	// MaxTransactionSize and Seeds are the node's.
	MaxTransactionSize int
	Seeds              []string
	// Ready, if set, says why the node's validator cannot judge, or else nil.
	Ready func() error
	// LogLinesDropped, if set, counts what the program's own log has dropped.
	LogLinesDropped func() uint64
	// UnknownAnswers, if set, counts a chain node's refusals that its sidecar does not know.
	UnknownAnswers func() uint64
	Logger         hclog.Logger
}

// Server is the HTTP server of one node.
type Server struct {
	config   Config
	listener net.Listener
	http     *http.Server
	service  *service
	// stopRecording ends the keeping of the history.
	stopRecording context.CancelFunc
}

// Listen takes the address, so that a mistake in it shows before the node starts.
func Listen(c Config) (*Server, error) {
	if err := checkAddress(c.Address); err != nil {
		return nil, err
	}
	address, err := net.ResolveTCPAddr("tcp", c.Address)
	if err != nil {
		return nil, fmt.Errorf("API address %q: %w", c.Address, err)
	}
	if c.Token == "" && !address.IP.IsLoopback() {
		return nil, process.Usagef("API address %q is %w, so it needs a token: set --api-token-file or STROKKUR_API_TOKEN", c.Address, ErrNotLoopback)
	}
	tcp, err := net.ListenTCP("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the API on %s: %w", c.Address, rootCause(err))
	}
	return &Server{config: c, listener: newListener(tcp, maxConnections)}, nil
}

// Addr is the HOST:PORT on which the server listens.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Serve starts to answer for a node. The channel gets an error if that ends before Close.
func (s *Server) Serve(node *strokkur.Node) <-chan error {
	s.service = newService(node, s.config)
	recording, stop := context.WithCancel(context.Background())
	s.stopRecording = stop
	go s.service.history.record(recording, s.service.status)
	s.http = &http.Server{
		Handler:   s.routes(),
		Protocols: new(http.Protocols),
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams: maxStreams, MaxReceiveBufferPerStream: streamWindow, MaxReceiveBufferPerConnection: (maxStreams + 1) * streamWindow,
		},
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          s.config.Logger.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}),
	}
	s.http.Protocols.SetHTTP1(true)
	s.http.Protocols.SetUnencryptedHTTP2(true)
	failed := make(chan error, 1)
	go func() {
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			failed <- fmt.Errorf("the API stopped: %w", err)
		}
	}()
	return failed
}

// Drain refuses further submissions and makes the node report that it is not ready.
func (s *Server) Drain() { s.service.draining.Store(true) }

// Close frees the address. Close the node first: that ends each subscription
// once its subscriber has read what arrived.
func (s *Server) Close() {
	if s.http != nil {
		s.stopRecording()
		ctx, cancel := context.WithTimeout(context.Background(), closePatience)
		defer cancel()
		if s.http.Shutdown(ctx) != nil {
			_ = s.http.Close() // It cuts the calls that are left.
		}
	}
	_ = s.listener.Close() // Shutdown has closed it, unless Serve never ran.
}

func (s *Server) routes() http.Handler {
	g := newGuard(s.config)
	mux := http.NewServeMux()
	calls := g.private(s.service.handler())
	for _, name := range serviceNames {
		mux.Handle("/"+name+"/", calls)
	}
	mux.Handle("GET /metrics", g.private(metricsHandler(s.service.status, s.service.hostMetrics())))
	mux.Handle("GET /healthz", probe(s.service.alive, "ok", "not healthy"))
	mux.Handle("GET /readyz", probe(s.service.ready, "ready", "not ready"))
	mux.Handle(s.service.grpcHealth())
	reflector := grpcreflect.NewStaticReflector(slices.Concat(serviceNames, []string{grpchealth.HealthV1ServiceName})...)
	for _, version := range []func(*grpcreflect.Reflector, ...connect.HandlerOption) (string, http.Handler){grpcreflect.NewHandlerV1, grpcreflect.NewHandlerV1Alpha} {
		path, handler := version(reflector, handlerOptions(smallRequestBytes), connect.WithReadMaxBytes(smallRequestBytes))
		mux.Handle(path, g.private(handler))
	}
	page := pageHandler()
	mux.Handle("GET /{$}", page)
	mux.Handle("GET /page/", http.StripPrefix("/page", page))
	if s.config.Pprof {
		// Not pprof.Cmdline: the command line may hold the token.
		mux.Handle("GET /debug/pprof/", g.private(http.HandlerFunc(pprof.Index)))
		mux.Handle("GET /debug/pprof/profile", g.private(http.HandlerFunc(pprof.Profile)))
		mux.Handle("GET /debug/pprof/trace", g.private(http.HandlerFunc(pprof.Trace)))
	}
	return finishing(g.screen(mux))
}

// metricsHandler serves the node's figures, the process's and the Go runtime's.
func metricsHandler(status func() strokkur.Status, more []prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(more...)
	registry.MustRegister(metrics.NewCollector(status), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}
