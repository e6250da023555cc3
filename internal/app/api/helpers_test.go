package api

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

const (
	testToken = "a-token-for-the-tests"
	testSize  = 64 << 10

	nodePath        = "/strokkur.v1.NodeService/"
	transactionPath = "/strokkur.v1.TransactionService/"
	historyPath     = "/strokkur.v1.HistoryService/"
	hostPath        = "/strokkur.v1.HostService/"
	poolPath        = "/strokkur.v1.PoolService/"
)

type fixture struct {
	*testing.T
	node   *strokkur.Node
	server *Server
	client *Client
}

// serve starts a node on loopback with small bounds, and its API.
func serve(t *testing.T, c Config, changes ...func(*strokkur.Config)) fixture {
	t.Helper()
	config := strokkur.DefaultConfig()
	config.Listen, config.MaxTransactionSize = "127.0.0.1:0", testSize
	config.OutboxBytes, config.SubscriberBytes = 16*testSize, 2*testSize
	for _, change := range changes {
		change(&config)
	}
	c.Address, c.MaxTransactionSize, c.Logger = "127.0.0.1:0", config.MaxTransactionSize, hclog.NewNullLogger()
	f := fixture{T: t}
	var err error
	f.server, err = Listen(c)
	f.must(err)
	t.Cleanup(f.server.Close)
	f.node, err = strokkur.New(config)
	f.must(err)
	t.Cleanup(func() { f.must(f.node.Close()) })
	f.server.Serve(f.node)
	f.client, err = NewClient(f.server.Addr(), c.Token)
	f.must(err)
	return f
}

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// request is what curl would send: JSON to a procedure, or a GET of a path.
// A bare name is a call of NodeService, and "GET " before a procedure changes the method.
// Headers are "Name: value".
func (f fixture) request(what string, body io.Reader, headers ...string) *http.Request {
	f.Helper()
	method, path := http.MethodPost, nodePath+what
	if procedure, get := strings.CutPrefix(what, "GET "); get {
		method, path, body = http.MethodGet, procedure, nil
	} else if strings.HasPrefix(what, "/strokkur.v1.") {
		path = what
	} else if strings.HasPrefix(what, "/") {
		method, path, body = http.MethodGet, what, nil
	}
	r, err := http.NewRequestWithContext(f.Context(), method, "http://"+f.server.Addr()+path, body)
	f.must(err)
	r.Close = true
	r.Header.Set("Content-Type", "application/json")
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if r.Header.Set(name, value); name == "Host" {
			r.Host = value
		}
	}
	return r
}

// expect checks the answer's status, and that its body holds want if spaces are ignored.
func (f fixture) expect(status int, want, what, body string, headers ...string) {
	f.Helper()
	response, err := new(http.Transport).RoundTrip(f.request(what, strings.NewReader(body), headers...))
	f.must(err)
	defer response.Body.Close()
	got, err := io.ReadAll(response.Body)
	f.must(err)
	squeeze := strings.NewReplacer(" ", "").Replace
	if response.StatusCode != status || !strings.Contains(squeeze(string(got)), squeeze(want)) {
		f.Errorf("%s %.40s %q: got %d %.300s; want %d %s", what, body, headers, response.StatusCode, got, status, want)
	}
}

func (f fixture) await(what string, done func() bool) {
	f.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatalf("gave up waiting for %s", what)
		}
	}
}

// http2 returns a client with a connection of its own, and the server's URL.
func (f fixture) http2() (*http.Client, string) {
	transport := &http.Transport{Protocols: new(http.Protocols), MaxConnsPerHost: 1}
	transport.Protocols.SetUnencryptedHTTP2(true)
	f.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport}, "http://" + f.server.Addr()
}

func (f fixture) grpc(options ...connect.ClientOption) messagesconnect.NodeServiceClient {
	client, url := f.http2()
	return messagesconnect.NewNodeServiceClient(client, url, append(options, connect.WithGRPC())...)
}
