package ledger

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/messages"
)

// scene stands for the actors round a validating ledger, and gathers what they are told.
type scene struct {
	*Ledger
	calls                       []*mail.Call // not yet answered
	delivered, relayed, evicted []string
	ranks                       map[string]fair.Rank // as last relayed
	confirmed                   []uint64
}

func newScene(links ...uint64) *scene {
	p := policy.Default()
	s := &scene{Ledger: New(&p, true, &stats.Node{}, hclog.NewNullLogger(), rand.New(rand.NewPCG(1, 1))), ranks: map[string]fair.Rank{}}
	s.now = time.Hour
	for _, number := range links {
		s.link(number)
	}
	return s
}

func (s *scene) step(m proto.Message) {
	s.Step(s.now+time.Millisecond, m)
	ready := s.Ready(s.now)
	for _, tx := range ready.Delivery.GetTransactions() {
		s.delivered = append(s.delivered, string(tx))
	}
	for _, given := range ready.Abandoned {
		if errors.Is(given.Why, outbox.ErrEvicted) {
			s.evicted = append(s.evicted, string(given.Transaction))
		}
	}
	s.confirmed = append(s.confirmed, ready.Confirmed...)
	for _, letter := range s.Letters {
		switch m := letter.Message.(type) {
		case *mail.Calls:
			s.calls = append(s.calls, m.GetCalls()...)
		case *mail.Relay:
			for _, run := range m.GetFresh().GetRuns() {
				first := fragment.Batch(run).First()
				s.relayed, s.ranks[string(first.Data())] = append(s.relayed, string(first.Data())), first.Rank()
			}
		}
	}
	s.Letters = nil
}

func (s *scene) link(number uint64) {
	id := [32]byte{1: byte(number)}
	s.step(&messages.LinkUp{Link: number, PeerId: id[:], Secret: id[:], MaxTransactionSize: 1 << 20})
}

func (s *scene) split(tx string) fragment.Transaction {
	return fragment.Split(nil, []byte(tx), s.policy.FragmentSize)
}

func (s *scene) hear(link uint64, tx string) {
	s.step(&mail.Whole{Transactions: [][]byte{[]byte(tx)}, Sources: []uint64{link}, Packed: s.split(tx).Fragments})
}

func (s *scene) own(ticket uint64, tx string, rank uint32, names ...*mail.Names) {
	s.step(&mail.Submission{Ticket: ticket, Transactions: [][]byte{[]byte(tx)}, Ranks: []uint32{rank}, Names: names, Packed: s.split(tx).Fragments})
}

func (s *scene) drop(tx string) {
	key := s.split(tx).Key
	s.step(&mail.Evicted{Key: key[:]})
}

// answer ends one of the calls.
func (s *scene) answer(index int, m *mail.Returned) {
	m.Call = s.calls[index].GetNumber()
	s.calls = slices.Delete(s.calls, index, index+1)
	s.step(m)
}

func requireList(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s %q, want %q", what, got, want)
	}
}

func TestOnlyWhatIsAcceptedLeavesAndOnlyOnce(t *testing.T) {
	for seed := range uint64(50) {
		s, rng := newScene(1, 2, 3), rand.New(rand.NewPCG(seed, 2))
		var want []string
		// settled holds those whose verdict has come, or can no longer count.
		heard, settled := map[string]bool{}, map[string]bool{}
		for range 400 {
			switch tx, choice := fmt.Sprint("tx ", rng.IntN(60)), rng.IntN(10); {
			case choice < 5:
				s.hear(1+rng.Uint64N(3), tx)
				heard[tx] = true
			case choice == 5:
				s.drop(tx)
				settled[tx] = heard[tx]
			case len(s.calls) > 0:
				index, verdict := rng.IntN(len(s.calls)), host.Verdict(rng.IntN(4))
				if tx = string(s.calls[index].GetTransaction()); verdict == host.Accept && !settled[tx] {
					want = append(want, tx)
				}
				settled[tx] = settled[tx] || verdict != host.Later
				s.answer(index, &mail.Returned{Verdict: uint32(verdict)})
			}
		}
		if len(want) == 0 || !slices.Equal(s.delivered, want) || !slices.Equal(s.relayed, want) {
			t.Fatalf("seed %d: delivered %q and relayed %q, want %q", seed, s.delivered, s.relayed, want)
		}
	}
}

func TestOwnTransactionsLeaveByRankWithTheirParentsFirst(t *testing.T) {
	s := newScene()
	s.own(1, "cheap", 2)
	s.own(2, "parent", 1, &mail.Names{Provides: []uint64{7}})
	s.own(3, "evicted", 9)
	s.own(4, "usual", 5)
	s.own(5, "child", 8, &mail.Names{WaitsFor: []uint64{7}})
	s.drop("evicted")
	requireList(t, "without a link, it relayed", s.relayed)
	s.link(1)
	requireList(t, "it relayed", s.relayed, "parent", "child", "usual", "cheap")
	if requireList(t, "it gave up", s.evicted, "evicted"); !slices.Equal(s.confirmed, []uint64{3}) {
		t.Errorf("it is done with the tickets %v", s.confirmed)
	}
	s.hear(1, "usual")
	requireList(t, "it delivered", s.delivered)
}

func TestARaisedParentIsRelayedAgainOnceAndOnlyPastAFullLink(t *testing.T) {
	for full, want := range map[bool][]string{false: {"0", "1", "2", "3"}, true: {"0", "0", "1", "1", "2", "2", "3"}} {
		s := newScene(1, 2)
		s.step(&mail.Full{Link: 2, Full: full})
		for n := range uint64(4) {
			s.hear(1, fmt.Sprint(n))
			s.answer(0, &mail.Returned{Rank: uint32(1 + n), WaitsFor: []uint64{n}, Provides: []uint64{n + 1}})
		}
		if requireList(t, "it relayed", s.relayed, want...); full && s.ranks["2"] != 4 {
			t.Errorf("the last parent left with rank %d", s.ranks["2"])
		}
	}
}

func TestWhatTheHostSubmitsDuringACallIsNotDelivered(t *testing.T) {
	s := newScene(1, 2)
	s.hear(1, "both")
	s.own(1, "both", 0)
	s.answer(0, &mail.Returned{Verdict: uint32(host.Accept)})
	requireList(t, "it delivered", s.delivered)
	requireList(t, "it relayed", s.relayed, "both")
}
