// Package jsonrpctest is a JSON-RPC server on loopback, for tests.
package jsonrpctest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// Answers gives each method's result in JSON. One that begins with "!" is
// instead the message of a refusal.
type Answers map[string]string

// Serve answers over HTTP until the test ends. Answers may change between calls.
func Serve(t *testing.T, answers Answers) jsonrpc.Endpoint {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request struct{ Method string }
		if err := json.NewDecoder(r.Body).Decode(&request); err != nil {
			t.Error(err)
		}
		answer, known := answers[request.Method]
		if refusal, refused := strings.CutPrefix(answer, "!"); refused {
			fmt.Fprintf(w, `{"error": {"code": -32000, "message": %q}}`, refusal)
		} else if known {
			fmt.Fprintf(w, `{"result": %s}`, answer)
		} else {
			fmt.Fprintf(w, `{"error": {"code": %d, "message": "no such method"}}`, jsonrpc.CodeNoMethod)
		}
	}))
	t.Cleanup(server.Close)
	endpoint, err := jsonrpc.NewEndpoint(server.URL, "", "", "")
	if err != nil {
		t.Fatal(err)
	}
	return endpoint
}
