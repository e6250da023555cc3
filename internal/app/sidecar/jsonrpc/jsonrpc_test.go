package jsonrpc

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

func serve(t *testing.T, handler http.HandlerFunc) (address string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func callOnce(t *testing.T, url, credentials, file string) (string, error) {
	endpoint, err := NewEndpoint(url, "/ws", credentials, file)
	if err != nil {
		return "", err
	}
	client, err := endpoint.Dial(t.Context(), func(Notification) {})
	if err != nil {
		return "", err
	}
	defer client.Close()
	return Call[string](t.Context(), client, "method")
}

func TestCredentialsAreReadHoweverTheFileWasSaved(t *testing.T) {
	url := "http://" + serve(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"result": %q}`, r.Header.Get("Authorization"))
	})
	file := filepath.Join(t.TempDir(), "credentials")
	for text, want := range map[string]string{
		"u:p": "Basic dTpw", "\ufeffu:p\r\n": "Basic dTpw", "\xff\xfeu\x00:\x00p\x00\n\x00": "Basic dTpw", " token\n\n": "Bearer token",
	} {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := callOnce(t, url, "", file); got != want {
			t.Errorf("%q: got %q and %v, want %q", text, got, err, want)
		}
	}
}

func TestAnErrorNamesItsCauseAndNoSecret(t *testing.T) {
	status := func(code int) string {
		return serve(t, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			http.Error(w, r.URL.String()+r.Header.Get("Authorization"), code)
		})
	}
	hangsUp := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	for _, c := range []struct {
		address, credentials, cause string
		setting                     bool
	}{
		{status(http.StatusUnauthorized), "secret", "credentials are missing or wrong", true},
		{status(http.StatusNotFound), "secret", "not its JSON-RPC", true},
		{status(http.StatusTemporaryRedirect), "secret", "status 307", true},
		{status(http.StatusServiceUnavailable), "secret", "status 503", false},
		{hangsUp, "secret", "EOF", false},
		{hangsUp, "user:secret\nmore", "one line", true},
		{"user:secret@" + hangsUp, "", "URL holds credentials", false},
		{"", "", "HOST:PORT", false},
	} {
		for _, scheme := range []string{"http://", "ws://"} {
			_, err := callOnce(t, scheme+c.address+"/secret?key=secret", c.credentials, "")
			_, setting := errors.AsType[SettingError](err)
			if err == nil || !strings.Contains(err.Error(), c.cause) || strings.Contains(err.Error(), "secret") || setting != c.setting {
				t.Errorf("%s, %s: got %v, a setting: %v", scheme, c.cause, err, setting)
			}
		}
	}
}

func TestASocketMatchesAnswersThatComeOutOfOrder(t *testing.T) {
	const calls = 3
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		if err != nil || r.URL.Path != "/ws" {
			t.Errorf("got %v at %v", err, r.URL)
			return
		}
		defer conn.Close(websocket.StatusGoingAway, "")
		answers := []string{`{"method": "news", "params": []}`, `{"id": 99, "result": "unasked"}`}
		for range calls {
			var asked request
			_ = wsjson.Read(r.Context(), conn, &asked)
			answers = append(answers, fmt.Sprintf(`{"id": %d, "result": %q}`, asked.ID, asked.Method))
		}
		for i := range answers {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte(answers[len(answers)-1-i]))
		}
	})
	endpoint, _ := NewEndpoint("ws://"+address, "/ws", "", "")
	news := make(chan string, 1)
	client, err := endpoint.Dial(t.Context(), func(n Notification) { news <- n.Method })
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	var callers sync.WaitGroup
	for i := range calls {
		callers.Go(func() {
			if got, err := Call[string](t.Context(), client, fmt.Sprint(i)); got != fmt.Sprint(i) {
				t.Errorf("call %d got %q and %v", i, got, err)
			}
		})
	}
	if callers.Wait(); <-news != "news" {
		t.Error("the notification was garbled")
	}
	if _, err := Call[string](t.Context(), client, "late"); err == nil || Refused(err) {
		t.Errorf("after the server hung up, got %v", err)
	}
}
