package codedsub

import (
	"bytes"
	"context"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/strokkur/strokkur"
)

const (
	// maxKept bounds the IDs that a keeper knows as held, and those that it knows as dropped. The oldest are forgotten.
	maxKept = 1 << 20
	// droppedMemory is how long a keeper knows a dropped ID. A node knows a dropped transaction for as long.
	droppedMemory = time.Hour
)

// keeper follows the host's pool in a topic of WithKeepUntilEvicted. The ledger forgets an ID when gossipsub
// does, and must, so that a later publication is delivered. The keeper remembers it for two other ends:
//
//   - History is delivered once, though peers have the ID under other stamps or from other authors.
//   - The node has one transaction for each ID that the host holds, and loses it when the host does.
//
// In any other topic the keeper is nil, and its methods do nothing.
type keeper struct {
	presence *presence

	// mu is held during calls to the node, so that those come in the order of the changes.
	mu            sync.Mutex
	held, dropped *simplelru.LRU[key, keptMessage]
}

type keptMessage struct {
	// state is StateAccepted, StateEvicted or StateIncluded, and since is when it began.
	state strokkur.State
	since time.Time
	// stamp is that of the node's transaction. So is envelope, which is zero once the message is dropped.
	stamp    stamp
	envelope envelope
	gossiped bool
}

// transaction returns the one that the node holds, given any encoded message of its ID and data.
func (m keptMessage) transaction(encoded []byte) []byte {
	return m.stamp.on(m.envelope.replace(encoded))
}

func newKeeper(p *presence) *keeper {
	held, _ := simplelru.NewLRU[key, keptMessage](maxKept, nil)    // The size is valid.
	dropped, _ := simplelru.NewLRU[key, keptMessage](maxKept, nil) // So is this.
	return &keeper{presence: p, held: held, dropped: dropped}
}

func (k *keeper) find(id key) (m keptMessage, known bool) {
	if k == nil {
		return m, false
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if m, held := k.held.Peek(id); held {
		return m, true
	}
	k.forgetDropped()
	return k.dropped.Peek(id)
}

func (k *keeper) forgetDropped() {
	for {
		_, oldest, found := k.dropped.GetOldest()
		if !found || time.Since(oldest.since) < droppedMemory {
			return
		}
		k.dropped.RemoveOldest()
	}
}

// isOld reports whether a message came later than any link would bring it but for keeping.
func (k *keeper) isOld(born, arrived time.Time) bool {
	return k != nil && arrived.Sub(born) >= k.presence.topic.pubsub.settings.retention()
}

// accept is for a message that the validators have accepted, before a subscriber can evict it.
func (k *keeper) accept(a *arrival) {
	if k == nil || a.message.Local {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	last, wasDropped := k.dropped.Peek(a.key)
	k.dropped.Remove(a.key)
	k.hold(&a.parcel, a.way == gossiped)
	if p := k.presence; wasDropped && p.holds(a) && !last.since.Before(a.came) {
		// The node took the drop for one of this copy, and will not heed the verdict.
		_ = p.node.Restore(p.life, []strokkur.Pooled{a.pooled()}) // It fails only once the stay has ended.
	}
}

// hold takes from the node any other transaction of the ID. It needs the lock.
func (k *keeper) hold(c *parcel, gossiped bool) {
	stamp, encoded := cutStamp(c.tx)
	if before, held := k.held.Peek(c.key); held {
		if replaced := before.transaction(encoded); !bytes.Equal(replaced, c.tx) {
			k.presence.node.Evict(replaced)
		}
	}
	k.held.Add(c.key, keptMessage{
		state: strokkur.StateAccepted, since: time.Now(),
		stamp: stamp, envelope: envelopeOf(encoded), gossiped: gossiped,
	})
}

// noteTaken is for a transaction that the node has taken. That may be under another
// stamp than was accepted, and the host may have dropped the message meanwhile.
func (k *keeper) noteTaken(c *parcel) {
	if k == nil {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if m, dropped := k.dropped.Peek(c.key); dropped {
		withdraw(k.presence.node, c.tx, m.state)
		return
	}
	before, _ := k.held.Peek(c.key)
	k.hold(c, before.gossiped)
}

func (k *keeper) drop(c *parcel, end strokkur.State) {
	if k == nil {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	stamp, _ := cutStamp(c.tx)
	before, _ := k.held.Peek(c.key)
	k.held.Remove(c.key)
	k.forgetDropped()
	k.dropped.Add(c.key, keptMessage{state: end, since: time.Now(), stamp: stamp, gossiped: before.gossiped})
}

// restore leaves out the IDs that are held already, which the node may have under a stamp.
func (k *keeper) restore(ctx context.Context, parcels []*parcel) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	var pool []strokkur.Pooled
	var added []key
	for _, c := range parcels {
		if k.held.Contains(c.key) {
			continue
		}
		k.dropped.Remove(c.key)
		k.hold(c, false)
		added = append(added, c.key)
		pool = append(pool, c.pooled())
		k.presence.waiting.provide(c.notes.provides)
	}
	err := k.presence.node.Restore(ctx, pool)
	if err != nil {
		for _, id := range added { // Another call must give them to the node again.
			k.held.Remove(id)
		}
	}
	return err
}

// shelve is for accepted messages that the node must not pass on as current. It keeps them for keeping peers alone.
func (k *keeper) shelve(parcels ...*parcel) {
	if k == nil || len(parcels) == 0 {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	var pool []strokkur.Pooled
	for _, c := range parcels {
		_, encoded := cutStamp(c.tx)
		if m, held := k.held.Peek(c.key); held && bytes.Equal(m.transaction(encoded), c.tx) {
			pool = append(pool, c.pooled())
		}
	}
	_ = k.presence.node.Restore(k.presence.life, pool) // They fit the links, so it fails only once the stay has ended.
}

func (c *parcel) pooled() strokkur.Pooled {
	return strokkur.Pooled{
		Transaction: c.tx, Priority: c.notes.priority,
		WaitsFor: mapped(c.notes.waitsFor, spell), Provides: mapped(c.notes.provides, spell),
	}
}
