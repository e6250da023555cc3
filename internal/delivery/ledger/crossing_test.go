package ledger_test

import (
	"testing"

	"github.com/strokkur/strokkur/messages"
)

// The origin's host evicts a long transaction and submits it again, while our request for it is on its
// way. So the origin pushes it, and then pushes its next one, before it has read the request.
func TestARequestThatCrossesAPushIsNoOffence(t *testing.T) {
	n := newNode(t, 1)
	first, second := sized("first", 40_000), sized("second", 40_000)
	n.offerLong(1, first, 0)
	asked := n.owed(1, first)
	for _, tx := range []string{first, second} {
		n.hear(1, &messages.Have{Key: keys(tx), Size: uint32(len(tx)), Sending: true})
		for _, chunk := range chunksOf(tx) {
			n.hear(1, chunk)
		}
	}
	for _, chunk := range asked {
		n.hear(1, chunk)
	}
	n.expectNoneClosed()
	expect(t, "delivered", n.delivered, first, second)
}
