package usage

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func TestTheMarkSurvivesWrapping(t *testing.T) {
	err := fmt.Errorf("outer: %w", Errorf("inner: %w", io.EOF))
	if !Is(err) || !errors.Is(err, io.EOF) || err.Error() != "outer: inner: EOF" {
		t.Errorf("got %v, marked %v", err, Is(err))
	}
	if Is(io.EOF) || Is(nil) || Wrap(nil) != nil {
		t.Error("something unmarked counts as wrong usage")
	}
}
