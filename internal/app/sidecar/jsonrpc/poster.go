package jsonrpc

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
)

// maxPosts bounds the HTTP requests in progress. btcd takes 10 by default.
const maxPosts = 6

// poster makes each call as an HTTP request.
type poster struct {
	url    string
	header http.Header
	web    *http.Client
}

func (p *poster) exchange(ctx context.Context, _ uint64, request []byte) (message, error) {
	return exchangeByStream(ctx, p, request)
}

func (p *poster) stream(ctx context.Context, request []byte, read func(io.Reader) error) error {
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, p.url, bytes.NewReader(request))
	if err != nil {
		return explainFailure(err)
	}
	post.Header = p.header.Clone()
	post.Header.Set("Content-Type", "application/json")
	response, err := p.web.Do(post)
	if err != nil {
		return explainFailure(err)
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusRequestEntityTooLarge:
		return &Error{Code: response.StatusCode, Message: "request too large"}
	case http.StatusUnauthorized:
		return explainStatus(response.StatusCode)
	}
	// Bitcoin nodes may give a refusal a status of 404 or 500.
	body := &ending{message: response.Body}
	switch err = read(body); {
	case body.err != nil && !errors.Is(body.err, io.EOF):
		return body.err
	case errors.Is(err, errNoAnswer):
		return explainStatus(response.StatusCode)
	case err == nil || Refused(err):
		drained(body) // Only then is the connection used again.
	}
	return err
}

func (p *poster) close() { p.web.CloseIdleConnections() }
