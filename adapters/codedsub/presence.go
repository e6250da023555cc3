package codedsub

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/transport"
)

const (
	// gossipMemory is how long gossipsub keeps a message by default.
	gossipMemory = 5 * time.Second
	// maxLingering bounds the nodes of topics that the host has left. Another one is flushed
	// and closed by the call that leaves, and drops what it has not judged.
	maxLingering = 32
	// pollInterval is how often a wait looks again at what gives no signal.
	pollInterval = 50 * time.Millisecond
)

// presence is a host's stay in a topic: a node, and all that feeds it. leave.go says how it ends.
type presence struct {
	topic   *Topic
	began   time.Time
	node    *strokkur.Node
	streams *streams
	prober  *prober
	// own has the publications that the node could not take at once, and crossing what came by gossipsub.
	own, crossing *backlog
	room          outboxRoom
	hold          hold
	waiting       *waitingRoom
	senders       *senders
	requests      requests
	keeper        *keeper
	// changing makes one step of each change to what the host holds: an acceptance, a submission to the node, a drop,
	// a new priority or a Restore. It is never held while the host's validator, filter or ID function runs.
	changing sync.Mutex

	rejected               atomic.Uint64 // messages from links, which the node counts as ignored
	callsBegun, callsEnded atomic.Uint64 // of the node's validator, for messages from links
	// lastValidator is the last that the topic was seen to have; nil if it has had none.
	lastValidator atomic.Pointer[validator]
	// given is when the node last got a message to send; nil if it never has.
	given atomic.Pointer[time.Time]
	// unheard is when a message was last ignored because the host was away; nil if none has been.
	unheard atomic.Pointer[time.Time]
	// deferred is when a message was last made to wait because the host was away; nil if none has been.
	deferred atomic.Pointer[time.Time]
	// absence is the last time in which there was no subscription and no relay. It is never nil.
	absence atomic.Pointer[absence]

	life    context.Context
	end     context.CancelFunc
	workers sync.WaitGroup
	started chan struct{} // closed once node is set

	mu        sync.Mutex
	linkedCtx context.Context // lasts while there is a link; nil while there is none
	endLinked context.CancelFunc
}

// absence has a zero until while it lasts.
type absence struct{ from, until time.Time }

func (a *absence) lasts() bool { return a.until.IsZero() }

func (a *absence) covers(at time.Time) bool {
	return at.After(a.from) && (a.lasts() || at.Before(a.until))
}

// relaying reports whether there is a subscription or a relay.
func (p *presence) relaying() bool { return !p.absence.Load().lasts() }

// listensAt reports whether the host wants what came at some time. Nothing tells when a subscription
// on gossipsub begins, so one counts for the whole absence. It runs in the loop.
func (p *presence) listensAt(at time.Time) bool {
	return !p.absence.Load().covers(at) || p.topic.pubsub.subscribedBeside(p.topic.name)
}

// awayAt is the opposite of listensAt, for other goroutines.
func (p *presence) awayAt(at time.Time) bool {
	listens := !p.absence.Load().covers(at)
	if !listens {
		p.topic.pubsub.bridge.call(func() { listens = p.listensAt(at) })
	}
	return !listens
}

// cameWhileAway is like awayAt, but is true too for what has waited for a subscription on gossipsub.
func (p *presence) cameWhileAway(arrived time.Time) bool {
	deferred := p.deferred.Load()
	hasWaited := deferred != nil && !arrived.After(*deferred) && p.absence.Load().covers(arrived)
	return hasWaited || p.awayAt(arrived)
}

// startRelaying and stopRelaying need the phase lock.
func (p *presence) startRelaying() {
	p.absence.Store(&absence{from: p.absence.Load().from, until: time.Now()})
	p.node.StateChanged() // What came in the absence waits for this.
}

func (p *presence) stopRelaying() {
	if p.relaying() {
		p.absence.Store(&absence{from: time.Now()})
	}
}

