//go:build linux

package chains

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"testing"
)

// server is a JSON-RPC server. The tests share no code with the sidecar, so
// that they cannot share its mistakes.
type server struct{ address, authorization string }

var web = http.Client{Timeout: patience}

func call[T any](s server, method string, params ...any) (T, error) {
	var answer struct {
		Result T
		Error  *struct {
			Message string
			Data    json.RawMessage
		}
	}
	body, err := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": append([]any{}, params...)})
	if err != nil {
		return answer.Result, err
	}
	request, err := http.NewRequest(http.MethodPost, "http://"+s.address, bytes.NewReader(body))
	if err != nil {
		return answer.Result, err
	}
	request.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {s.authorization}}
	response, err := web.Do(request)
	if err != nil {
		return answer.Result, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return answer.Result, fmt.Errorf("%s at %s: %s: %w", method, s.address, response.Status, err)
	}
	if answer.Error != nil {
		return answer.Result, fmt.Errorf("%s at %s: %s %s", method, s.address, answer.Error.Message, answer.Error.Data)
	}
	return answer.Result, nil
}

func must[T any](t *testing.T, s server, method string, params ...any) T {
	t.Helper()
	result, err := call[T](s, method, params...)
	check(t, err)
	return result
}
