package jsonrpc

import (
	"context"
	"io"
	"sync"

	"github.com/coder/websocket"
)

const (
	// maxAside bounds the bulky calls in progress.
	maxAside = 2
	// frameBytes bounds a frame that is sent. Besu hangs up on one over 1 MiB.
	frameBytes = 256 << 10
)

// aside makes bulky calls, each alone on a spare WebSocket. On the main one
// they would delay every other call, and a server that cannot bear one would
// end them all.
type aside struct {
	dial func(context.Context) (*websocket.Conn, error)
	// idle has an element for each further call that may begin. A nil one has yet to be dialled.
	idle    chan *websocket.Conn
	life    context.Context
	stop    context.CancelFunc
	closing sync.Once
}

func newAside(dial func(context.Context) (*websocket.Conn, error)) *aside {
	a := &aside{dial: dial, idle: make(chan *websocket.Conn, maxAside)}
	a.life, a.stop = context.WithCancel(context.Background())
	for range maxAside {
		a.idle <- nil
	}
	return a
}

func (a *aside) stream(ctx context.Context, request []byte, read func(io.Reader) error) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(a.life, cancel)()
	var conn *websocket.Conn
	select {
	case conn = <-a.idle:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { a.idle <- conn }()

	var answer io.Reader
	if conn != nil {
		if answer, err = ask(ctx, conn, request); err != nil { // The server may have ended it while it was idle.
			hangUp(conn)
			conn = nil
		}
	}
	if conn == nil {
		if conn, err = a.dial(ctx); err != nil {
			return err
		}
		conn.SetReadLimit(-1)
		answer, err = ask(ctx, conn, request)
	}
	if err == nil {
		err = read(answer)
	}
	if err != nil && !Refused(err) || !drained(answer) {
		hangUp(conn)
		conn = nil
	}
	return err
}

func ask(ctx context.Context, conn *websocket.Conn, request []byte) (io.Reader, error) {
	frames, err := conn.Writer(ctx, websocket.MessageText)
	for err == nil && len(request) > 0 {
		var sent int
		sent, err = frames.Write(request[:min(len(request), frameBytes)])
		request = request[sent:]
	}
	if err == nil {
		err = frames.Close()
	}
	if err != nil {
		return nil, err
	}
	_, answer, err := conn.Reader(ctx)
	return &ending{message: answer}, err
}

func hangUp(conn *websocket.Conn) {
	if conn != nil {
		_ = conn.CloseNow() // It fails only if it is closed already.
	}
}

// close ends the calls in progress, and waits for them.
func (a *aside) close() {
	a.closing.Do(func() {
		a.stop()
		for range maxAside {
			hangUp(<-a.idle)
		}
	})
}
