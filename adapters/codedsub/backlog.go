package codedsub

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/strokkur/strokkur"
)

// backlogBytes bounds a backlog. Each message counts as its transaction and messageOverhead.
// Past it, publications wait if there is a link. Otherwise the oldest are dropped.
const backlogBytes = 32 << 20

// parcel is an accepted message on its way to the topic's node.
type parcel struct {
	key   key
	tx    []byte
	notes notes
	// It is not submitted before due. It is dropped if there is no link by expires.
	due, expires time.Time
	// forFirstPeer says that it does not expire, since no peer can have it. It is under the backlog's lock.
	forFirstPeer bool
	// reranked is nil unless the host has set its priority since. It is under the backlog's lock.
	reranked *uint64
}

func (c *parcel) expired() bool { return !c.forFirstPeer && time.Now().After(c.expires) }

func (c *parcel) weight() int { return len(c.tx) + messageOverhead }

type parcelKey struct{}

// submit gives the node a parcel. It waits for room in the outbox, until ctx
// ends or the last link does. If wanted ends first, it submits nothing and returns nil.
func (p *presence) submit(ctx, linked, wanted context.Context, c *parcel) error {
	ctx, cancel := context.WithCancel(context.WithValue(ctx, parcelKey{}, c))
	defer cancel()
	defer context.AfterFunc(linked, cancel)()
	waiting, endWait := context.WithCancel(ctx) // A drop must not cut Submit short, or the keeper could miss what the node took.
	defer endWait()
	defer context.AfterFunc(wanted, endWait)()
	submitted, err := p.room.take(waiting, c)
	if err == nil {
		defer submitted()
	}
	if wanted.Err() != nil {
		return nil
	}
	if err != nil {
		return err
	}
	err = p.node.Submit(ctx, c.tx)
	p.noteGiven()
	if err == nil {
		p.markSent(c)
		p.keeper.noteTaken(c)
	}
	return err
}

func (p *presence) markSent(c *parcel) {
	stamp, _ := cutStamp(c.tx)
	p.topic.pubsub.ledger.markSent(c.key, stamp)
}

// judgeOwn is the node's validator for what it was given here.
func (p *presence) judgeOwn(ctx context.Context, tx []byte) strokkur.Verdict {
	if c, ok := ctx.Value(parcelKey{}).(*parcel); ok {
		c.notes.tell(ctx)
		return strokkur.Accept
	}
	// No peer has confirmed it, and the node asks whether to send it again. Peers would
	// keep it for another retention period, by when some have forgotten its ID.
	t := p.topic
	m, err := t.decode(tx, t.pubsub.host.ID())
	if err != nil {
		return strokkur.Ignore
	}
	if kept, _ := p.keeper.find(t.keyOf(m)); kept.state == strokkur.StateAccepted {
		return strokkur.Accept // A refusal would take it from the node's pool, though the host holds it.
	}
	r := t.pubsub.ledger.find(t.keyOf(m))
	if r.verdict == strokkur.Later || t.pubsub.ledger.age(r) >= t.pubsub.settings.retention()/2 {
		return strokkur.Ignore
	}
	strokkur.Prioritize(ctx, r.priority)
	return r.verdict
}

// backlog gives the node parcels in the order in which they were added, while it has a link.
type backlog struct {
	presence *presence
	ready    chan struct{}
	// behind has the publications that wait for the parcels to go. They are not accepted yet, so they can still fail.
	behind waitingLine

	mu      sync.Mutex
	parcels []*parcel // the first stays until the node has it
	bytes   int
	dropped uint64 // for want of room
}

func newBacklog(p *presence) *backlog { return &backlog{presence: p, ready: make(chan struct{}, 1)} }

// patience is how long a parcel waits for a link, to which the node will make it look new. With
// WithGossipSub, that peer would then give it to old peers, and blame the host if it is stale.
func (b *backlog) patience() time.Duration {
	settings := &b.presence.topic.pubsub.settings
	if settings.bridged {
		return lookBack
	}
	return settings.retention()
}

func (b *backlog) add(c *parcel) {
	c.expires = time.Now().Add(b.patience())
	keepsAll := b.holdsUpPublishers()
	var dropped []*parcel
	b.mu.Lock()
	b.parcels = append(b.parcels, c)
	b.bytes += c.weight()
	for !keepsAll && b.bytes > backlogBytes {
		dropped = append(dropped, b.parcels[0])
		b.removeFirst()
		b.dropped++
		if worthLogging(b.dropped) {
			b.presence.topic.log.Warn("too many messages wait for the links, and the oldest are dropped", "dropped", b.dropped)
		}
	}
	b.mu.Unlock()
	signal(b.ready)
	b.shelve(dropped)
}

// shelve is for parcels that have left unsent, though the host holds them.
func (b *backlog) shelve(parcels []*parcel) {
	b.presence.keeper.shelve(mapped(parcels, b.withPriority)...)
}

func (b *backlog) rerank(k key, priority uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, c := range b.parcels {
		if c.key == k {
			c.reranked = &priority
		}
	}
}

// withPriority returns the parcel, or a copy if the host has set its priority.
func (b *backlog) withPriority(c *parcel) *parcel {
	b.mu.Lock()
	defer b.mu.Unlock()
	if c.reranked == nil {
		return c
	}
	changed := *c
	changed.notes.priority = *c.reranked
	return &changed
}

func (b *backlog) has(k key) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.ContainsFunc(b.parcels, func(c *parcel) bool { return c.key == k })
}

