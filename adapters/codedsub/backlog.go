package codedsub

import (
	"cmp"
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
	// passage is nil if a link has brought the message, or the host has restored it.
	passage *passage
}

// ranked returns the message as the node is to have it, with the priority that it has by now.
func (c *parcel) ranked() *parcel {
	said := c.notes
	said.priority = c.passage.priority()
	return &parcel{key: c.key, tx: c.tx, notes: said}
}

func (c *parcel) expired() bool { return !c.forFirstPeer && time.Now().After(c.expires) }

func (c *parcel) weight() int { return len(c.tx) + messageOverhead }

type parcelKey struct{}

// submit gives the node a parcel. It waits for room in the outbox, until ctx ends
// or the last link does. If the passage ends first, it submits nothing and returns nil.
func (p *presence) submit(ctx, linked context.Context, c *parcel) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(linked, cancel)()
	defer context.AfterFunc(c.passage.life, cancel)()
	submitted, err := p.room.take(ctx, c)
	if err == nil {
		defer submitted()
	}
	p.changing.Lock()
	defer p.changing.Unlock()
	if c.passage.isOver() {
		return nil
	}
	if err != nil {
		return err
	}
	err = p.node.Submit(context.WithValue(ctx, parcelKey{}, c.ranked()), c.tx) // It has room, so it does not wait.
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
	if r.isOpen() || t.pubsub.ledger.age(r) >= t.pubsub.settings.retention()/2 {
		return strokkur.Ignore
	}
	strokkur.Prioritize(ctx, r.priority)
	return r.verdict()
}

// backlog gives the node parcels in the order in which they were added, while it has a link.
// Only a new priority moves one. It ends the passage of each that leaves.
type backlog struct {
	presence *presence
	ready    chan struct{}
	// behind has the publications that wait for the parcels to go. They are not accepted yet, so they can still fail.
	behind waitingLine

	mu      sync.Mutex
	parcels []*parcel // the first stays until the node has it
	bytes   int
	dropped uint64 // for want of room
	closed  bool
	// interrupt ends the wait of the parcel that is being sent. It is nil until one has been.
	interrupt context.CancelFunc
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
	dropped := b.push(c, b.holdsUpPublishers())
	signal(b.ready)
	b.shelve(dropped)
}

func (b *backlog) push(c *parcel, keepsAll bool) (dropped []*parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.bytes += c.weight()
	if b.closed || c.passage.isOver() {
		b.release(c)
		return nil
	}
	b.parcels = append(b.parcels, c)
	for !keepsAll && b.bytes > backlogBytes {
		dropped = append(dropped, b.parcels[0])
		b.removeFirst()
		b.dropped++
		if worthLogging(b.dropped) {
			b.presence.topic.log.Warn("too many messages wait for the links, and the oldest are dropped", "dropped", b.dropped)
		}
	}
	return dropped
}

// release is for each parcel that leaves. It needs the lock.
func (b *backlog) release(c *parcel) {
	b.bytes -= c.weight()
	b.presence.topic.pubsub.underWay.end(c.passage)
}

// shelve is for parcels that have left unsent, though the host holds them.
func (b *backlog) shelve(parcels []*parcel) {
	b.presence.keeper.shelve(mapped(parcels, (*parcel).ranked)...)
}

