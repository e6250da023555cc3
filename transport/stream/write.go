package stream

import (
	"context"
	"time"

	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/internal/reason"
)

// SendDatagram queues a datagram, or drops it if the queue is full.
func (l *Link) SendDatagram(data []byte) {
	if len(data) <= transport.MaxDatagram {
		l.change(func(o *outbox) { o.addDatagram(data) })
	}
}

// SendMessage queues a message, or returns false if the queue is full.
func (l *Link) SendMessage(message []byte) (queued bool) {
	if len(message) <= l.config.MaxMessage {
		l.change(func(o *outbox) { queued = o.addMessage(message) })
	}
	return queued
}

// Unsent implements transport.Buffered.
func (l *Link) Unsent() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.out.messageBytes
}

// Congested reports whether datagrams are waiting for the network.
func (l *Link) Congested() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.out.congested()
}

// RoundTrip is the smoothed time that the peer takes to echo a mark, so it
// includes every queue on the way.
func (l *Link) RoundTrip() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.out.window.smoothed
}

// Capacity is the bytes a second that the link's window allows.
func (l *Link) Capacity() float64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.out.window.capacity()
}

// change works on the outbox, and wakes the writer if that has given it work.
func (l *Link) change(work func(*outbox)) {
	l.mu.Lock()
	work(&l.out)
	due := l.out.due()
	l.mu.Unlock()
	if due {
		select {
		case l.ready <- struct{}{}:
		default:
		}
	}
}

func (l *Link) write() {
	var batch []byte
	for l.life.Err() == nil {
		l.mu.Lock()
		batch = l.out.gather(batch[:0], time.Now())
		drained := l.out.drained()
		l.mu.Unlock()
		if len(batch) > 0 {
			if _, err := l.conn.Write(batch); err != nil {
				l.failWrite(err)
				return
			}
		}
		if drained {
			if handler := l.startedHandler(); handler != nil {
				handler.Drained()
			}
		}
		if len(batch) == 0 {
			select {
			case <-l.ready:
			case <-l.life.Done():
			}
		}
	}
	// The peer may have gone already.
	_, _ = l.conn.Write(appendFrame(batch[:0], kindClose, []byte(reason.Clip(context.Cause(l.life).Error()))))
}

// failWrite gives the reader time to find a better cause: the peer's own.
func (l *Link) failWrite(err error) {
	select {
	case <-l.life.Done():
	case <-time.After(linger):
		l.end(err)
	}
}
