package api

import (
	"net/http"
	"testing"

	"github.com/strokkur/strokkur/internal/base/process"
)

func TestAWebPageCannotCall(t *testing.T) {
	f := serve(t, Config{})
	own := "Origin: http://" + f.server.Addr()
	for _, headers := range [][]string{
		{"Origin: https://example.org"},
		{"Origin: null"},
		{"Origin: http://127.0.0.1:1"},
		{"Sec-Fetch-Site: cross-site"},
		{"Sec-Fetch-Site: same-site"},
		{"Host: rebound.example.org:7471"},
		{"Host: localhost.example.org", "Origin: http://localhost.example.org", "Sec-Fetch-Site: same-origin"},
	} {
		for _, what := range []string{"Submit", "Status", historyPath + "History", transactionPath + "Lookup", poolPath + "Restore", "Subscribe", "/metrics"} {
			f.expect(http.StatusForbidden, "permission_denied", what, `{"hex":"01"}`, headers...)
		}
	}
	for _, what := range []string{"Submit", transactionPath + "Await", poolPath + "Included"} {
		f.expect(http.StatusForbidden, "web page", what, `{"hex":"01"}`, own)
	}
	for _, form := range []string{"text/plain", "application/x-www-form-urlencoded", "multipart/form-data", ""} {
		f.expect(http.StatusUnsupportedMediaType, "application/json", "Submit", `{"hex":"01"}`, "Content-Type: "+form)
	}
	f.expect(http.StatusMethodNotAllowed, "POST", "GET "+nodePath+"Submit", "")
	if n := f.node.Status().Submitted; n != 0 {
		t.Errorf("%d transactions got through", n)
	}

	f.expect(http.StatusOK, `"peers":[]`, "Status", "{}", own, "Sec-Fetch-Site: same-origin")
	f.expect(http.StatusOK, `"subscribers":0`, "Status", "", "Host: localhost:9")
	f.expect(http.StatusOK, `"subscribers":0`, "Status", "", "Host: [::1]:9")
	f.expect(http.StatusOK, "<title>", "/", "", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document")
}

func TestTheTokenGuardsAllThatTellsOfTheNode(t *testing.T) {
	f := serve(t, Config{Token: testToken, Pprof: true})
	for _, what := range []string{"Status", historyPath + "History", transactionPath + "Lookup", transactionPath + "Await", "Submit", "Subscribe", "Ban", poolPath + "Restore", "/metrics", "/debug/pprof/heap"} {
		for _, header := range []string{"", "Bearer", "Bearer wrong", "Basic " + testToken, "Bearer " + testToken + "x"} {
			f.expect(http.StatusUnauthorized, "token", what, "{}", "Authorization: "+header)
		}
	}
	for _, what := range []string{"Status", "/metrics", "/debug/pprof/heap"} {
		f.expect(http.StatusOK, "", what, "{}", "Authorization: Bearer "+testToken, "Host: node.example.org")
	}
	f.expect(http.StatusOK, "ok", "/healthz", "")
	f.expect(http.StatusOK, "<title>", "/", "")
	_, err := f.client.Snapshot(t.Context())
	f.must(err)
}

func TestBeyondLoopbackNeedsAToken(t *testing.T) {
	for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		if _, err := Listen(Config{Address: address}); !process.IsUsage(err) {
			t.Errorf("%s: got %v", address, err)
		}
	}
}
