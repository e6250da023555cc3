// Package jsonrpc calls a chain node over HTTP or WebSocket. No error from it
// holds a credential, or any more of the URL than its scheme, host and port.
package jsonrpc

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/strokkur/strokkur/internal/format/textfile"
)

const maxCredentialBytes = 16 << 10

// SettingError is a failure that only a change of settings will mend.
type SettingError struct{ error }

// Setting returns a SettingError with that text.
func Setting(text string) error { return SettingError{errors.New(text)} }

// Endpoint is where a chain node listens, and how to be let in.
type Endpoint struct {
	url                          *url.URL
	credentials, credentialsFile string
}

// NewEndpoint checks a URL and the credentials for it: USER:PASSWORD or a
// bearer token, given as they are or in a file, which is read at each Dial. A
// WebSocket URL with no path gets socketPath.
func NewEndpoint(address, socketPath, credentials, credentialsFile string) (Endpoint, error) {
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Hostname() == "" || !slices.Contains([]string{"ws", "wss", "http", "https"}, u.Scheme):
		return Endpoint{}, errors.New("the chain node's URL must be ws://, wss://, http:// or https://, and then HOST:PORT")
	case u.User != nil:
		return Endpoint{}, errors.New("the chain node's URL holds credentials, which other users of the machine can see: put them in --chain-credentials-file or STROKKUR_CHAIN_CREDENTIALS")
	case credentials != "" && credentialsFile != "":
		return Endpoint{}, errors.New("the chain node's credentials are given both as a file and as a variable: give one")
	}
	e := Endpoint{u, credentials, credentialsFile}
	if e.isSocket() && strings.Trim(u.Path, "/") == "" {
		u.Path = socketPath
	}
	// A file that is missing may be a cookie that the chain node has yet to write.
	if _, err := e.header(); err != nil && !errors.Is(err, os.ErrNotExist) {
		return Endpoint{}, err
	}
	return e, nil
}

// String leaves out the path and the query, which may hold a key.
func (e Endpoint) String() string { return e.url.Scheme + "://" + e.url.Host }

func (e Endpoint) isSocket() bool { return strings.HasPrefix(e.url.Scheme, "ws") }

// Dial returns a client. Over WebSocket, notify is called for each notification,
// and must not wait.
func (e Endpoint) Dial(ctx context.Context, notify func(Notification)) (*Client, error) {
	header, err := e.header()
	if err != nil {
		return nil, err
	}
	// No proxy and no redirect, so that credentials go only where they were meant to.
	web := &http.Client{
		Transport:     &http.Transport{MaxConnsPerHost: maxPosts, MaxIdleConnsPerHost: maxPosts},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	if !e.isSocket() {
		return &Client{carrier: &poster{e.url.String(), header, web}}, nil
	}
	s, err := dialSocket(ctx, e.url.String(), header, web, notify)
	if err != nil {
		return nil, err
	}
	return &Client{carrier: s, Notifies: true}, nil
}

func (e Endpoint) header() (http.Header, error) {
	secret := e.credentials
	if e.credentialsFile != "" {
		var err error
		if secret, err = readSecret(e.credentialsFile); err != nil {
			return nil, fmt.Errorf("the chain node's credentials: %w", err)
		}
	}
	header := http.Header{}
	switch secret = strings.TrimSpace(secret); {
	case len(secret) > maxCredentialBytes || strings.ContainsFunc(secret, unicode.IsControl):
		return nil, Setting("the chain node's credentials must be one line of at most 16 KiB: USER:PASSWORD, or a bearer token")
	case strings.Contains(secret, ":"):
		header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(secret)))
	case secret != "":
		header.Set("Authorization", "Bearer "+secret)
	}
	return header, nil
}

func readSecret(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(textfile.Decode(file), 2*maxCredentialBytes))
	return string(textfile.Trim(text)), err
}

// explainFailure tells why a request got no answer, without its URL.
func explainFailure(err error) error {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return Setting(err.Error() + ": if the certificate is the chain node's own, name its file in SSL_CERT_FILE")
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return Setting("it does not use TLS: write ws:// or http://")
	}
	return err
}

// explainStatus tells what an answer that is not JSON-RPC means.
func explainStatus(status int) error {
	text := fmt.Sprintf("HTTP status %d, %s", status, cmp.Or(http.StatusText(status), "unknown"))
	switch {
	case status == http.StatusUnauthorized:
		return Setting(text + ": the credentials are missing or wrong; give USER:PASSWORD in --chain-credentials-file or STROKKUR_CHAIN_CREDENTIALS")
	case status == http.StatusForbidden:
		return Setting(text + ": the chain node does not allow this host name, address or user")
	case status == http.StatusTooManyRequests || status == http.StatusRequestTimeout || status >= http.StatusInternalServerError:
		return errors.New(text)
	}
	return Setting(text + ": this is not its JSON-RPC; check the URL's port and path, and whether it serves WebSocket or HTTP there, with TLS or without")
}