// holdsUpPublishers reports whether Publish waits behind the backlog. That bounds it too,
// since only the calls that are under way can add to it, and those report no error.
func (b *backlog) holdsUpPublishers() bool {
	return b == b.presence.own && b.presence.whileLinked() != nil
}

// noteListeners is for when a parcel or a peer may have come. If gossipsub has a peer, it gives that the newest
// parcels. Those must expire, or a later link could bring them again once their IDs are forgotten.
func (b *backlog) noteListeners() {
	if len(b.presence.topic.roster.with(gossiping)) == 0 {
		return
	}
	oldest := time.Now().Add(b.patience() - b.presence.topic.pubsub.bridge.memory)
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, c := range slices.Backward(b.parcels) {
		if !c.forFirstPeer || c.expires.Before(oldest) {
			return
		}
		c.forFirstPeer = false
	}
}

// noteUnlinked is for when the last link ends. Parcels may have spent their
// patience in waiting for room, and another link may replace that one at once.
func (b *backlog) noteUnlinked() {
	earliest := time.Now().Add(lookBack)
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, c := range b.parcels {
		if c.expires.Before(earliest) {
			c.expires = earliest
		}
	}
}

// evict drops a message's parcel, which may outlast its ruling.
func (b *backlog) evict(k key) { b.remove(func(c *parcel) bool { return c.key == k }) }

func (b *backlog) remove(unwanted func(*parcel) bool) (removed []*parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.parcels = slices.DeleteFunc(b.parcels, func(c *parcel) bool {
		goes := unwanted(c)
		if goes {
			b.bytes -= c.weight()
			removed = append(removed, c)
		}
		return goes
	})
	return removed
}

func (b *backlog) idle() bool { return b.first() == nil }

func (b *backlog) count() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.parcels)
}

// holdsUp reports whether a publication of some priority must wait behind the backlog.
func (b *backlog) holdsUp(priority uint64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	goesFirst := func(c *parcel) bool { return c.notes.priority >= priority }
	return b.bytes > backlogBytes || slices.ContainsFunc(b.parcels, goesFirst)
}

// awaitTurn also returns once the last link has ended. It fails as the node does for a full outbox.
// Call endTurn once the node or the backlog has the publication.
func (b *backlog) awaitTurn(ctx, linked context.Context, priority uint64) (endTurn func(), err error) {
	endTurn, err = b.behind.await(ctx, priority, func() bool { return linked.Err() != nil || !b.holdsUp(priority) })
	if err != nil {
		return nil, fmt.Errorf("%w: %w", strokkur.ErrFull, err)
	}
	return endTurn, nil
}

func (b *backlog) first() *parcel {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.parcels) == 0 {
		return nil
	}
	return b.parcels[0]
}

// finish removes what first returned, unless it has been dropped since.
func (b *backlog) finish(c *parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.parcels) > 0 && b.parcels[0] == c {
		b.removeFirst()
	}
}

func (b *backlog) removeFirst() {
	b.bytes -= b.parcels[0].weight()
	b.parcels[0] = nil
	b.parcels = b.parcels[1:]
}

func (b *backlog) run(ctx context.Context) {
	for ctx.Err() == nil {
		linked := b.presence.whileLinked()
		if linked != nil {
			b.shelve(b.remove((*parcel).expired)) // One that waits for the first peer may be ahead of them.
			b.sendAll(linked)
		}
		select {
		case <-b.ready:
		case <-ctx.Done():
		}
		b.shelve(b.dropExpired())
	}
}

// dropExpired drops the oldest parcels, after a time in which nothing could be sent.
func (b *backlog) dropExpired() (dropped []*parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.parcels) > 0 && b.parcels[0].expired() {
		dropped = append(dropped, b.parcels[0])
		b.removeFirst()
	}
	return dropped
}

func (b *backlog) sendAll(linked context.Context) {
	for c := b.first(); c != nil && linked.Err() == nil; c = b.first() {
		b.renew(c)
		b.send(linked, c)
	}
}

// renew has the host remember a message from when its first peer gets it, which may be after the ID's TTL.
func (b *backlog) renew(c *parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !c.forFirstPeer {
		return
	}
	ledger := b.presence.topic.pubsub.ledger
	stamp, encoded := cutStamp(c.tx)
	ledger.renew(c.key, ruling{
		verdict: strokkur.Accept, unsent: true, priority: c.notes.priority,
		stamp: stamp, content: ledger.contentOf(encoded),
	})
}

// send leaves the parcel in its place if the last link ends first.
func (b *backlog) send(linked context.Context, c *parcel) {
	p := b.presence
	wanted, forget := p.room.expect(c)
	defer forget()
	ledger := p.topic.pubsub.ledger
	if wait := time.Until(c.due); wait > 0 && ledger.find(c.key).unsent {
		pause(p.life, wait)
	}
	switch r := ledger.find(c.key); {
	case r == undecided: // It has outlasted its ruling, and peers that had it have forgotten it too.
		b.shelve([]*parcel{c})
	case r.unsent:
		err := p.submit(p.life, linked, wanted, c)
		if err != nil && linked.Err() != nil {
			return
		}
		if err != nil {
			p.topic.log.Warn("cannot send a message on the links", "error", err)
			p.markSent(c) // It is not tried again.
		}
		if now := b.withPriority(c); now != c {
			p.node.SetPriority(c.tx, now.notes.priority)
		}
	}
	b.finish(c)
}
