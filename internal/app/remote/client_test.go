package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/messages/messagesconnect"
)

// obedient gives each transaction the verdict that it spells, if it came from the peer.
type obedient struct{ peer strokkur.ID }

func (o obedient) Validate(_ context.Context, r *connect.Request[messages.ValidateRequest]) (*connect.Response[messages.ValidateResponse], error) {
	var answer messages.ValidateResponse
	for _, candidate := range r.Msg.Candidates {
		if candidate.Peer == o.peer.String() {
			verdict := messages.Judgement_Verdict_value[string(candidate.Transaction)]
			answer.Judgements = append(answer.Judgements, &messages.Judgement{Verdict: messages.Judgement_Verdict(verdict)})
		}
	}
	return connect.NewResponse(&answer), nil
}

// listen serves only HTTP/2, as a gRPC server does, or only HTTP/1.
func listen(t *testing.T, http2 bool, handler http.Handler) string {
	server := httptest.NewUnstartedServer(handler)
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetHTTP1(!http2)
	server.Config.Protocols.SetUnencryptedHTTP2(http2)
	server.Start()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestAllFourVerdictsComeOverGRPCAndJSON(t *testing.T) {
	from := strokkur.Origin{Peer: strokkur.ID{7}}
	_, handler := messagesconnect.NewValidatorServiceHandler(obedient{from.Peer})
	grpc, json := listen(t, true, handler), listen(t, false, handler)
	for _, address := range []string{grpc, "grpc://" + grpc, "http://" + json, "http://" + json + "/"} {
		v, err := New(address, time.Minute, hclog.NewNullLogger())
		if err != nil {
			t.Fatal(err)
		}
		go v.run(t.Context(), func() {})
		for tx, want := range map[string]strokkur.Verdict{"ACCEPT": strokkur.Accept, "IGNORE": strokkur.Ignore, "REJECT": strokkur.Reject, "LATER": strokkur.Later} {
			if got := v.Validate(t.Context(), []byte(tx), from); got != want {
				t.Errorf("%s: %s came as %v (%v)", address, tx, got, v.Ready())
			}
		}
	}
}

func TestAHostsMistakeIsNamed(t *testing.T) {
	answering := func(status int, body string) string {
		return "http://" + listen(t, false, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		}))
	}
	gone := httptest.NewServer(nil)
	cases := map[string]string{
		answering(200, `{}`):                                         "0 judgements for 1 candidates",
		answering(200, `{"judgements": [{}]}`):                       "UNSPECIFIED, which is not ACCEPT",
		answering(200, `{"judgements": [{"verdict": 9}]}`):           "9, which is not ACCEPT",
		answering(200, `{"judgements": [{"verdict": "yes"}]}`):       `"yes"`,
		answering(200, `{"judgments": []}`):                          `unknown field "judgments"`,
		answering(503, `{"code": "unavailable", "message": "sync"}`): "unavailable: sync",
		answering(404, ``):                                           "404",
		listen(t, false, http.NotFoundHandler()):                     "for JSON, write the address with http://",
		"http://" + listen(t, true, http.NotFoundHandler()):          "for gRPC, write the address without http://",
		gone.URL: "cannot be reached",
	}
	gone.Close()
	for address, want := range cases {
		service, err := dial(address)
		if err == nil {
			_, err = service(t.Context(), []*messages.Candidate{{Transaction: []byte{1}}})
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

func TestABrokenConnectionGetsTheSameAdviceWheneverItBreaks(t *testing.T) {
	for _, cause := range []error{
		&url.Error{Op: "Post", Err: errors.New("malformed HTTP response")},
		&net.OpError{Op: "readfrom", Net: "tcp", Err: net.ErrClosed},
		io.ErrUnexpectedEOF,
	} {
		for grpc, want := range map[bool]string{false: "for gRPC, write", true: "for JSON, write"} {
			if err := explain(connect.NewError(connect.CodeUnavailable, cause), grpc); !strings.Contains(err.Error(), want) {
				t.Errorf("got %q, want %q", err, want)
			}
		}
	}
}

func TestABadAddressIsRefusedAndNotQuoted(t *testing.T) {
	for _, address := range []string{"9000", "localhost", ":9000", "localhost:99999", "ftp://localhost:1", "http://", "http://me:secret@localhost:1", "http://localhost:1?key=secret"} {
		if _, err := dial(address); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", address, err)
		}
	}
}
