// Package pool is a small transaction pool that a node keeps in step with its peers' pools.
package pool

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/strokkur/strokkur"
)

// Pool holds one transaction for each sender and nonce.
type Pool struct {
	Node *strokkur.Node

	mu    sync.Mutex
	held  map[slot]Tx
	mined map[string]uint64 // each sender's next nonce on the chain
}

// Open starts a node, and tells it what the pool held when it was last closed.
func Open(ctx context.Context, c strokkur.Config, mined map[string]uint64, saved []Tx) (*Pool, error) {
	p := &Pool{held: map[slot]Tx{}, mined: mined}
	p.mu.Lock() // The validator waits until the pool is ready.
	defer p.mu.Unlock()
	c.KeepUntilEvicted = true
	c.Validator = p.add
	node, err := strokkur.New(c)
	if err != nil {
		return nil, err
	}
	p.Node = node
	var all []strokkur.Pooled
	for _, tx := range saved {
		p.held[tx.slot] = tx
		all = append(all, pooled(tx))
	}
	if err := node.Restore(ctx, all); err != nil {
		go node.Close() // It waits for the validator's calls, and so for the lock.
		return nil, err
	}
	return p, nil
}

func pooled(tx Tx) strokkur.Pooled {
	return strokkur.Pooled{Transaction: tx.Bytes(), Priority: tx.Fee, WaitsFor: []string{tx.parent().name()}, Provides: []string{tx.name()}}
}

// Submit adds a client's transaction, and broadcasts it.
func (p *Pool) Submit(ctx context.Context, tx Tx) error {
	err := p.Node.Submit(ctx, tx.Bytes())
	p.mu.Lock()
	defer p.mu.Unlock()
	switch held := p.held[tx.slot] == tx; {
	case err == nil && !held: // It has left the pool meanwhile.
		p.Node.Evict(tx.Bytes())
	case err != nil && held: // The validator has added it, but the outbox has not.
		return errors.Join(err, p.Node.Restore(context.WithoutCancel(ctx), []strokkur.Pooled{pooled(tx)}))
	}
	return err
}

// add is the validator, and the only way into the pool.
func (p *Pool) add(ctx context.Context, raw []byte, _ strokkur.Origin) strokkur.Verdict {
	tx, valid := Parse(raw)
	if !valid {
		return strokkur.Reject
	}
	strokkur.Prioritize(ctx, tx.Fee)
	strokkur.WaitsFor(ctx, tx.parent().name())
	p.mu.Lock()
	defer p.mu.Unlock()
	rival, taken := p.held[tx.slot]
	_, hasParent := p.held[tx.parent()]
	switch {
	case tx.Nonce < p.mined[tx.Sender], taken && rival.Fee > tx.Fee:
		return strokkur.Ignore
	case tx.Nonce > p.mined[tx.Sender] && !hasParent:
		return strokkur.Later
	case taken && rival != tx:
		p.Node.Evict(rival.Bytes())
	}
	p.held[tx.slot] = tx
	strokkur.Provides(ctx, tx.name())
	return strokkur.Accept
}

// Include takes a block.
func (p *Pool) Include(block ...Tx) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, tx := range block {
		if rival, taken := p.held[tx.slot]; taken && rival != tx {
			p.Node.Evict(rival.Bytes())
		}
		delete(p.held, tx.slot)
		p.mined[tx.Sender] = tx.Nonce + 1
		p.Node.Included(tx.Bytes())
		p.Node.Provide(tx.name())
	}
}

// Evict drops a sender's transactions from a nonce on.
func (p *Pool) Evict(sender string, nonce uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for at, tx := range p.held {
		if at.Sender == sender && at.Nonce >= nonce {
			delete(p.held, at)
			p.Node.Evict(tx.Bytes())
		}
	}
}

// Held lists the pool, parents first, as Open takes it.
func (p *Pool) Held() []Tx {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.SortedFunc(maps.Values(p.held), byNonce)
}
