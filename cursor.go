package strokkur

import (
	"fmt"
	"strconv"
	"strings"
)

// startCursor is how the zero Cursor is written.
const startCursor = "start"

// Cursor is a place in the series of one node's deliveries, from which
// [Node.SubscribeFrom] goes on. The zero Cursor stands before the oldest
// delivery that the node retains. Any other lasts for one run of the node.
type Cursor struct {
	run  uint64 // drawn when the node starts, and never zero
	next uint64 // how many deliveries of that run come before it
}

// String writes the cursor as [ParseCursor] reads it. The zero Cursor is "start".
func (c Cursor) String() string {
	if c == (Cursor{}) {
		return startCursor
	}
	return fmt.Sprintf("%016x-%d", c.run, c.next)
}

// ParseCursor reads what [Cursor.String] wrote.
func ParseCursor(text string) (Cursor, error) {
	if text == startCursor {
		return Cursor{}, nil
	}
	runText, nextText, _ := strings.Cut(text, "-")
	run, runErr := strconv.ParseUint(runText, 16, 64)
	next, nextErr := strconv.ParseUint(nextText, 10, 64)
	if c := (Cursor{run, next}); runErr == nil && nextErr == nil && run != 0 && c.String() == text {
		return c, nil
	}
	return Cursor{}, fmt.Errorf("cursor %.60q is neither %q nor one that a node gave", text, startCursor)
}

// MarshalText is like String.
func (c Cursor) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText is like [ParseCursor].
func (c *Cursor) UnmarshalText(text []byte) (err error) {
	*c, err = ParseCursor(string(text))
	return err
}
