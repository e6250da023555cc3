package api

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

const (
	dialTimeout = 5 * time.Second
	// maxResponseBytes bounds one message from a node.
	maxResponseBytes = 32 << 20
)

// Client calls one node.
type Client struct {
	messagesconnect.NodeServiceClient
	transactions messagesconnect.TransactionServiceClient
	address      string
}

// NewClient does not connect yet. The address is HOST:PORT, which may follow
// http://, or https:// for a node behind a proxy.
func NewClient(address, token string) (*Client, error) {
	scheme, hostPort, written := strings.Cut(address, "://")
	if !written || scheme != "http" && scheme != "https" {
		scheme, hostPort = "http", address
	}
	hostPort = strings.TrimSuffix(hostPort, "/")
	if err := checkAddress(hostPort); err != nil {
		return nil, err
	}
	if host, port, _ := net.SplitHostPort(hostPort); host == "" || net.ParseIP(host).IsUnspecified() {
		hostPort = net.JoinHostPort("127.0.0.1", port) // The node listens on every interface.
	}
	// No proxy is taken from the environment, and no redirect followed: either would see the token.
	transport := &http.Transport{DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, ResponseHeaderTimeout: callTimeout}
	sender := bearer{transport, token}
	base := (&url.URL{Scheme: scheme, Host: hostPort}).String()
	bounded := connect.WithReadMaxBytes(maxResponseBytes)
	return &Client{
		NodeServiceClient: messagesconnect.NewNodeServiceClient(sender, base, bounded),
		transactions:      messagesconnect.NewTransactionServiceClient(sender, base, bounded),
		address:           address,
	}, nil
}

// Snapshot calls Status.
func (c *Client) Snapshot(ctx context.Context) (*messages.StatusResponse, error) {
	response, err := c.Status(ctx, connect.NewRequest(&messages.StatusRequest{}))
	if err != nil {
		return nil, c.Explain(err)
	}
	return response.Msg, nil
}

// Outcome is how a batch fared.
type Outcome struct {
	// Accepted counts from the batch's start.
	Accepted int
	// Full says that the next was refused for want of room, and may be sent again.
	Full bool
	// Later says that the validator cannot judge the next yet. It too may be sent again.
	Later bool
	// Unknown says that no answer came, so that any of the batch may have been accepted.
	Unknown bool
}

// SubmitAll calls SubmitBatch.
func (c *Client) SubmitAll(ctx context.Context, txs [][]byte) (Outcome, error) {
	_, err := c.SubmitBatch(ctx, connect.NewRequest(&messages.SubmitBatchRequest{Transactions: txs}))
	if err == nil {
		return Outcome{Accepted: len(txs)}, nil
	}
	if failed, ok := errors.AsType[*connect.Error](err); ok {
		for _, detail := range failed.Details() {
			value, _ := detail.Value() // A detail that cannot be read is not ours.
			if refusal, ok := value.(*messages.SubmitRefusal); ok && int64(refusal.Accepted) < int64(len(txs)) {
				outcome := Outcome{
					Accepted: int(refusal.Accepted),
					Full:     failed.Code() == connect.CodeResourceExhausted, // An older node gives no reason.
					Later:    refusal.Reason == messages.SubmitRefusal_REASON_LATER,
				}
				return outcome, errors.New(strings.TrimPrefix(failed.Message(), refusalPrefix(outcome.Accepted)))
			}
		}
	}
	return Outcome{Unknown: !connect.IsWireError(err)}, c.Explain(err)
}

// Confirmations calls Await. Call it with no transactions to learn whether the
// node has the call: an older one would refuse a large request for its size.
func (c *Client) Confirmations(ctx context.Context, txs [][]byte, timeout time.Duration) ([]*messages.Confirmation, error) {
	response, err := c.transactions.Await(ctx, connect.NewRequest(&messages.AwaitRequest{Transactions: txs, Timeout: durationpb.New(timeout)}))
	if err != nil {
		return nil, c.explainNewer("wait for a transaction", err)
	}
	return oneForEach(txs, response.Msg.Confirmations)
}

// Records calls Lookup. As with Confirmations, a call with none tests the node.
func (c *Client) Records(ctx context.Context, txs [][]byte) ([]*messages.TransactionRecord, error) {
	response, err := c.transactions.Lookup(ctx, connect.NewRequest(&messages.LookupRequest{Transactions: txs}))
	if err != nil {
		return nil, c.explainNewer("look up a transaction", err)
	}
	return oneForEach(txs, response.Msg.Records)
}

func oneForEach[Answer any](txs [][]byte, answers []Answer) ([]Answer, error) {
	if len(answers) != len(txs) {
		return nil, fmt.Errorf("the node gave %d answers for %d transactions", len(answers), len(txs))
	}
	return answers, nil
}

// explainNewer is Explain for a call that older releases lack.
func (c *Client) explainNewer(purpose string, err error) error {
	if connect.CodeOf(err) == connect.CodeUnimplemented {
		return fmt.Errorf("the node at %s is too old to %s: upgrade it", c.address, purpose)
	}
	return c.Explain(err)
}

// Explain puts a call's error in an operator's words. It leaves nil as it is.
func (c *Client) Explain(err error) error {
	failed, ok := errors.AsType[*connect.Error](err)
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case !ok:
		return err
	case failed.Code() == connect.CodeUnauthenticated:
		return fmt.Errorf("the API at %s wants its token: set --api-token-file or STROKKUR_API_TOKEN to the node's", c.address)
	case connect.IsWireError(err):
		return errors.New(failed.Message())
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case network != nil && network.Op == "dial":
		return fmt.Errorf("cannot reach the API at %s: %w (is a node running with that --api?)", c.address, rootCause(err))
	case failed.Code() == connect.CodeUnimplemented, failed.Code() == connect.CodeUnknown:
		return fmt.Errorf("%s does not answer as a node's API: %s", c.address, shorten(failed.Message()))
	default:
		return fmt.Errorf("no answer from the API at %s: %w", c.address, rootCause(err))
	}
}

// bearer sends each request with the token.
type bearer struct {
	transport http.RoundTripper
	token     string
}

func (b bearer) Do(r *http.Request) (*http.Response, error) {
	if b.token != "" {
		r.Header.Set("Authorization", "Bearer "+b.token)
	}
	return b.transport.RoundTrip(r)
}

func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil || strings.ContainsAny(host, " /@?#") {
		return process.Usagef("API address %q: write it as HOST:PORT, with an IPv6 host in brackets", address)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return process.Usagef("API address %q: port %q is not a number from 0 to 65535", address, port)
	}
	return nil
}

// rootCause strips the layers that only repeat an address.
func rootCause(err error) error {
	for inner := err; inner != nil; inner = errors.Unwrap(err) {
		err = inner
	}
	return err
}
