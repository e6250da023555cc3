package intake

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/store"
)

func TestBacklogIsWhatIsReservedOrUnconfirmed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b, held := Backlog{Limit: 1000}, map[uint64][][]byte{}
		total := func() (sum Load) {
			for _, txs := range held {
				sum = sum.plus(measure(txs))
			}
			return sum
		}
		t.Repeat(map[string]func(*rapid.T){
			"submit": func(t *rapid.T) {
				txs := rapid.SliceOfN(rapid.SliceOfN(rapid.ByteMax(1), 1, 100), 1, 4).Draw(t, "transactions")
				fits := total().Bytes+measure(txs).Bytes <= b.Limit
				if b.Reserve(txs, 0) != fits {
					t.Fatalf("reserving %v beside %v: want %v", measure(txs), total(), fits)
				}
				if fits && rapid.Bool().Draw(t, "unused") {
					b.Release(txs)
				} else if fits {
					ticket := b.Issue()
					for _, tx := range txs {
						b.Extend(ticket, tx, host.Notes{})
					}
					held[ticket] = txs
				}
			},
			"evict": func(t *rapid.T) {
				tx := rapid.SliceOfN(rapid.ByteMax(1), 1, 2).Draw(t, "evicted")
				b.Evict(tx)
				for ticket, txs := range held {
					held[ticket] = slices.DeleteFunc(slices.Clone(txs), func(other []byte) bool { return bytes.Equal(other, tx) })
					if s, _ := b.Stored(ticket); !slices.EqualFunc(s.Transactions, held[ticket], bytes.Equal) {
						t.Fatalf("ticket %d stores %x, want %x", ticket, s.Transactions, held[ticket])
					}
				}
			},
			"confirm": func(t *rapid.T) {
				ticket := rapid.Uint64Range(0, b.last+1).Draw(t, "ticket")
				if _, open := held[ticket]; b.Settle(ticket) != open || b.Settle(ticket) {
					t.Fatalf("ticket %d must be settled once, and only if it is open", ticket)
				}
				delete(held, ticket)
			},
			"": func(t *rapid.T) {
				if b.Used() != total() || len(b.Open()) != len(held) {
					t.Fatalf("%v is in use by %d tickets, want %v by %d", b.Used(), len(b.Open()), total(), len(held))
				}
			},
		})
	})
}

func TestRestoredSubmissionsMayOverfillTheBacklog(t *testing.T) {
	b := Backlog{Limit: 200}
	b.Restore(store.Submission{Ticket: 7, Transactions: [][]byte{make([]byte, 100), make([]byte, 99)}})
	if want := (Load{199 + 2*policy.OutboxOverhead, 2}); b.Used() != want || b.Reserve([][]byte{{1}}, 0) || b.Issue() != 8 {
		t.Errorf("the backlog is %+v", b)
	}
}
