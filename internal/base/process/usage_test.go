package process

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func TestTheMarkSurvivesWrapping(t *testing.T) {
	err := fmt.Errorf("outer: %w", Usagef("inner: %w", io.EOF))
	if !IsUsage(err) || !errors.Is(err, io.EOF) || err.Error() != "outer: inner: EOF" {
		t.Errorf("got %v, marked %v", err, IsUsage(err))
	}
	if IsUsage(io.EOF) || IsUsage(nil) || Usage(nil) != nil {
		t.Error("something unmarked counts as wrong usage")
	}
}
