package sidecar

import (
	"context"
	"errors"
	"fmt"
	"maps"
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
	findTime time.Duration
	// unrankable is an ID whose priority is never told.
	unrankable atomic.Value
	// fee is taken from every priority.
	fee     atomic.Uint64
	logging sync.Mutex
	log     strings.Builder

	// wrap, if set, stands between the sidecar and a real node.
	wrap func(*strokkur.Node) Node
	// submitting, if set, comes first in each submission.
	submitting func()
	// nodeMu guards the rest. The mirror calls the node under its own lock, and the chain node calls the mirror under mu.
	nodeMu sync.Mutex
	// held is what the node keeps, with the priorities.
	held                         map[string]uint64
	priorities                   map[string]uint64     // of what was submitted
	notes                        map[string]host.Notes // likewise
	submitted, evicted, included []string
	restored                     [][]strokkur.Pooled
	refusals                     []error // for the next submissions
	changes                      int
}

func newToy(t *testing.T, backlog ...string) *toy { return newToyWithFile(t, "", backlog...) }

func newToyWithFile(t *testing.T, poolPath string, backlog ...string) *toy {
	endpoint, err := jsonrpc.NewEndpoint("ws://127.0.0.1:1/key", "", "", "")
	if err != nil {
		t.Fatal(err)
	}
	c := &toy{t: t, pool: map[string]string{}, mined: map[string]bool{}, room: 100, entered: func(...string) {}}
	c.Sidecar = New(c, endpoint, poolPath, hclog.New(&hclog.LoggerOptions{Output: &c.log, Mutex: &c.logging}))
	c.priorities, c.notes = map[string]uint64{}, map[string]host.Notes{}
	c.held = map[string]uint64{}
	c.add(backlog...)
	return c
}

func (c *toy) run() *toy {
	ended := make(chan struct{})
	c.t.Cleanup(func() { <-ended }) // It saves its pool file at the end.
	go func() {
		defer close(ended)
		if err := c.Run(c.t.Context(), c); err != nil {
			c.t.Error(err)
		}
	}()
	synctest.Wait()
	return c
}

// change alters the chain node, and lets a sweep pass.
func (c *toy) change(alter func()) {
	synctest.Wait()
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
	var call host.Call
	got := c.Validate(call.Context(c.t.Context()), []byte(tx), strokkur.Origin{})
	if got != want {
		c.t.Errorf("%s: got verdict %d, want %d", tx, got, want)
	}
	if got == strokkur.Accept {
		c.withNode(func() { c.held[tx] = call.Priority() })
	}
}

func (c *toy) withNode(act func()) {
	c.nodeMu.Lock()
	defer c.nodeMu.Unlock()
	act()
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

func (c *toy) Find(_ context.Context, id string) (Whereabouts, error) {
	time.Sleep(c.findTime)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.mined[id]:
		return Mined, nil
	case c.pool[id] != "":
		return Pooled, nil
	}
	return Absent, nil
}

func (c *toy) Prices() string { return fmt.Sprint(c.fee.Load()) }

// Priority is the sender's letter, with the size of the parent if the sidecar has it.
func (c *toy) Priority(ctx context.Context, tx Transaction, pooled Providers) (uint64, error) {
	if tx.ID == c.unrankable.Load() {
		<-ctx.Done()
		return 0, ctx.Err()
	}
	priority := uint64(tx.Raw[0]) - c.fee.Load()
	for _, name := range tx.Needs {
		priority += uint64(len(pooled(name)))
	}
	return priority, nil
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
	if c.submitting != nil {
		c.submitting()
	}
	c.nodeMu.Lock()
	defer c.nodeMu.Unlock()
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
		c.held[string(tx)] = call.Priority()
	}
	return len(txs), nil
}

func (c *toy) Provide(string) {}

func (c *toy) StateChanged() {
	c.nodeMu.Lock()
	defer c.nodeMu.Unlock()
	c.changes++
}

// Restore takes no transaction of over 100 bytes.
func (c *toy) Restore(_ context.Context, pool []strokkur.Pooled) error {
	if slices.ContainsFunc(pool, func(p strokkur.Pooled) bool { return len(p.Transaction) > 100 }) {
		return strokkur.ErrTooLarge
	}
	c.nodeMu.Lock()
	defer c.nodeMu.Unlock()
	if len(pool) > 0 {
		c.restored = append(c.restored, pool)
	}
	for _, p := range pool {
		c.held[string(p.Transaction)] = p.Priority
	}
	return nil
}

// Lookup takes all that the node holds for confirmed.
func (c *toy) Lookup(_ context.Context, tx []byte) (strokkur.Record, error) {
	c.nodeMu.Lock()
	defer c.nodeMu.Unlock()
	if _, held := c.held[string(tx)]; held {
		return strokkur.Record{State: strokkur.StateAccepted}, nil
	}
	return strokkur.Record{State: strokkur.StateUnknown}, nil
}

func (c *toy) Evict(tx []byte) { c.release(tx, &c.evicted) }

func (c *toy) Included(tx []byte) { c.release(tx, &c.included) }

func (c *toy) release(tx []byte, list *[]string) {
	c.nodeMu.Lock()
	defer c.nodeMu.Unlock()
	if _, held := c.held[string(tx)]; held {
		*list = append(*list, string(tx))
	}
	delete(c.held, string(tx))
}

func (c *toy) SetPriority(tx []byte, priority uint64) {
	c.nodeMu.Lock()
	defer c.nodeMu.Unlock()
	if _, held := c.held[string(tx)]; held {
		c.held[string(tx)] = priority
	}
}
