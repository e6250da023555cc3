package stream

import (
	"bufio"
	"bytes"
	"errors"
	"time"

	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/internal/reason"
)

// readBuffer holds any frame, and a TLS record.
const readBuffer = 16 << 10

var errStrayEcho = errors.New("peer echoed a mark that was not sent")

// read returns when the peer has closed, or the connection has failed. Once the
// link has ended, it drops what it reads.
func (l *Link) read() {
	select {
	case <-l.started:
	case <-l.life.Done():
	}
	var message []byte
	for in := bufio.NewReaderSize(l.conn, readBuffer); ; {
		k, payload, err := readFrame(in)
		if err == nil && k == kindClose {
			err = reason.FromPeer(string(payload))
		}
		if err != nil {
			l.end(err)
			return
		}
		if l.heard.Store(true); l.life.Err() == nil {
			message = l.take(k, payload, message)
		}
	}
}

// take acts on a frame. It is given, and returns, the message that is under way.
func (l *Link) take(k kind, payload, message []byte) []byte {
	switch k {
	case kindDatagram:
		l.handler.Datagram(bytes.Clone(payload))
	case kindPart, kindLastPart:
		if size := len(message) + len(payload); size > l.config.MaxMessage {
			l.end(&transport.FramingError{Size: uint64(size), Limit: uint64(l.config.MaxMessage)})
			return nil
		}
		if message = append(message, payload...); k == kindLastPart {
			l.handler.Message(message)
			return nil
		}
	case kindMark:
		l.change(func(o *outbox) { o.echoes++ })
	case kindEcho:
		l.change(func(o *outbox) {
			if !o.window.echoed(time.Now()) {
				l.end(errStrayEcho)
			}
		})
	}
	return message
}
