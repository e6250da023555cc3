package api

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// sendWhole writes all of a request before it reads, as Python's clients do.
func (f fixture) sendWhole(r *http.Request) (status int, body string) {
	f.Helper()
	conn, err := net.Dial("tcp", f.server.Addr())
	f.must(err)
	defer conn.Close()
	f.must(r.Write(conn))
	response, err := http.ReadResponse(bufio.NewReader(conn), r)
	f.must(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	f.must(err)
	return response.StatusCode, string(text)
}

func TestARefusalReachesACallerThatSendsItsWholeBodyFirst(t *testing.T) {
	const bearer = "Authorization: Bearer " + testToken
	body := strings.Repeat(" ", 32<<20) // It is more than the sockets hold.
	for name, c := range map[string]struct {
		call    string
		headers []string
		change  func(*http.Request)
		status  int
		want    string
	}{
		"too large":        {"Submit", []string{bearer}, nil, 400, "too large"},
		"kept alive":       {"Submit", []string{bearer}, func(r *http.Request) { r.Close = false }, 400, "too large"},
		"of unstated size": {"SubmitBatch", []string{bearer}, func(r *http.Request) { r.ContentLength = -1 }, 400, "too large"},
		"to a small call":  {"Status", []string{bearer}, nil, 400, "too large"},
		"without a token":  {"Submit", nil, nil, 401, "token"},
		"of another type":  {"Submit", []string{bearer, "Content-Type: text/plain"}, nil, 415, "Content-Type"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := serve(t, Config{Token: testToken})
			r := f.request(c.call, strings.NewReader(body), c.headers...)
			if c.change != nil {
				c.change(r)
			}
			if status, text := f.sendWhole(r); status != c.status || !strings.Contains(text, c.want) {
				t.Errorf("got %d %s", status, text)
			}
		})
	}
}

func TestAClosedConnectionKeepsItsPlaceUntilItsCallerIsQuiet(t *testing.T) {
	t.Parallel()
	f := fixture{T: t}
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	f.must(err)
	l := newListener(tcp, 1)
	for range 2 {
		caller, err := net.Dial("tcp", l.Addr().String())
		f.must(err)
		defer caller.Close()
	}
	first, err := l.Accept()
	f.must(err)
	began := time.Now()
	f.must(first.Close())
	second, err := l.Accept()
	f.must(err)
	defer second.Close()
	if waited := time.Since(began); waited < lingerPause || waited >= lingerTime {
		t.Errorf("the next connection waited %v", waited)
	}
	f.must(l.Close())
	if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a full listener that is closed gave %v", err)
	}
}
