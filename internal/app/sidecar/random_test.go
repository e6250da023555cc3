package sidecar

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

var seeds = flag.Uint64("seeds", 12, "how many random histories to run")

// contested is a toy chain node where "A1" replaces "a1", and whose calls can fail.
type contested struct {
	*toy
	// banned is what the pool has evicted for good. mu guards it.
	banned                map[string]bool
	fetchFails, fetchSlow atomic.Bool
	// calls counts fetches and offers. It leaves out early ones: the node asks again while a peer holds those.
	calls atomic.Int64
}

func (c *contested) Connect(ctx context.Context, at jsonrpc.Endpoint, e func(...string), l hclog.Logger) (Pool, error) {
	_, err := c.toy.Connect(ctx, at, e, l)
	return c, err
}

func (c *contested) Read(raw []byte) Transaction {
	tx := c.toy.Read([]byte(strings.ToLower(string(raw))))
	tx.Raw = raw
	tx.ID = string(raw)
	return tx
}

func (c *contested) Fetch(ctx context.Context, id string) ([]byte, error) {
	c.calls.Add(1)
	if c.fetchFails.Load() {
		return nil, errors.New("timed out")
	}
	raw, err := c.toy.Fetch(ctx, id)
	if c.fetchSlow.Load() {
		pause(ctx, 3*sweepInterval) // The answer may be out of date by then.
	}
	return raw, err
}

func (c *contested) Offer(_ context.Context, tx Transaction, _ bool) (Outcome, error) {
	outcome := c.take(tx.ID)
	if outcome != Early {
		c.calls.Add(1)
	}
	if outcome != Taken {
		return outcome, errors.New("refused")
	}
	return Taken, nil
}

func (c *contested) take(id string) Outcome {
	c.mu.Lock()
	defer c.mu.Unlock()
	cheap, dear := strings.ToLower(id), strings.ToUpper(id)
	parent := string([]byte{cheap[0], cheap[1] - 1})
	switch {
	case c.trouble != nil:
		return Unanswered
	case c.pool[id] != "":
		return Known
	case c.banned[id], c.isSpent(id), c.pool[dear] != "":
		return Unwanted
	case id[1] > '0' && !c.isSpent(parent) && c.pool[parent] == "" && c.pool[strings.ToUpper(parent)] == "":
		return Early
	}
	delete(c.pool, cheap)
	c.pool[id] = id
	c.entered(id)
	return Taken
}

func (c *contested) isSpent(id string) bool {
	return c.mined[strings.ToLower(id)] || c.mined[strings.ToUpper(id)]
}

// drop removes a transaction and its sender's later ones.
func (c *contested) drop(id string) {
	maps.DeleteFunc(c.pool, func(other, _ string) bool { return strings.EqualFold(other[:1], id[:1]) && other[1] >= id[1] })
}

func (c *contested) pooled() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Sorted(maps.Keys(c.pool))
}

func (c *contested) alter(act func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	act()
}

// watched is a node that fails the test if the sidecar hands it a transaction twice, with no word of its leaving between.
type watched struct {
	*strokkur.Node
	t *testing.T

	mu     sync.Mutex
	handed map[string]bool
	calls  int
}

func (w *watched) note(tx []byte, handed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if handed && w.handed[string(tx)] {
		w.t.Errorf("%s was handed over twice", tx)
	}
	w.handed[string(tx)] = handed
	w.calls++
}

func (w *watched) SubmitBatch(ctx context.Context, txs [][]byte) (int, error) {
	for _, tx := range txs {
		w.note(tx, true)
	}
	return w.Node.SubmitBatch(ctx, txs)
}

func (w *watched) Restore(ctx context.Context, pool []strokkur.Pooled) error {
	for _, p := range pool {
		w.note(p.Transaction, true)
	}
	return w.Node.Restore(ctx, pool)
}

func (w *watched) Evict(tx []byte) {
	w.note(tx, false)
	w.Node.Evict(tx)
}

func (w *watched) Included(tx []byte) {
	w.note(tx, false)
	w.Node.Included(tx)
}

// site is a chain node that outlasts the runs of its sidecar.
type site struct {
	*contested
	address, dir string
	running      member
	node         *watched
	// weight stands for other copies in the mirror.
	weight int
}

func newSite(t *testing.T, address string) *site {
	return &site{contested: &contested{toy: newToy(t), banned: map[string]bool{}}, address: address, dir: t.TempDir()}
}

func (s *site) start(wan *simwan.Network, peers ...string) {
	s.Sidecar = New(s.contested, s.endpoint, filepath.Join(s.dir, "pool"), hclog.NewNullLogger())
	s.weight = 0
	s.wrap = func(node *strokkur.Node) Node {
		s.node = &watched{Node: node, t: s.t, handed: map[string]bool{}}
		return s.node
	}
	s.running = s.join(wan, s.address, func(c *strokkur.Config) { c.DataDir = s.dir }, peers...)
}

func (s *site) setWeight(n int) {
	s.running.weigh(n - s.weight)
	s.weight = n
}

func (s *site) heal() {
	s.alter(func() { s.trouble, s.listing = nil, nil })
	s.fetchFails.Store(false)
	s.fetchSlow.Store(false)
	s.setWeight(0)
}

