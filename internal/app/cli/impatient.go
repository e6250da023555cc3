package cli

import (
	"context"
	"io"
	"time"
)

// impatient gives up a write that is still blocked a second after ctx ends, so
// that a reader which has stopped cannot hold off a timeout or a signal.
type impatient struct {
	ctx context.Context
	out io.Writer
}

func (w impatient) Write(text []byte) (int, error) {
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = w.out.Write(text)
		done <- err
	}()
	select {
	case err := <-done:
		return n, err
	case <-w.ctx.Done():
	}
	select {
	case err := <-done:
		return n, err
	case <-time.After(time.Second):
		return 0, w.ctx.Err()
	}
}
