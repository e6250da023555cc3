package quic

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/internal/lab/simwan"
	"github.com/strokkur/strokkur/transport"
)

func TestMessagesArriveInOrderThroughLoss(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a, b := pair(t, wan)
		out, in := connect(t, a, b)
		wan.SetLoss(0.05)
		source := rand.NewChaCha8([32]byte{1})
		sent := make([][]byte, 200)
		for i := range sent {
			sent[i] = make([]byte, source.Uint64()%(1<<(i%17)))
			_, _ = source.Read(sent[i])
			if !out.SendMessage(sent[i]) {
				t.Fatalf("message %d was refused", i)
			}
		}
		for i, want := range sent {
			if !bytes.Equal(next(t, in.messages), want) {
				t.Fatalf("message %d differs", i)
			}
		}
	})
}

func TestAPeerThatDoesNotReadFillsABoundedQueue(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a, b := pair(t, wan)
		out, unread := dialed(t, a, b)
		if out.SendMessage(make([]byte, testMaxMessage+1)) {
			t.Error("a message over the limit was taken")
		}
		message, taken := make([]byte, testMaxMessage), 0
		for ; taken < 100 && out.SendMessage(message); taken++ {
			time.Sleep(time.Second)
		}
		if taken != queuedMessages {
			t.Errorf("%d messages were taken, want %d", taken, queuedMessages)
		}
		next(t, start(unread).messages)
		if !out.SendMessage([]byte("room")) {
			t.Error("reading made no room")
		}
	})
}

func TestABrokenStreamEndsTheLink(t *testing.T) {
	for name, c := range map[string]struct {
		data    []byte
		framing bool
	}{
		"too long":  {binary.AppendUvarint(nil, testMaxMessage+1), true},
		"endless":   {bytes.Repeat([]byte{0xff}, 11), true},
		"cut short": {[]byte{5, 1}, false},
	} {
		simulate(t, func(t *testing.T, wan *simwan.Network) {
			a, b := pair(t, wan)
			conn, err := a.quic.Dial(t.Context(), net.UDPAddrFromAddrPort(b.Addr()), a.tls, quicConfig())
			var stream *quicgo.SendStream
			if err == nil {
				stream, err = conn.OpenUniStream()
			}
			if err != nil {
				t.Fatal(err)
			}
			_, _ = stream.Write(c.data)
			stream.Close()
			in := start(next(t, b.inbound))
			err = next(t, in.closed)
			if _, framing := errors.AsType[*transport.FramingError](err); framing != c.framing || len(in.messages) > 0 {
				t.Errorf("%s: got %v and %d messages", name, err, len(in.messages))
			}
		})
	}
}

func FuzzReadFrame(f *testing.F) {
	f.Add([]byte{0, 3, 1, 2, 3, 0x80, 0, 0xe9, 7})
	f.Add(bytes.Repeat([]byte{0x80}, 12))
	f.Fuzz(func(t *testing.T, stream []byte) {
		const limit = 1000
		for in := bufio.NewReader(bytes.NewReader(stream)); ; {
			size, n := binary.Uvarint(stream)
			whole := n > 0 && size <= limit && size <= uint64(len(stream)-n)
			message, err := readFrame(in, limit)
			if whole != (err == nil) {
				t.Fatalf("a length of %d in %d bytes gave %v", size, n, err)
			}
			if err != nil {
				return
			}
			if !bytes.Equal(message, stream[n:n+int(size)]) {
				t.Fatal("the message differs")
			}
			stream = stream[n+int(size):]
		}
	})
}
