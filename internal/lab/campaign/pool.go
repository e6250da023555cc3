package campaign

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/testkit"
)

// pool is a node's host, as docs/embedding.md describes one. It outlasts the node's restarts.
type pool struct {
	// A bare host has no validator. One that guesses names no parents.
	bare, guesses bool
	dislikes      int // a flavour
	syncsUntil    time.Duration
	// A host that restores gives its pool to its node at each start, less one in loses, unless that is zero.
	restores  bool
	loses     int
	heirlooms []*transaction // until the first start
	// A host that misses blocks never drops what they have. unseen is what was mined while its node was down.
	missesBlocks bool
	unseen       []*transaction
	records      []record // by the transaction's number
}

// find returns nil for bytes that are no transaction of the load.
func (r *run) find(tx []byte) *transaction {
	t := r.byMark[string(mark(tx))]
	if t == nil || !bytes.Equal(t.bytes, tx) {
		return nil
	}
	return t
}

func (n *node) validate(ctx context.Context, tx []byte, local bool) strokkur.Verdict {
	t := n.run.find(tx)
	if t == nil {
		return strokkur.Ignore
	}
	strokkur.Prioritize(ctx, n.priority(t))
	if t.parent != nil && !n.guesses {
		strokkur.WaitsFor(ctx, t.parent.name())
	}
	verdict := n.verdict(t)
	if verdict == strokkur.Accept {
		n.record(t).valid = true
		if !n.guesses {
			strokkur.Provides(ctx, t.name())
		}
	}
	if !local {
		n.noteCall(t, verdict)
	}
	return verdict
}

func (n *node) priority(t *transaction) uint64 {
	switch {
	case n.role != junkPeer:
		return cmp.Or(n.record(t).fee, t.fee)
	case t.junk:
		return topFee
	default:
		return 1 // It tries to bury what is honest under its junk.
	}
}

func (n *node) verdict(t *transaction) strokkur.Verdict {
	switch {
	case t.junk && n.role == junkPeer:
		return strokkur.Accept
	case t.junk && n.run.rejectsJunk:
		return strokkur.Reject
	case t.junk:
		return strokkur.Ignore
	case n.run.now() < n.syncsUntil:
		return strokkur.Later
	case n.fault == testkit.Censoring && t.number%2 == 0:
		return strokkur.Ignore
	case n.record(t).first(included) != never:
		return strokkur.Ignore
	case t.flavour != 0 && t.flavour == n.dislikes:
		return strokkur.Ignore
	case t.replacedBy != nil && n.record(t.replacedBy).valid:
		return strokkur.Ignore
	case n.lacksParent(t):
		return strokkur.Later
	default:
		return strokkur.Accept
	}
}

func (n *node) lacksParent(t *transaction) bool {
	return t.parent != nil && !n.record(t.parent).valid && n.record(t.parent).first(included) == never
}

// noteGiven is for a call of the validator, or a delivery to a host that has none.
func (n *node) noteGiven(t *transaction) {
	n.checkAge(t)
	n.checkMemory(t)
	record := n.record(t)
	if n.keeps() && record.lastCall <= n.started {
		n.run.lastCatchUp = n.run.now()
	}
	record.lastCall = n.run.now()
}

func (n *node) noteCall(t *transaction, verdict strokkur.Verdict) {
	n.noteGiven(t)
	record := n.record(t)
	record.calls++
	n.run.lastWork = n.run.now()
	// A node chooses how much time goes to retries and to a peer's junk, so those excuse no delay.
	if !t.junk && (record.calls == 1 || verdict != strokkur.Later) {
		n.used.calls++
	}
	switch {
	case verdict == strokkur.Accept:
		n.noteSpread(t)
	case verdict != strokkur.Later:
		n.remember(t, refused)
	case record.first(postponed) == never:
		n.postpones = true
		n.remember(t, postponed)
		record.waitBegan = n.run.now()
	case n.run.now()-record.waitBegan > n.config.Retention:
		record.lapses++
		record.waitBegan = n.run.now()
	}
}

func (n *node) noteSpread(t *transaction) {
	if n != t.origin && t.spread == 0 {
		t.spread = n.run.now()
		t.origin.unhide(t)
	}
}

// submit does nothing if the node is down, or does not take the transaction: its host then knows.
func (n *node) submit(t *transaction) {
	if !n.isUp() {
		return
	}
	call := &host.Call{Transaction: t.bytes, Local: true}
	if !n.bare && n.judge(call) != strokkur.Accept {
		return
	}
	err := n.machine.Submit([][]byte{slices.Clone(t.bytes)}, call.Notes())
	n.machine.Engine.Provide(call.Notes().Provides) // The pool has it, even if the outbox is full.
	if err != nil {
		return
	}
	t.submissions = append(t.submissions, submission{n, n.run.now()})
	if len(t.submissions) > 1 {
		t.origin.unhide(t)
	} else if n == t.origin {
		n.hide(t)
	}
	t.fresh = n.run.now()
	n.remember(t, submitted)
	n.await(t)
	n.keep(t)
}

func (n *node) deliver(txs [][]byte) {
	for _, tx := range txs {
		t := n.run.find(tx)
		if t == nil {
			if !n.run.forged[string(tx)] {
				n.run.fail(Sanity, "%v delivered %d bytes that nobody submitted", n, len(tx))
			}
			continue
		}
		n.run.lastWork = n.run.now()
		n.checkOnce(t)
		if n.bare {
			n.noteGiven(t)
		}
		n.noteSpread(t)
		n.remember(t, delivered)
		n.saboteur.Saw(tx)
		n.keep(t)
	}
}

// keep puts a transaction in the pool, and arranges the evictions that follow.
func (n *node) keep(t *transaction) {
	// It is about what a log spends on a transaction beside its bytes, with room to spare.
	const logOverhead = 256
	n.used.logged += len(t.bytes) + logOverhead
	clock := n.run.world.Clock
	if t.replaces != nil {
		clock.After(0, func() { n.evict(t.replaces) })
	}
	if t.stay == 0 {
		return
	}
	stay := t.stay
	if n == t.origin {
		stay = t.stayAtOrigin
	}
	clock.After(stay, func() { n.evict(t) })
}

func (n *node) evict(t *transaction) {
	if n.isUp() && n.record(t).pooledAt(n.run.now()) {
		n.remember(t, evicted)
		n.machine.Engine.Drop(t.bytes, false)
	}
}

func (n *node) abandoned(tx []byte, _ error) {
	t := n.run.find(tx)
	if t == nil {
		n.run.fail(Sanity, "%v gave up %d bytes that nobody submitted", n, len(tx))
		return
	}
	n.remember(t, givenUp)
}
