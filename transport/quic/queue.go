package quic

import (
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur/internal/base/ring"
)

const (
	// queuedMessages bounds a link's unsent stream data, in largest messages.
	queuedMessages = 6
	// messageOverhead is charged against that bound for each message.
	messageOverhead = 32
	// maxTurnWait is the longest that datagrams wait for the stream, which the
	// peer may have stopped reading.
	maxTurnWait = time.Second
)

// messageQueue holds the messages that wait for a link's stream.
type messageQueue struct {
	mu           sync.Mutex
	messages     ring.Queue[[]byte]
	bytes, limit int
	ready        chan struct{}

	unsent    atomic.Int64 // bytes, with their frames, that are in no packet yet
	writing   atomic.Bool  // the writer is waiting for room in a packet
	turnEnded chan struct{}
}

func newMessageQueue(maxMessage int) *messageQueue {
	return &messageQueue{
		limit: queuedMessages * (maxMessage + messageOverhead),
		ready: make(chan struct{}, 1), turnEnded: make(chan struct{}, 1),
	}
}

func (q *messageQueue) push(message []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes+len(message)+messageOverhead > q.limit {
		return false
	}
	q.bytes += len(message) + messageOverhead
	q.unsent.Add(int64(protowire.SizeBytes(len(message))))
	q.messages.Push(message)
	signal(q.ready)
	return true
}

// await returns true after a push, and false once stop is closed.
func (q *messageQueue) await(stop <-chan struct{}) bool {
	select {
	case <-q.ready:
		return true
	case <-stop:
		return false
	}
}

// peek returns the oldest message, which counts against the bound until pop.
func (q *messageQueue) peek() ([]byte, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.messages.Len() == 0 {
		return nil, false
	}
	return *q.messages.At(0), true
}

func (q *messageQueue) pop() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.bytes -= len(q.messages.Pop()) + messageOverhead
}

// awaitTurn lets a stream that has something to write finish one turn.
func (q *messageQueue) awaitTurn(stop <-chan struct{}) {
	select {
	case <-q.turnEnded: // An earlier turn does not count.
	default:
	}
	if !q.writing.Load() {
		return
	}
	select {
	case <-q.turnEnded:
	case <-stop:
	case <-time.After(maxTurnWait):
	}
}

func (q *messageQueue) endTurn(more bool) {
	q.writing.Store(more)
	signal(q.turnEnded)
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