func newPresence(t *Topic) (*presence, error) {
	p := &presence{topic: t, began: time.Now(), prober: newProber(t), senders: newSenders(), started: make(chan struct{})}
	p.life, p.end = context.WithCancel(context.Background())
	p.absence.Store(&absence{})
	p.own = newBacklog(p)
	p.crossing = newBacklog(p)
	p.room.used = func() int { return p.node.Status().OutboxBytes }
	p.waiting = newWaitingRoom()
	p.requests.ready = make(chan struct{}, 1)
	p.lastValidator.Store(t.pubsub.validator(t.name))
	if t.pubsub.settings.keeps(t.name) {
		p.keeper = newKeeper(p)
	}
	c := t.pubsub.settings.configOf(t.name)
	c.Logger = t.log
	c.Validator = p.judge
	c.ValidatorConcurrency = t.pubsub.linkConcurrency(t.name)
	c.Transport = func(maxMessage int) (transport.Transport, error) {
		p.streams = newStreams(t, p.senders, maxMessage)
		return p.streams, nil
	}
	var err error
	p.node, err = strokkur.New(c)
	if err != nil {
		p.end()
		t.pubsub.host.RemoveStreamHandler(t.protocol)
		return nil, err
	}
	return p, nil
}

func (p *presence) start() {
	close(p.started)
	for _, work := range []func(context.Context){p.followLinks, p.tend, p.makeRequests, p.prober.run, p.own.run, p.crossing.run} {
		p.workers.Go(func() { work(p.life) })
	}
}

// stop closes the links. The node goes on judging what they have brought.
func (p *presence) stop() {
	// First, so that a peer that loses its link and probes finds the host gone.
	p.topic.pubsub.host.RemoveStreamHandler(p.topic.protocol)
	p.end()
	p.workers.Wait()
	_ = p.streams.Close() // It cannot fail. With a link, the node would wait for confirmations again.
	p.unlinkAll()
}

// awaitVerdicts returns once the node has nothing to judge and no call is running, or the PubSub ends.
func (p *presence) awaitVerdicts() {
	life := p.topic.pubsub.life
	for life.Err() == nil {
		ended := p.callsEnded.Load()
		pause(life, pollInterval)
		if p.callsBegun.Load() == ended && p.node.Status().ValidationBytes == 0 {
			return
		}
	}
}

func (p *presence) closeNode() {
	err := p.node.Close()
	if err != nil {
		p.topic.log.Warn("the topic's node did not close cleanly", "error", err)
	}
}

// change takes the changing lock of a stay, which may be nil.
func (p *presence) change() (done func()) {
	if p == nil {
		return func() {}
	}
	p.changing.Lock()
	return p.changing.Unlock
}

// whileLinked returns a context that ends with the last link, or nil if there is none.
func (p *presence) whileLinked() context.Context {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.linkedCtx
}

// followLinks tells the roster which links work.
func (p *presence) followLinks(ctx context.Context) {
	for ctx.Err() == nil {
		watch := p.node.WatchLinks()
		event, err := watch.Next(ctx)
		for err == nil {
			p.setLinked(p.topic.names.peerOf(event.Peer), event.Up)
			event, err = watch.Next(ctx)
		}
		watch.Close()
		if !errors.Is(err, strokkur.ErrMissedEvents) {
			return
		}
		p.unlinkAll() // A new watch begins with the links that are up.
	}
}

func (p *presence) unlinkAll() {
	for id := range p.topic.roster.with(linked) {
		p.setLinked(id, false)
	}
}

func (p *presence) setLinked(id peer.ID, up bool) {
	t := p.topic
	t.roster.set(id, linked, up)
	if !up {
		t.doubt(id)
	}
	if !up && t.roster.shows(id, gossiping) {
		// Gossipsub has left out messages that the link may not have delivered.
		// The handover goes first, so that a peer that takes it does not ask for the newest before the rest.
		p.handOver(id)
		t.pubsub.bridge.offerHistory(t.name, []peer.ID{id}, func(bool) bool { return true })
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	switch anyLink := up || len(t.roster.with(linked)) > 0; {
	case anyLink && p.linkedCtx == nil:
		p.linkedCtx, p.endLinked = context.WithCancel(p.life)
		signal(p.own.ready)
		signal(p.crossing.ready)
	case !anyLink && p.linkedCtx != nil:
		p.own.noteUnlinked()
		p.crossing.noteUnlinked()
		p.endLinked()
		p.linkedCtx = nil
	}
}
