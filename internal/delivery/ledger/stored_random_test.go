package ledger_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

var storedSeeds = flag.Uint64("stored.seeds", 1000, "how many histories of stored transactions to draw")

// storedStory is a restarted keeping node, whose host accepts whatever it holds.
type storedStory struct {
	*node
	rng    *rand.Rand
	panics bool
	fates  map[string]*storedFate
}

// storedFate is what the host has done with one transaction.
type storedFate struct {
	held, refused bool
	// spoken says that it has told the node of it, other than by a verdict.
	spoken    bool
	evictions int
}

// judge ends the call at an index, with a panic amid the verdict now and then.
func (s *storedStory) judge(index int, verdict host.Verdict) {
	call := s.calls[index]
	s.calls = slices.Delete(s.calls, index, index+1)
	fate := s.fates[string(call.GetTransaction())]
	if fate.held {
		verdict = host.Accept
	}
	fate.held = verdict == host.Accept
	fate.refused = fate.refused || verdict == host.Ignore
	returns := &mail.Returns{Returned: []*mail.Returned{{Call: call.GetNumber(), Verdict: uint32(verdict)}}, Made: 1, Took: int64(time.Millisecond)}
	switch {
	case !s.panics || s.rng.IntN(4) != 0:
		s.step(returns)
	case s.panicsAmid(returns, s.rng.IntN(4)):
		s.ledger.Recover(s.now)
		s.step(returns)
		s.link(1)
		s.link(2)
	default:
		s.step(&messages.Tick{})
	}
}

func (s *storedStory) peerActs(tx string) {
	link := 1 + s.rng.Uint64N(2)
	switch s.rng.IntN(6) {
	case 0:
		s.push(link, tx)
	case 1:
		s.offer(link, tx)
	case 2:
		s.offerAgain(link, 1<<48+s.rng.Uint64N(1000), tx)
	case 3:
		s.serve(link, 0, numbered(0, len(s.fates), 30)...)
	case 4:
		s.answerAll([]answer{accepted, refused, refused, dropped}[s.rng.IntN(4)], link)
	default:
		s.step(&mail.StemsLeft{All: true})
	}
}

func (s *storedStory) hostSpeaks(tx string) {
	fate := s.fates[tx]
	switch {
	case fate.held && !slices.Contains(s.judging(), tx):
		*fate = storedFate{refused: true, evictions: fate.evictions + 1}
		s.step(&mail.Evicted{Key: keys(tx), Included: s.rng.IntN(2) == 0})
	case s.rng.IntN(2) == 0:
		fate.held = true
		s.restore(tx)
	default:
		fate.held = true
		s.submit(tx, 1)
	}
	fate.spoken = true
}

func (s *storedStory) act(tx string) {
	verdicts := []host.Verdict{host.Accept, host.Later, host.Later, host.Later, host.Ignore, host.Ignore}
	switch choice := s.rng.IntN(30); {
	case choice < 12:
		s.peerActs(tx)
	case choice < 16:
		s.run(time.Duration(s.rng.IntN(1500)) * time.Millisecond)
	case choice < 18:
		s.run(time.Duration(s.rng.IntN(200)) * time.Second)
	case choice < 19:
		s.hostSpeaks(tx)
	case len(s.calls) > 0:
		s.judge(s.rng.IntN(len(s.calls)), verdicts[s.rng.IntN(len(verdicts))])
	}
}

func (s *storedStory) check(t *testing.T, tx string) {
	t.Helper()
	deliveries := 0
	for _, delivered := range s.delivered {
		if delivered == tx {
			deliveries++
		}
	}
	state := s.reportOf(tx).State
	switch fate := s.fates[tx]; {
	case deliveries > 1+fate.evictions:
		t.Errorf("%s was delivered %d times", tx, deliveries)
	case fate.held && !fate.spoken && deliveries == 0:
		t.Errorf("%s was accepted, but not delivered", tx)
	case !fate.held && !fate.refused:
		t.Errorf("%s never reached the host", tx)
	case fate.held && state != host.Accepted:
		t.Errorf("the host holds %s, and the node calls it %v", tx, state)
	}
}

func TestAHostIsGivenEachStoredTransactionOnceInAnyHistory(t *testing.T) {
	for seed := range *storedSeeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			n := newValidating(t, 2, keeping, func(p *policy.Policy) {
				p.Private = seed%3 == 0
				p.LaterAge = 24 * time.Hour // Calls here may take minutes, and no Accept counts for what has been given up.
			})
			s := &storedStory{node: n, rng: rand.New(rand.NewPCG(seed, 0)), panics: seed%2 == 1, fates: map[string]*storedFate{}}
			txs := numbered(0, 4, 30)
			for _, tx := range txs {
				s.fates[tx] = &storedFate{}
			}
			s.stuck = s.rng.IntN(4) == 0
			s.handStored(txs...)
			for range 50 {
				s.act(txs[s.rng.IntN(len(txs))])
			}
			s.stuck = false
			for range 30 {
				for len(s.calls) > 0 {
					s.judge(0, host.Accept)
				}
				s.answerAll(accepted, 1, 2)
				s.run(time.Second)
			}
			for _, tx := range txs {
				s.check(t, tx)
			}
		})
	}
}
