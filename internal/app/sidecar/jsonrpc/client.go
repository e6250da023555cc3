package jsonrpc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// maxMessage bounds one answer, or one value of an answer that is read as a stream.
	maxMessage = 32 << 20
	// callTimeout bounds a call, and with it the silence of a hung chain node.
	callTimeout = 20 * time.Second
)

const (
	// CodeNoMethod says that the server does not have a method, or has it turned off.
	CodeNoMethod = -32601
	// codeNotEnabled is Besu's code for a method that is turned off.
	codeNotEnabled = -32604
)

// Error is a call's refusal by the chain node. Any other error from Call leaves
// it unknown whether the call was carried out.
type Error struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return fmt.Sprintf("%.300s (code %d)", e.Message, e.Code) }

// Temporary reports whether the server failed, timed out or was too busy, and
// so says nothing about what it was asked.
func (e *Error) Temporary() bool {
	const internal, timedOut, overLimit = -32603, -32002, -32005
	const tooLong, noWorker = -32016, -32017 // Nethermind
	return slices.Contains([]int{internal, timedOut, overLimit, tooLong, noWorker}, e.Code)
}

// Refused reports whether a call's error is an Error.
func Refused(err error) bool {
	_, refused := errors.AsType[*Error](err)
	return refused
}

// Final reports whether a call's error is an Error that a second try would meet too.
func Final(err error) bool {
	refusal, refused := errors.AsType[*Error](err)
	return refused && !refusal.Temporary()
}

// NoMethod reports whether a call's error says that the server does not offer the method.
func NoMethod(err error) bool {
	refused, ok := errors.AsType[*Error](err)
	return ok && (refused.Code == CodeNoMethod || refused.Code == codeNotEnabled)
}

// Notification is a message that answers no call.
type Notification struct {
	Method string          `json:"method"`
	Params json.RawMessage `json:"params"`
}

type request struct {
	Version string `json:"jsonrpc"`
	ID      uint64 `json:"id"`
	Method  string `json:"method"`
	Params  []any  `json:"params"`
}

type message struct {
	Notification
	ID     uint64          `json:"id"`
	Result json.RawMessage `json:"result"`
	Error  *Error          `json:"error"`
}

type carrier interface {
	exchange(ctx context.Context, id uint64, request []byte) (message, error)
	// stream has read take in the answer as it arrives.
	stream(ctx context.Context, request []byte, read func(io.Reader) error) error
	close()
}

// Client is safe for concurrent use.
type Client struct {
	// Notifies is true over WebSocket.
	Notifies bool

	carrier carrier
	lastID  atomic.Uint64
}

// Close ends the calls in progress on a WebSocket, and frees the connections.
func (c *Client) Close() { c.carrier.close() }

// Check fails unless the server offers every one of the methods. It calls each
// with an empty string, which none can act on, and takes any other refusal as a yes.
func (c *Client) Check(ctx context.Context, methods ...string) error {
	for _, method := range methods {
		_, err := Call[json.RawMessage](ctx, c, method, "")
		if NoMethod(err) || err != nil && !Refused(err) {
			return err
		}
	}
	return nil
}

// Call returns a method's result. A null one is T's zero value.
func Call[T any](ctx context.Context, c *Client, method string, params ...any) (result T, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	id, body, err := c.encode(method, params)
	if err != nil {
		return result, err
	}
	switch answer, failure := c.carrier.exchange(ctx, id, body); {
	case failure != nil:
		err = failure
	case answer.Error != nil:
		err = answer.Error
	case answer.Result != nil:
		err = json.Unmarshal(answer.Result, &result)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", method, err)
	}
	return result, err
}

func (c *Client) encode(method string, params []any) (id uint64, body []byte, err error) {
	id = c.lastID.Add(1)
	body, err = json.Marshal(request{"2.0", id, method, append([]any{}, params...)})
	return id, body, err
}

// exchangeByStream is exchange for a carrier that has no other calls to tell apart.
func exchangeByStream(ctx context.Context, c carrier, request []byte) (answer message, err error) {
	err = c.stream(ctx, request, func(text io.Reader) error {
		return readAnswer(text, func(s *Stream) (err error) {
			answer.Result, err = Next[json.RawMessage](s)
			return err
		})
	})
	return answer, err
}
