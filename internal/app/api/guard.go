package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur/messages/messagesconnect"
)

// guard decides who may call. Without a token that is any program on the
// machine, so the browser must be kept from calling on a web page's behalf.
type guard struct {
	token string
	host  string // the name in Config.Address
}

func newGuard(c Config) guard { return guard{c.Token, hostOf(c.Address)} }

// screen refuses what a browser sends for any page but our own.
func (g guard) screen(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		readWithin(w, callTimeout) // A stranger cannot hold a connection with a body that never ends.
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		switch {
		case g.token == "" && !g.isLocalName(hostOf(r.Host)):
			// A page whose name was made to resolve to loopback still sends that name.
			refuse(w, r, connect.CodePermissionDenied, fmt.Errorf("host %q is not a name of this machine: use localhost, or give the API a token", r.Host))
		case fromWebPage(r):
			refuse(w, r, connect.CodePermissionDenied, errors.New("a web page may not call the API"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// private asks for the token, if there is one.
func (g guard) private(next http.Handler) http.Handler {
	want := sha256.Sum256([]byte(g.token))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got := sha256.Sum256([]byte(token))
		if g.token != "" && (!strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1) {
			w.Header().Set("WWW-Authenticate", "Bearer")
			refuse(w, r, connect.CodeUnauthenticated, errors.New("the API token is missing or wrong"))
			return
		}
		readWithin(w, 0) // A subscription or a profile lasts.
		next.ServeHTTP(w, r)
	})
}

func (g guard) isLocalName(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback()
	}
	return strings.EqualFold(host, "localhost") || strings.EqualFold(host, g.host)
}

// pageCalls are the calls that the status page makes. None changes the node.
var pageCalls = []string{
	messagesconnect.NodeServiceStatusProcedure, messagesconnect.HistoryServiceHistoryProcedure, messagesconnect.TransactionServiceLookupProcedure,
}

// fromWebPage lets through programs, the address bar, a link to the status
// page, and that page's own requests.
func fromWebPage(r *http.Request) bool {
	if origin := r.Header.Get("Origin"); origin != "" {
		page, err := url.Parse(origin)
		if err != nil || !strings.EqualFold(page.Host, r.Host) {
			return true
		}
		return r.Method != http.MethodGet && !slices.Contains(pageCalls, r.URL.Path)
	}
	switch r.Header.Get("Sec-Fetch-Site") {
	case "", "none", "same-origin":
		return false
	}
	return r.URL.Path != "/" || r.Header.Get("Sec-Fetch-Dest") != "document"
}

// readWithin cuts a request off after a time, or with 0 never.
func readWithin(w http.ResponseWriter, d time.Duration) {
	var deadline time.Time
	if d > 0 {
		deadline = time.Now().Add(d)
	}
	_ = http.NewResponseController(w).SetReadDeadline(deadline) // Both HTTP versions have it.
}

func hostOf(hostPort string) string { return (&url.URL{Host: hostPort}).Hostname() }

// refuse answers in the caller's protocol.
func refuse(w http.ResponseWriter, r *http.Request, code connect.Code, err error) {
	answer(w, r, connect.NewError(code, err))
}

func answer(w http.ResponseWriter, r *http.Request, err *connect.Error) {
	_ = errorWriter.Write(w, r, err) // The caller has gone.
}

var errorWriter = connect.NewErrorWriter()
