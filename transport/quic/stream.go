package quic

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"

	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/transport"
)

// streamTurn is how much stream data is written at a time.
const streamTurn = 16 << 10

var errStreamEnded = errors.New("peer ended its stream")

func (l *link) SendMessage(message []byte) bool {
	return len(message) <= l.maxMessage && l.messages.push(message)
}

func (l *link) Unsent() int { return int(l.messages.unsent.Load()) }

func (l *link) writeMessages() error {
	stream, err := l.conn.OpenUniStreamSync(l.life)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(turns{stream, l.messages}, 4<<10)
	for l.messages.await(l.life.Done()) {
		for message, ok := l.messages.peek(); ok; message, ok = l.messages.peek() {
			if err := writeFrame(out, message); err != nil {
				return err
			}
			l.messages.pop()
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

// turns writes to a stream one turn at a time.
type turns struct {
	stream *quicgo.SendStream
	queue  *messageQueue
}

func (t turns) Write(data []byte) (written int, err error) {
	t.queue.writing.Store(true)
	for written < len(data) && err == nil {
		var n int
		// With a limiter, the call returns when the bytes are in packets, not
		// when they are in a buffer behind the datagrams.
		n, err = t.stream.WriteWithLimit(data[written:min(len(data), written+streamTurn)], func(room int) int { return room })
		written += n
		t.queue.unsent.Add(-int64(n))
		t.queue.endTurn(written < len(data) && err == nil)
	}
	return written, err
}

func (l *link) readMessages() error {
	stream, err := l.conn.AcceptUniStream(l.life)
	if err != nil {
		return err
	}
	for in := bufio.NewReader(stream); l.life.Err() == nil; {
		message, err := readFrame(in, l.maxMessage)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return errStreamEnded
		}
		if err != nil {
			return err
		}
		l.handler.Message(message)
	}
	return nil
}

// writeFrame puts a protobuf varint length before the message.
func writeFrame(out *bufio.Writer, message []byte) error {
	_, _ = out.Write(binary.AppendUvarint(out.AvailableBuffer(), uint64(len(message)))) // The next Write repeats any error.
	_, err := out.Write(message)
	return err
}

// readFrame refuses a message over the limit before reading any of it.
func readFrame(in *bufio.Reader, limit int) ([]byte, error) {
	var size uint64
	for shift := 0; ; shift += 7 {
		b, err := in.ReadByte()
		if err != nil {
			return nil, err
		}
		if shift == 63 && b > 1 {
			return nil, &transport.FramingError{Size: math.MaxUint64, Limit: uint64(limit)}
		}
		size |= uint64(b&0x7f) << shift
		if b < 0x80 {
			break
		}
	}
	if size > uint64(limit) {
		return nil, &transport.FramingError{Size: size, Limit: uint64(limit)}
	}
	message := make([]byte, size)
	_, err := io.ReadFull(in, message)
	return message, err
}
