// Package jsonrpctest is a JSON-RPC server on loopback, for tests.
package jsonrpctest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// Call is one request.
type Call struct {
	ID     uint64
	Method string
	Params []json.RawMessage
}

// Answers gives each method's result in JSON. One that begins with "!" is
// instead the message of a refusal, which may follow a code and a space.
type Answers map[string]string

// Complete adds the answers of defaults for the methods that a does not name.
func (a Answers) Complete(defaults Answers) {
	for method, answer := range defaults {
		if _, named := a[method]; !named {
			a[method] = answer
		}
	}
}

// Serve answers over HTTP until the test ends. Answers may change between calls.
func Serve(t *testing.T, answers Answers) jsonrpc.Endpoint {
	return ServeFunc(t, "http", func(w io.Writer, call Call) { Write(w, call, answers[call.Method]) })
}

// Write writes one of Answers. An empty one says that there is no such method.
func Write(w io.Writer, call Call, answer string) {
	refusal, refused := strings.CutPrefix(answer, "!")
	code := -32000
	if _, err := fmt.Sscanf(refusal, "%d ", &code); refused && err == nil {
		_, refusal, _ = strings.Cut(refusal, " ")
	}
	switch {
	case answer == "":
		fmt.Fprintf(w, `{"id": %d, "error": {"code": %d, "message": "no such method"}}`, call.ID, jsonrpc.CodeNoMethod)
	case refused:
		fmt.Fprintf(w, `{"id": %d, "result": null, "error": {"code": %d, "message": %q}}`, call.ID, code, refusal)
	default:
		fmt.Fprintf(w, `{"id": %d, "result": %s, "error": null}`+"\n", call.ID, answer)
	}
}

// MaxSocketMessage is the largest request that does not end a WebSocket.
const MaxSocketMessage = 1 << 20

// ServeFunc has answer write each whole answer, over "http" or "ws", until the test ends.
func ServeFunc(t *testing.T, scheme string, answer func(w io.Writer, call Call)) jsonrpc.Endpoint {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call Call
		if scheme == "ws" {
			serveSocket(w, r, answer)
		} else if json.NewDecoder(r.Body).Decode(&call) == nil {
			answer(w, call)
		}
	}))
	t.Cleanup(server.Close)
	endpoint, err := jsonrpc.NewEndpoint(scheme+"://"+server.Listener.Addr().String(), "", "", "")
	if err != nil {
		t.Fatal(err)
	}
	return endpoint
}

func serveSocket(w http.ResponseWriter, r *http.Request, answer func(io.Writer, Call)) {
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	conn.SetReadLimit(MaxSocketMessage)
	for {
		var call Call
		if _, text, err := conn.Read(r.Context()); err != nil || json.Unmarshal(text, &call) != nil {
			return
		}
		message, err := conn.Writer(r.Context(), websocket.MessageText)
		if err != nil {
			return
		}
		if answer(message, call); message.Close() != nil {
			return
		}
	}
}
