package jsonrpc_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc/jsonrpctest"
)

func dial(t *testing.T, scheme string, answer func(io.Writer, jsonrpctest.Call)) *jsonrpc.Client {
	client, err := jsonrpctest.ServeFunc(t, scheme, answer).Dial(t.Context(), func(jsonrpc.Notification) {})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func list(t *testing.T, client *jsonrpc.Client, method string) (got []string, err error) {
	err = jsonrpc.CallStream(t.Context(), client, method, func(s *jsonrpc.Stream) error {
		return s.Elements(func() error {
			text, err := jsonrpc.Next[string](s)
			got = append(got, text)
			return err
		})
	})
	return got, err
}

func TestABulkyCallThatFailsHarmsNoOther(t *testing.T) {
	answers := jsonrpctest.Answers{
		"list": `["a", "b"]`, "refused": "!too large", "object": "{}", "broken": `["a", }`, "small": `"fine"`,
		"huge": `["` + strings.Repeat("x", 33<<20) + `"]`,
	}
	for _, scheme := range []string{"http", "ws"} {
		client := dial(t, scheme, func(w io.Writer, call jsonrpctest.Call) { jsonrpctest.Write(w, call, answers[call.Method]) })
		for method, cause := range map[string]string{"refused": "too large", "object": "something else", "broken": "invalid character", "huge": "over 32 MiB"} {
			if _, err := list(t, client, method); err == nil || !strings.Contains(err.Error(), cause) || jsonrpc.Refused(err) != (method == "refused") {
				t.Errorf("%s, %s: got %v", scheme, method, err)
			}
			for range 3 {
				if got, err := list(t, client, "list"); err != nil || fmt.Sprint(got) != "[a b]" {
					t.Errorf("%s, after %s: got %v and %v", scheme, method, got, err)
				}
			}
		}
		if _, err := jsonrpc.Call[string](t.Context(), client, "small", strings.Repeat("x", jsonrpctest.MaxSocketMessage)); (err != nil) != (scheme == "ws") {
			t.Errorf("%s: a request that a WebSocket cannot bear got %v", scheme, err)
		}
		for _, size := range []int{1, jsonrpctest.MaxSocketMessage / 2} {
			if got, err := jsonrpc.Call[string](t.Context(), client, "small", strings.Repeat("x", size)); got != "fine" {
				t.Errorf("%s: a request of %d bytes got %q and %v", scheme, size, got, err)
			}
		}
	}
}

func TestASlowStreamHoldsUpNoCall(t *testing.T) {
	for _, scheme := range []string{"http", "ws"} {
		begun, release, listed := make(chan struct{}), make(chan struct{}), make(chan error)
		client := dial(t, scheme, func(w io.Writer, call jsonrpctest.Call) {
			if call.Method == "slow" {
				close(begun)
				<-release
			}
			jsonrpctest.Write(w, call, "[]")
		})
		go func() {
			_, err := list(t, client, "slow")
			listed <- err
		}()
		<-begun
		_, err := jsonrpc.Call[[]string](t.Context(), client, "quick")
		close(release)
		if slow := <-listed; err != nil || slow != nil {
			t.Errorf("%s: the call got %v, and the stream %v", scheme, err, slow)
		}
	}
}
