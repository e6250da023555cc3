package ledger_test

import (
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

var pauses = map[string]time.Duration{"control": 3 * time.Second, "a second after": time.Second}

// The two resubmissions are at least 6 s apart.
func TestAnEvictionWhileBytesAreWantedDoesNotHideTheNextSubmission(t *testing.T) {
	for name, pause := range pauses {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, 2)
			n.push(1, "tx")
			n.run(retention + 10*time.Second)
			n.offerAgain(1, 1<<60, "tx")
			n.run(5 * time.Second)
			n.evict("tx")
			n.run(pause)
			n.offerAgain(2, 1<<60+1, "tx")
			n.serve(2, 0, "tx")
			expect(t, "delivered", n.delivered, "tx", "tx")
		})
	}
}

// The first submission came 20 s before the node's own.
func TestAResubmissionOfWhatHasJustLostItsRoomIsAnnounced(t *testing.T) {
	for name, pause := range pauses {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2, small, shrunk(bound.PostponedBytes, 8000))
			postpone := func(txs ...string) {
				for _, tx := range txs {
					n.push(1, tx)
				}
				for len(n.calls) > 0 {
					tx, rank := n.judging()[0], uint32(9)
					if strings.HasPrefix(tx, "tx") {
						rank = 1
					}
					n.reply(tx, &mail.Returned{Verdict: uint32(host.Later), Rank: rank, WaitsFor: []uint64{1}})
				}
			}
			for _, tx := range append(numbered(0, 4, 900), "tx") {
				postpone(tx)
				n.run(10 * time.Millisecond)
			}
			for range 20 {
				n.run(time.Second)
				postpone()
			}
			for _, tx := range numbered(4, 10, 900) {
				postpone(tx)
			}
			n.expectReached(bound.PostponedBytes)
			n.run(pause)
			n.submit("tx", 5)
			n.run(3 * time.Second)
			expectCount(t, "announced", len(n.passedOn()), 1)
		})
	}
}
