package cometbft

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

var seeds = flag.Uint64("seeds", 12, "how many random histories to run")

// moody is an application that accepts a transaction unless it has been given another answer.
type moody struct {
	abci.BaseApplication

	mu      sync.Mutex
	answers map[string]abci.ResponseCheckTx
	// asked counts the checks that are not rechecks. It leaves out "not yet": Strokkur asks again while a peer holds that one.
	asked int
}

func (m *moody) CheckTx(_ context.Context, r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	answer := m.answers[string(r.Tx)]
	if r.Type == abci.CheckTxType_New && answer.Code != lacksFunds.Code {
		m.asked++
	}
	return &answer, nil
}

func (m *moody) answer(tx types.Tx, answer abci.ResponseCheckTx) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.answers[string(tx)] = answer
}

// site is an application that outlasts the runs of its node.
type site struct {
	*Gossip
	app          *moody
	address, dir string
}

// work counts what the adapter has asked of the application and of Strokkur.
func (s *site) work() int {
	s.app.mu.Lock()
	defer s.app.mu.Unlock()
	return s.app.asked + int(s.node.Status().Submitted)
}

// history is two sites, and what is done to them.
type history struct {
	t      *testing.T
	random *rand.Rand
	wan    *simwan.Network
	sites  [2]*site
	made   []types.Tx
	mined  map[string]bool
}

// start gives a site an empty mempool, which is small enough to fill.
func (h *history) start(at int) {
	s, c := h.sites[at], strokkur.DefaultConfig()
	c.PacketConn = h.wan.Listen(s.address)
	c.DataDir = s.dir
	c.Peers = []string{h.sites[1-at].address}
	s.Gossip = started(h.t, pooledFor(h.t, 8, proxy.NewLocalClientCreator(s.app)), c)
}

func (h *history) block(txs ...types.Tx) {
	for _, s := range h.sites {
		for _, tx := range txs {
			h.mined[string(tx)] = true
			s.app.answer(tx, invalid)
		}
		commit(h.t, s.Gossip, txs...)
	}
}

func (h *history) blocksFor(d time.Duration) {
	for range d / time.Minute {
		h.block()
		time.Sleep(time.Minute)
	}
	synctest.Wait()
}

func (h *history) fresh() types.Tx {
	h.made = append(h.made, fmt.Append(nil, "tx", len(h.made)))
	return h.made[len(h.made)-1]
}

// step does one random thing at one site, and returns its description. The mempool's refusals are part of the story.
func (h *history) step() string {
	at := h.random.IntN(len(h.sites))
	s, ctx := h.sites[at], h.t.Context()
	tx := h.made[h.random.IntN(len(h.made))]
	deeds := []string{
		"send", "send", "send again", "submit", "submit early", "submit invalid", "submit again",
		"block", "block", "mine", "mine", "replace", "evict", "postpone", "allow", "flush", "close", "restart",
	}
	deed := deeds[h.random.IntN(len(deeds))]
	switch deed {
	case "send":
		tx = h.fresh()
		_, _ = s.checkTx(ctx, tx)
	case "send again":
		_, _ = s.checkTx(ctx, tx)
	case "submit", "submit early", "submit invalid":
		tx = h.fresh()
		s.app.answer(tx, map[string]abci.ResponseCheckTx{"submit early": lacksFunds, "submit invalid": invalid}[deed])
		fallthrough
	case "submit again":
		if err := s.node.Submit(ctx, tx); err != nil {
			h.t.Errorf("%s: %v", tx, err)
		}
	case "block":
		h.block()
	case "mine":
		h.block(tx)
	case "replace":
		for _, each := range h.sites {
			each.app.answer(tx, invalid)
		}
		_, _ = s.checkTx(ctx, h.fresh())
	case "evict":
		s.app.answer(tx, invalid)
	case "postpone", "allow":
		if !h.mined[string(tx)] {
			s.app.answer(tx, map[string]abci.ResponseCheckTx{"postpone": lacksFunds}[deed])
		}
	case "flush":
		s.mempool.Flush()
	case "close":
		s.room.close()
	case "restart":
		if err := s.Close(); err != nil {
			h.t.Error(err)
		}
		h.start(at)
	}
	return fmt.Sprintf("site %d: %s %s", at, deed, string(tx))
}

// checkAtRest fails unless the node holds just what the mempool does, and the mirror has nothing else.
func (h *history) checkAtRest(at int) {
	s := h.sites[at]
	pooled := keysOf(s.mempool.ReapMaxTxs(-1))
	for _, tx := range h.made {
		r, err := s.node.Lookup(h.t.Context(), tx)
		if inPool := slices.Contains(pooled, tx.Key()); err != nil || inPool != (r.State == strokkur.StateAccepted) {
			h.t.Errorf("site %d: the mempool has %s: %v, and the node says %+v, %v", at, string(tx), inPool, r, err)
		}
	}
	m := &s.mirror
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.entries) != len(pooled) || len(m.toPutBack)+m.putBackBytes+len(m.strangers) > 0 {
		h.t.Errorf("site %d: the mempool has %d, and the mirror %d, with %d to put back", at, len(pooled), len(m.entries), len(m.toPutBack))
	}
}

func TestAfterAnyHistoryTheNodeHoldsWhatTheMempoolDoes(t *testing.T) {
	pauses := []time.Duration{0, 0, 10 * time.Millisecond, time.Second, 20 * time.Second}
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				h := &history{t: t, random: rand.New(rand.NewPCG(seed, 0)), wan: simwan.New(t), mined: map[string]bool{}}
				for at, address := range []string{"10.0.1.1:7000", "10.0.2.1:7000"} {
					h.sites[at] = &site{app: &moody{answers: map[string]abci.ResponseCheckTx{}}, address: address, dir: t.TempDir()}
				}
				h.start(0)
				h.start(1)
				h.fresh()
				for began, step := time.Now(), 0; step < 50; step++ {
					time.Sleep(pauses[h.random.IntN(len(pauses))])
					t.Log(time.Since(began), h.step())
				}
				h.blocksFor(3 * putBackAge)
				before := h.sites[0].work() + h.sites[1].work()
				h.blocksFor(2 * time.Minute)
				if calls := h.sites[0].work() + h.sites[1].work() - before; calls > 0 {
					t.Errorf("%d calls were made at rest", calls)
				}
				for at := range h.sites {
					h.checkAtRest(at)
				}
			})
		})
	}
}
