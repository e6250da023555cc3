package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

const (
	dialTimeout = 5 * time.Second
	// maxAnswerBytes bounds one answer from the host.
	maxAnswerBytes = 16 << 20
)

// service is the host's ValidatorService, with errors in an operator's words.
type service func(ctx context.Context, candidates []*messages.Candidate) ([]*messages.Judgement, error)

// parseAddress returns the URL to call, and whether to call it with gRPC.
func parseAddress(address string) (base *url.URL, grpc bool, err error) {
	if !strings.Contains(address, "://") {
		address = "grpc://" + address
	}
	base, err = url.Parse(address)
	if err == nil && base.Scheme == "grpc" {
		base.Scheme, grpc = "http", true
		_, _, err = net.SplitHostPort(base.Host)
	}
	if err == nil && base.Port() != "" {
		_, err = strconv.ParseUint(base.Port(), 10, 16)
	}
	if err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Hostname() == "" || base.User != nil || base.RawQuery != "" || base.Fragment != "" {
		// It is not quoted, since it may hold a password.
		return nil, false, process.Usagef("--validator: write HOST:PORT for gRPC or http://HOST:PORT for JSON, with no user name or query")
	}
	return base, grpc, nil
}

// dial does not connect yet.
func dial(address string) (service, error) {
	base, grpc, err := parseAddress(address)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{
		DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, MaxIdleConnsPerHost: maxBatchesInFlight + 1, Protocols: new(http.Protocols),
	}
	transport.Protocols.SetHTTP1(!grpc)
	transport.Protocols.SetUnencryptedHTTP2(grpc)
	var protocol connect.ClientOption = connect.WithCodec(api.JSONCodec)
	if grpc {
		protocol = connect.WithGRPC()
	}
	web := &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	client := messagesconnect.NewValidatorServiceClient(web, base.String(), protocol, connect.WithReadMaxBytes(maxAnswerBytes))
	return func(ctx context.Context, candidates []*messages.Candidate) ([]*messages.Judgement, error) {
		response, err := client.Validate(ctx, connect.NewRequest(&messages.ValidateRequest{Candidates: candidates}))
		if err != nil {
			return nil, explain(err, grpc)
		}
		return response.Msg.Judgements, check(response.Msg.Judgements, len(candidates))
	}, nil
}

// explain completes a sentence that begins "the validator".
func explain(err error, grpc bool) error {
	network, _ := errors.AsType[*net.OpError](err)
	// Which error a broken connection gives depends on when it broke.
	broken := network != nil || errors.Is(err, io.ErrUnexpectedEOF)
	if call, found := errors.AsType[*url.Error](err); found {
		err, broken = connect.NewError(connect.CodeOf(err), call.Err), true
	}
	switch {
	case connect.CodeOf(err) == connect.CodeDeadlineExceeded:
		return errors.New("did not answer in time")
	case network != nil && network.Op == "dial":
		return fmt.Errorf("cannot be reached: %w", network.Err)
	case grpc && !connect.IsWireError(err):
		return fmt.Errorf("gave no answer in gRPC: %.200s (for JSON, write the address with http://)", err.Error())
	case broken:
		return fmt.Errorf("gave no answer: %.200s (for gRPC, write the address without http://)", err.Error())
	default:
		return fmt.Errorf("failed: %.200s", err.Error())
	}
}

func check(judgements []*messages.Judgement, candidates int) error {
	if len(judgements) != candidates {
		return fmt.Errorf("gave %d judgements for %d candidates", len(judgements), candidates)
	}
	for _, judgement := range judgements {
		if _, known := verdicts[judgement.Verdict]; !known {
			return fmt.Errorf("gave the verdict %v, which is not ACCEPT, IGNORE, REJECT or LATER", judgement.Verdict)
		}
	}
	return nil
}
