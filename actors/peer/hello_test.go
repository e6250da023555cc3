package peer

import (
	"math"
	"testing"

	"github.com/strokkur/strokkur/messages"
)

func TestWhichHellosMakeALink(t *testing.T) {
	usual := func() *messages.Hello {
		return &messages.Hello{Version: 1, Network: "n", Profile: "default", FragmentSize: 230, MaxTransactionSize: 1000}
	}
	for name, c := range map[string]struct {
		change  func(*messages.Hello)
		refusal string
	}{
		"a later version": {func(h *messages.Hello) { h.Version = 2 }, ""},
		"a smaller limit": {func(h *messages.Hello) { h.MaxTransactionSize = 1 }, ""},
		"a larger limit":  {func(h *messages.Hello) { h.MaxTransactionSize = math.MaxUint32 }, ""},
		"no version":      {func(h *messages.Hello) { h.Version = 0 }, "protocol version differs: ours is 1, the peer's is 0"},
		"no limit":        {func(h *messages.Hello) { h.MaxTransactionSize = 0 }, "largest transaction size differs: ours is 1000, the peer's is 0"},
	} {
		theirs := usual()
		c.change(theirs)
		if got := mismatch(usual(), theirs); got != c.refusal {
			t.Errorf("%s: got %q, want %q", name, got, c.refusal)
		}
	}
}
