package relay

import (
	"bytes"
	"testing"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
)

func TestARaiseDoesNotChangeARunThatTheDecoderHasBeenSent(t *testing.T) {
	b := newBench(t, 1, 0)
	b.fresh(0, 1, "first") // The next one gathers.
	var runs *mail.Runs
	b.router.Step(b.now, &mail.Relay{Fresh: runs.Add(runOf("parent", 1), 0), Bar: uint32(fair.Top)})
	var sent []byte
	for _, letter := range b.router.Letters {
		if m, ok := letter.Message.(*mail.Known); ok {
			sent = m.GetRuns()[0]
		}
	}
	before := bytes.Clone(sent)
	b.raise("parent")
	b.run(10 * tick)
	if !bytes.Equal(sent, before) {
		t.Fatal("the router wrote to a message after it had sent it")
	}
}
