package jsonrpc

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"

	"github.com/coder/websocket"
)

// socket makes calls side by side on one WebSocket.
type socket struct {
	conn *websocket.Conn
	*aside

	mu      sync.Mutex
	waiting map[uint64]chan message // one for each call in progress

	ended chan struct{}
	err   error // set before ended is closed
}

func dialSocket(ctx context.Context, url string, header http.Header, web *http.Client, notify func(Notification)) (*socket, error) {
	dial := func(ctx context.Context) (*websocket.Conn, error) {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		conn, response, err := websocket.Dial(ctx, url, &websocket.DialOptions{HTTPClient: web, HTTPHeader: header}) //nolint:bodyclose // Dial closes it.
		if err == nil {
			return conn, nil
		}
		if web.CloseIdleConnections(); response != nil {
			return nil, explainStatus(response.StatusCode)
		}
		return nil, explainFailure(err)
	}
	conn, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	conn.SetReadLimit(maxMessage)
	s := &socket{conn: conn, aside: newAside(dial), waiting: map[uint64]chan message{}, ended: make(chan struct{})}
	go func() {
		defer close(s.ended)
		s.err = fmt.Errorf("the connection ended: %w", s.read(notify))
	}()
	return s, nil
}

func (s *socket) read(notify func(Notification)) error {
	for {
		_, text, err := s.conn.Read(context.Background())
		if err != nil {
			return err
		}
		var m message
		if err := json.Unmarshal(text, &m); err != nil {
			return err
		}
		if m.Method != "" {
			notify(m.Notification)
		} else if caller := s.take(m.ID); caller != nil {
			caller <- m
		}
	}
}

func (s *socket) take(id uint64) chan<- message {
	s.mu.Lock()
	defer s.mu.Unlock()
	caller := s.waiting[id]
	delete(s.waiting, id)
	return caller
}

func (s *socket) exchange(ctx context.Context, id uint64, request []byte) (message, error) {
	if len(request) > frameBytes {
		return exchangeByStream(ctx, s, request)
	}
	answer := make(chan message, 1)
	s.mu.Lock()
	s.waiting[id] = answer
	s.mu.Unlock()
	defer s.take(id)

	// A write that is cut short closes the connection, so one caller's giving up must not cut it.
	writing, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	if err := s.conn.Write(writing, websocket.MessageText, request); err != nil {
		return message{}, err
	}
	select {
	case m := <-answer:
		return m, nil
	case <-s.ended:
		return message{}, s.err
	case <-ctx.Done():
		return message{}, ctx.Err()
	}
}

func (s *socket) close() {
	hangUp(s.conn)
	<-s.ended
	s.aside.close()
}
