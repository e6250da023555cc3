package sidecar

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// toy is a chain node, and the Strokkur node beside it. A transaction is a
// sender's letter and a digit, such as "a1", which needs "a0". Whatever follows
// is left out of its ID, like a witness.
type toy struct {
	*Sidecar
	t *testing.T

	mu      sync.Mutex
	pool    map[string]string
	mined   map[string]bool
	blocks  int
	room    int
	trouble error // what Connect and Poll return
	entered func(ids ...string)
	// listing and offering, if set, come first in those calls, and may fail them.
	listing  func() error
	offering func(id string) error
	// fetching is likewise, but is called without the lock.
	fetching func(ctx context.Context, id string) error
	// unrankable is an ID whose priority is never told.
	unrankable string
	logging    sync.Mutex
	log        strings.Builder

	priorities         map[string]uint64     // of what was submitted
	notes              map[string]host.Notes // likewise
	submitted, evicted []string
	refusals           []error // for the next submissions
	changes            int
}

func newToy(t *testing.T, backlog ...string) *toy {
	endpoint, err := jsonrpc.NewEndpoint("ws://127.0.0.1:1/key", "", "", "")
	if err != nil {
		t.Fatal(err)
	}
	c := &toy{t: t, pool: map[string]string{}, mined: map[string]bool{}, room: 100, entered: func(...string) {}}
	c.Sidecar = New(c, endpoint, hclog.New(&hclog.LoggerOptions{Output: &c.log, Mutex: &c.logging}))
	c.priorities, c.notes = map[string]uint64{}, map[string]host.Notes{}
	c.add(backlog...)
	return c
}

func (c *toy) run() *toy {
	go func() {
		if err := c.Run(c.t.Context(), c); err != nil {
			c.t.Error(err)
		}
	}()
	synctest.Wait()
	return c
}

// change alters the chain node, and lets a sweep pass.
func (c *toy) change(alter func()) {
	c.mu.Lock()
	alter()
	c.mu.Unlock()
	time.Sleep(sweepInterval + time.Second)
	synctest.Wait()
}

// add puts transactions in the pool as the chain node's own RPC would.
func (c *toy) add(txs ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, tx := range txs {
		c.pool[tx[:2]] = tx
		c.entered(tx[:2])
	}
}

func (c *toy) mine() {
	for id := range c.pool {
		c.mined[id] = true
	}
	clear(c.pool)
	c.blocks++
}

func (c *toy) judge(tx string, want strokkur.Verdict) {
	c.t.Helper()
	if got := c.Validate(c.t.Context(), []byte(tx), strokkur.Origin{}); got != want {
		c.t.Errorf("%s: got verdict %d, want %d", tx, got, want)
	}
}

func (c *toy) expect(pooled, submitted string) {
	c.t.Helper()
	synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	if got := strings.Join(slices.Sorted(maps.Values(c.pool)), " "); got != pooled {
		c.t.Errorf("the pool holds %q, want %q", got, pooled)
	}
	if got := strings.Join(c.submitted, " "); got != submitted {
		c.t.Errorf("%q were submitted, want %q", got, submitted)
	}
}

func (c *toy) Read(raw []byte) Transaction {
	tx := Transaction{Raw: raw, ID: string(raw[:2]), Provides: string(raw[:2])}
	if raw[1] > '0' {
		tx.Needs = []string{string([]byte{raw[0], raw[1] - 1})}
	}
	return tx
}

func (c *toy) Connect(_ context.Context, _ jsonrpc.Endpoint, entered func(...string), _ hclog.Logger) (Pool, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entered = entered
	return c, c.trouble
}

func (c *toy) Close() {}

func (c *toy) Poll(context.Context) (string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return strings.Repeat("+", c.blocks), c.trouble
}

// List puts children before their parents.
func (c *toy) List(context.Context) (Listing, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.listing != nil {
		return Listing{}, c.listing()
	}
	ids := slices.Sorted(maps.Keys(c.pool))
	slices.Reverse(ids)
	return Listing{Ready: ids}, nil
}

func (c *toy) Has(_ context.Context, id string) (bool, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.pool[id] != "", nil
}

// Priority is the sender's letter, with the size of the parent if the sidecar has it.
func (c *toy) Priority(ctx context.Context, tx Transaction, pooled Providers) uint64 {
	if tx.ID == c.unrankable {
		<-ctx.Done()
		return 0
	}
	priority := uint64(tx.Raw[0])
	for _, name := range tx.Needs {
		priority += uint64(len(pooled(name)))
	}
	return priority
}

func (c *toy) warnings(text string) int {
	c.logging.Lock()
	defer c.logging.Unlock()
	return strings.Count(c.log.String(), text)
}

func (c *toy) Fetch(ctx context.Context, id string) ([]byte, error) {
	if c.fetching != nil {
		if err := c.fetching(ctx, id); err != nil {
			return nil, err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return []byte(c.pool[id]), nil
}

func (c *toy) Offer(_ context.Context, tx Transaction, _ bool) (Outcome, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.offering != nil {
		if err := c.offering(tx.ID); err != nil {
			return Classify(err, []Refusal{{"no fee", Underpaid}, {"too cheap", Unwanted}})
		}
	}
	refused := errors.New("refused")
	switch {
	case c.trouble != nil:
		return Unanswered, c.trouble
	case tx.ID[0] == '!':
		return Invalid, refused
	case c.pool[tx.ID] != "":
		return Known, refused
	case c.mined[tx.ID]:
		return Unwanted, refused
	case tx.Needs != nil && c.pool[tx.Needs[0]] == "" && !c.mined[tx.Needs[0]]:
		return Early, refused
	case len(c.pool) >= c.room:
		return NotNow, refused
	}
	c.pool[tx.ID] = string(tx.Raw)
	c.entered(tx.ID)
	return Taken, nil
}

func (c *toy) SubmitBatch(ctx context.Context, txs [][]byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.refusals) > 0 {
		err := c.refusals[0]
		c.refusals = c.refusals[1:]
		return 0, err
	}
	for i, tx := range txs {
		var call host.Call
		if c.Validate(call.Context(ctx), tx, strokkur.Origin{Local: true}) != strokkur.Accept {
			return i, strokkur.ErrIgnored
		}
		c.submitted, c.priorities[string(tx)] = append(c.submitted, string(tx)), call.Priority()
		c.notes[string(tx)] = call.Notes()
	}
	return len(txs), nil
}

func (c *toy) Provide(string) {}

func (c *toy) StateChanged() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.changes++
}

func (c *toy) Evict(tx []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.evicted = append(c.evicted, string(tx))
}