func (s *site) work() int {
	s.node.mu.Lock()
	defer s.node.mu.Unlock()
	return s.node.calls + int(s.calls.Load())
}

// history is two sites, and what is done to them.
type history struct {
	t      *testing.T
	random *rand.Rand
	wan    *simwan.Network
	sites  [2]*site
	made   map[string]bool
}

// next returns a random sender's first transaction that a chain node has neither mined nor pooled.
func (h *history) next(s *site) string {
	id := []byte{"abc"[h.random.IntN(3)], '0'}
	s.alter(func() {
		for s.isSpent(string(id)) || s.pool[string(id)] != "" || s.pool[strings.ToUpper(string(id))] != "" {
			id[1]++
		}
		if s.banned[string(id)] {
			id[0] -= 'a' - 'A'
		}
	})
	h.made[string(id)] = true
	return string(id)
}

// mine makes a block of a pooled transaction and its sender's earlier ones.
func (h *history) mine(from *site, last string) {
	block := slices.DeleteFunc(from.pooled(), func(id string) bool { return !strings.EqualFold(id[:1], last[:1]) || id[1] > last[1] })
	for _, s := range h.sites {
		s.alter(func() {
			for _, id := range block {
				s.mined[id] = true
			}
			maps.DeleteFunc(s.pool, func(id, _ string) bool { return s.isSpent(id) })
			s.blocks++
		})
	}
}

// step does one random thing at one site, and returns its description.
func (h *history) step() string {
	at := h.random.IntN(len(h.sites))
	s := h.sites[at]
	deeds := []string{"add", "add", "add", "submit", "heal", "heal", "trim", "fail fetches", "slow fetches", "fail listings", "go down", "restart"}
	var id string
	if pooled := s.pooled(); len(pooled) > 0 {
		id = pooled[h.random.IntN(len(pooled))]
		deeds = append(deeds, "mine", "replace", "evict", "lose")
	}
	deed := deeds[h.random.IntN(len(deeds))]
	switch deed {
	case "add":
		id = h.next(s)
		s.take(id)
	case "submit":
		id = h.next(s)
		_ = s.node.Submit(h.t.Context(), []byte(id)) // The pool may refuse it.
	case "mine":
		h.mine(s, id)
	case "replace":
		h.made[strings.ToUpper(id)] = true
		s.take(strings.ToUpper(id))
	case "evict":
		s.alter(func() { s.drop(id); s.banned[id] = true })
	case "lose":
		s.alter(func() { s.drop(id) })
	case "trim":
		s.setWeight(keptCopyBytes)
	case "fail fetches":
		s.fetchFails.Store(true)
	case "slow fetches":
		s.fetchSlow.Store(true)
	case "fail listings":
		s.alter(func() { s.listing = func() error { return errors.New("too slow") } })
	case "go down":
		s.alter(func() { s.trouble = errors.New("connection refused"); clear(s.pool) })
	case "restart":
		s.running.stop()
		s.start(h.wan, h.sites[1-at].address)
	case "heal":
		s.heal()
	}
	return fmt.Sprintf("site %d: %s %s", at, deed, id)
}

// checkAtRest fails unless the node holds just what the pool does, and the mirror has nothing else.
func (h *history) checkAtRest(at int) {
	s := h.sites[at]
	pooled := s.pooled()
	for id := range h.made {
		r, err := s.node.Lookup(h.t.Context(), []byte(id))
		if inPool := slices.Contains(pooled, id); err != nil || inPool != (r.State == strokkur.StateAccepted) {
			h.t.Errorf("site %d: the pool has %s: %v, and the node says %+v, %v", at, id, inPool, r, err)
		}
	}
	m := s.mirror
	m.mu.Lock()
	defer m.mu.Unlock()
	room := 0
	for _, e := range m.entries {
		room += e.cost
	}
	if ids := slices.Sorted(maps.Keys(m.entries)); !slices.Equal(ids, pooled) || m.bytes != room || len(m.unheld)+len(m.departing) > 0 {
		h.t.Errorf("site %d: the pool has %v, and the mirror %v; %d bytes are counted for %d; %d are unheld and %d departing",
			at, pooled, ids, m.bytes, room, len(m.unheld), len(m.departing))
	}
}

func TestAfterAnyHistoryTheNodeHoldsWhatThePoolDoes(t *testing.T) {
	pauses := []time.Duration{0, 10 * time.Millisecond, time.Second, sweepInterval, 20 * time.Second, leastStay + 2*sweepInterval}
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				h := &history{t: t, random: rand.New(rand.NewPCG(seed, 0)), wan: simwan.New(t), made: map[string]bool{}}
				h.sites = [2]*site{newSite(t, addressA), newSite(t, addressB)}
				h.sites[0].start(h.wan, addressB)
				h.sites[1].start(h.wan, addressA)
				for began, step := time.Now(), 0; step < 50; step++ {
					time.Sleep(pauses[h.random.IntN(len(pauses))])
					synctest.Wait()
					t.Log(time.Since(began), h.step())
				}
				for _, s := range h.sites {
					s.heal()
				}
				time.Sleep(longestListPause + 2*putBackAge)
				before := h.sites[0].work() + h.sites[1].work()
				time.Sleep(2 * time.Minute)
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
