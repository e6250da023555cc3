package jsonrpc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
)

// streamTimeout bounds a call whose result is read as a stream.
const streamTimeout = 2 * time.Minute

var (
	errNoAnswer = errors.New("the answer has neither a result nor an error")
	errTooLarge = fmt.Errorf("a value in the answer is over %d MiB", maxMessage>>20)
)

// Stream is a result of any size, which is read one value at a time.
type Stream struct {
	decoder *json.Decoder
	source  *io.LimitedReader // allows maxMessage afresh for each value
}

// CallStream has read take in a method's result as it arrives. A slow or failed
// call holds up no other.
func CallStream(ctx context.Context, c *Client, method string, read func(*Stream) error) error {
	ctx, cancel := context.WithTimeout(ctx, streamTimeout)
	defer cancel()
	_, body, err := c.encode(method, nil)
	if err == nil {
		err = c.carrier.stream(ctx, body, func(answer io.Reader) error { return readAnswer(answer, read) })
	}
	if err != nil {
		return fmt.Errorf("%s: %w", method, err)
	}
	return nil
}

// readAnswer gives read the result, and returns the refusal if there is one.
func readAnswer(answer io.Reader, read func(*Stream) error) error {
	source := &io.LimitedReader{R: answer}
	s, answered := &Stream{json.NewDecoder(source), source}, false
	var refusal *Error
	err := s.Fields(func(name string) (err error) {
		switch name {
		case "result":
			answered, err = true, read(s)
		case "error":
			refusal, err = Next[*Error](s)
		default:
			err = s.Skip()
		}
		return err
	})
	switch {
	case refusal != nil:
		return refusal
	case !answered:
		return errors.Join(errNoAnswer, err)
	}
	return err
}

// Next reads one whole value.
func Next[T any](s *Stream) (value T, err error) {
	s.source.N = maxMessage
	err = s.explain(s.decoder.Decode(&value))
	return value, err
}

// Skip passes over one whole value.
func (s *Stream) Skip() error {
	_, err := Next[json.RawMessage](s)
	return err
}

// Fields reads an object or null. field must read the value of each name.
func (s *Stream) Fields(field func(name string) error) error {
	return s.each('{', func() error {
		token, err := s.token()
		if name, ok := token.(string); ok {
			return field(name)
		}
		return err
	})
}

// Elements reads an array or null. element must read one value each time.
func (s *Stream) Elements(element func() error) error { return s.each('[', element) }

func (s *Stream) each(opening json.Delim, member func() error) error {
	token, err := s.token()
	if err != nil || token == nil {
		return err
	} else if token != opening {
		return fmt.Errorf("the answer has something else where %q should be", opening)
	}
	for s.decoder.More() {
		if err := member(); err != nil {
			return err
		}
	}
	_, err = s.token()
	return err
}

func (s *Stream) token() (json.Token, error) {
	s.source.N = maxMessage
	token, err := s.decoder.Token()
	return token, s.explain(err)
}

func (s *Stream) explain(err error) error {
	if err != nil && s.source.N == 0 {
		return errTooLarge
	}
	return err
}

// ending keeps the error that ended a message, and repeats it.
type ending struct {
	message io.Reader
	err     error
}

func (e *ending) Read(into []byte) (n int, err error) {
	if e.err == nil {
		n, e.err = e.message.Read(into)
	}
	return n, e.err
}

// drained reads the blank that may follow an answer, and reports whether the message has ended.
func drained(answer io.Reader) bool {
	const mostBlank = 64
	_, err := io.CopyN(io.Discard, answer, mostBlank)
	return errors.Is(err, io.EOF)
}
