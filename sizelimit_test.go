package strokkur

import (
	"context"
	"testing"
	"testing/synctest"
)

func sizeLimit(bytes int) option { return func(c *Config) { c.MaxTransactionSize = bytes } }

func TestNodesLinkAtTheSmallerSizeLimit(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(sizeLimit(4<<20), sizeLimit(5000))
		for i, from := range line {
			txs := append(transactions(uint64(i), 100, 200), transactions(uint64(i+2), 1, 5000)...)
			w.submit(from, txs...)
			w.expect(line[1-i], txs...)
			if got := from.Status().Links[0].MaxTransactionSize; got != 5000 {
				w.Errorf("node %d gives the link's limit as %d", i+1, got)
			}
		}
	})
}

// The link to node 3 cannot carry the large transactions, whether node 2
// submits them or relays them.
func TestATransactionTooLargeForOneLinkDoesNotStallIt(t *testing.T) {
	accept := validator(func(context.Context, []byte, Origin) Verdict { return Accept })
	for name, judging := range map[string]option{"no validator": func(*Config) {}, "validator": accept} {
		for origin, role := range []string{"relayed", "submitted"} {
			t.Run(name+", "+role, func(t *testing.T) {
				simulate(t, func(w world) {
					limit := func(bytes int) option { return func(c *Config) { judging(c); c.MaxTransactionSize = bytes } }
					line := w.line(limit(4<<20), limit(4<<20), limit(5000))
					from, wide, narrow := line[origin], line[1-origin], line[2]
					link := narrow.Status().Links[0]
					w.wan.SetLoss(0.01) // Only reconciliation mends some losses, so it must not stall either.
					smallBytes := 0
					for round, size := range []int{5001, 100_000, 2 << 20} {
						large, small := transactions(uint64(round), 1, size), transactions(uint64(round+10), 500, 200)
						smallBytes += 500 * 200
						w.submit(from, small[:250]...)
						w.submitAlone(from, large[0])
						w.submit(from, small[250:]...)
						w.expect(narrow, small...)
						w.expect(wide, append(small, large...)...)
					}
					w.expectNothing(narrow)
					if got := from.Status().OutboxCount; got > 3 {
						w.Errorf("%d transactions are unconfirmed, and only 3 are large", got)
					}
					// Where one of two peers can take them, its word does after the retention period.
					w.must(from.Flush(w.within(DefaultConfig().Retention)))
					s := narrow.Status()
					if len(s.Links) != 1 || s.Links[0].Since != link.Since || len(s.Standings)+len(line[1].Status().Standings) > 0 {
						w.Errorf("the link ended, or a peer was blamed: %+v", s)
					}
					if s.BytesReceived > uint64(3*smallBytes) {
						w.Errorf("the link carried %d bytes for %d that it could take", s.BytesReceived, smallBytes)
					}
				})
			})
		}
	}
}

func TestATransactionTooLargeForEveryLinkWaitsForAWiderOne(t *testing.T) {
	simulate(t, func(w world) {
		line := w.line(nil, sizeLimit(5000))
		large, small := transactions(1, 1, 100_000), transactions(2, 100, 200)
		w.submitAlone(line[0], large[0])
		w.submit(line[0], small...)
		w.expect(line[1], small...)
		w.expectNothing(line[1])
		if got := line[0].Status().OutboxCount; got != 1 {
			w.Errorf("%d transactions are unconfirmed, want the large one alone", got)
		}
		w.expect(w.start(3, peers(at(1))), append(large, small...)...)
	})
}

// submitAlone keeps a transaction out of its neighbours' write. Those of one
// write leave the outbox together, so each would count as unconfirmed with it.
func (w world) submitAlone(m member, tx []byte) {
	w.Helper()
	synctest.Wait()
	w.submit(m, tx)
	synctest.Wait()
}