// move is for a passage whose priority has changed. It puts its parcel, if that is here, behind the
// last of no lower one. With no link nothing waits for room, so the parcels stay in order of age.
func (b *backlog) move(p *passage) {
	if p.stage() != stageSending || !b.holdsUpPublishers() {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	from := slices.IndexFunc(b.parcels, func(c *parcel) bool { return c.passage == p })
	if from < 0 {
		return
	}
	first, moved := b.parcels[0], b.parcels[from]
	b.parcels = slices.Delete(b.parcels, from, from+1)
	to := len(b.parcels)
	for to > 0 && b.parcels[to-1].passage.priority() < p.priority() {
		to--
	}
	b.parcels = slices.Insert(b.parcels, to, moved)
	if b.parcels[0] != first && b.interrupt != nil {
		b.interrupt()
	}
}

// holdsUpPublishers reports whether Publish waits behind the backlog. That bounds it too,
// since only the calls that are under way can add to it, and those report no error.
func (b *backlog) holdsUpPublishers() bool {
	return b == b.presence.own && b.presence.whileLinked() != nil
}

// noteListeners is for when a parcel or a peer may have come. If gossipsub has a peer, it gives that the newest
// parcels. Those must expire, or a later link could bring them again once their IDs are forgotten.
func (b *backlog) noteListeners() {
	t := b.presence.topic
	if !slices.ContainsFunc(t.roster.with(gossiping).list(), t.connected) { // Gossipsub can go on listing a peer that has gone.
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

func (b *backlog) remove(unwanted func(*parcel) bool) (removed []*parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.parcels = slices.DeleteFunc(b.parcels, func(c *parcel) bool {
		goes := unwanted(c)
		if goes {
			b.release(c)
			removed = append(removed, c)
		}
		return goes
	})
	return removed
}

func (b *backlog) idle() bool { return b.count() == 0 }

func (b *backlog) count() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.parcels)
}

// holdsUp reports whether a publication of some priority must wait behind the backlog.
func (b *backlog) holdsUp(priority uint64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	goesFirst := func(c *parcel) bool { return c.passage.priority() >= priority }
	return b.bytes > backlogBytes || slices.ContainsFunc(b.parcels, goesFirst)
}

// awaitTurn also returns once the last link has ended. It fails as the node does for a full outbox,
// and also if the passage ends. Call endTurn once the node or the backlog has the publication.
func (b *backlog) awaitTurn(ctx, linked context.Context, p *passage) (endTurn func(), err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(p.life, cancel)()
	endTurn, err = b.behind.await(ctx, p, func() bool { return linked.Err() != nil || !b.holdsUp(p.priority()) })
	if err != nil {
		return func() {}, fmt.Errorf("%w: %w", strokkur.ErrFull, err)
	}
	return endTurn, nil
}

// first returns nil if there is no parcel. Otherwise, interrupt is called if another is moved ahead of that.
func (b *backlog) first(interrupt context.CancelFunc) *parcel {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.parcels) == 0 {
		return nil
	}
	b.interrupt = interrupt
	return b.parcels[0]
}

// finish removes what first returned, which may have been dropped or moved since.
func (b *backlog) finish(c *parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch at := slices.Index(b.parcels, c); {
	case at == 0:
		b.removeFirst()
	case at > 0:
		b.release(c)
		b.parcels = slices.Delete(b.parcels, at, at+1)
	}
}

func (b *backlog) removeFirst() {
	b.release(b.parcels[0])
	b.parcels[0] = nil
	b.parcels = b.parcels[1:]
}

func (b *backlog) run(ctx context.Context) {
	defer b.close()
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

// close gives up the parcels, and any that are added later.
func (b *backlog) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	for len(b.parcels) > 0 {
		b.removeFirst()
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
	for more := true; more && linked.Err() == nil; {
		more = b.sendFirst(linked)
	}
}

// sendFirst reports false if there is no parcel. It leaves the parcel
// in the backlog if the last link ends first, or another is moved ahead.
func (b *backlog) sendFirst(linked context.Context) (found bool) {
	turn, interrupt := context.WithCancel(linked)
	defer interrupt()
	c := b.first(interrupt)
	if c == nil {
		return false
	}
	b.renew(c)
	p := b.presence
	ledger := p.topic.pubsub.ledger
	if wait := time.Until(c.due); wait > 0 && ledger.find(c.key).state == stateUnsent {
		pause(p.life, wait)
	}
	switch r := ledger.find(c.key); {
	case c.passage.isOver():
	case !r.isForPeers(): // It has outlasted its acceptance, and peers that had it have forgotten it too.
		b.shelve([]*parcel{c})
	case r.state == stateUnsent:
		err := p.submit(turn, linked, c)
		if err != nil && cmp.Or(turn.Err(), linked.Err()) != nil {
			return true
		}
		if err != nil {
			p.topic.log.Warn("cannot send a message on the links", "error", err)
			p.markSent(c) // It is not tried again.
		}
	}
	b.finish(c)
	return true
}

// renew has the host remember a message from when its first peer gets it, which may be after the ID's TTL.
func (b *backlog) renew(c *parcel) {
	b.presence.changing.Lock()
	defer b.presence.changing.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	if !c.forFirstPeer || c.passage.isOver() {
		return
	}
	ledger := b.presence.topic.pubsub.ledger
	stamp, encoded := cutStamp(c.tx)
	ledger.renew(c.key, ruling{
		state: stateUnsent, priority: c.passage.priority(),
		stamp: stamp, content: ledger.contentOf(encoded),
	})
}
