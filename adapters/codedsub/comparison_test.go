package codedsub

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

var (
	firstSeed = flag.Uint64("comparison.first", 1, "the first seed of the comparison with gossipsub")
	seedCount = flag.Uint64("comparison.seeds", 20, "how many seeds it runs")
	keepers   = flag.Bool("comparison.keeping", false, "whether two in three of its moved hosts keep their messages until they are evicted")
)

// A seed fixes the network and the script. Goroutines and gossipsub have chances of their own.
func TestComparisonWithGossipSub(t *testing.T) { compareSeeds(t, *firstSeed, *seedCount, *keepers) }

func TestKeepingHostsMatchGossipSub(t *testing.T) { compareSeeds(t, 1, 2, true) }

func compareSeeds(t *testing.T, first, count uint64, keeping bool) {
	owed := 0
	for seed := first; seed < first+count; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			p := drawPlan(seed)
			before, after := perform(t, p, false, false), perform(t, p, true, keeping)
			owed += len(before.deliveries)
			compare(t, p, before, after)
			if t.Failed() {
				t.Logf("replay it with -comparison.first %d -comparison.seeds 1 -comparison.keeping=%t\n%v", seed, keeping, p)
			}
		})
	}
	t.Logf("gossipsub made %d deliveries", owed)
	if owed == 0 {
		t.Error("nothing was compared")
	}
}

func compare(t *testing.T, p *plan, before, after *performance) {
	for d := range before.deliveries {
		if after.deliveries[d] == 0 {
			t.Errorf("%+v is missing", d)
		}
	}
	for d, count := range after.deliveries {
		if count > 1 {
			t.Errorf("%+v came %d times", d, count)
		}
	}
	for host := range p.hosts {
		if was, is := before.punishedBy(host), after.punishedBy(host); !slices.Equal(was, is) {
			t.Errorf("host %d has punished %v, and on gossipsub %v", host, is, was)
		}
	}
}

// delivery names a message that a host was given, after so many restarts.
type delivery struct {
	host, restarts int
	message        string
}

// performance is one run of a plan.
type performance struct {
	*world
	plan         *plan
	keeping      bool                   // two in three of the moved hosts keep their messages
	publications map[string]publication // by name
	casts        []*cast

	mu         sync.Mutex
	deliveries map[delivery]int
	published  map[string]int // how often, by name
}

// cast is one host's state in a performance.
type cast struct {
	*member
	restarts int
	scores   scoreboard
	// blacklist has how many messages the inbox held when each peer was added.
	blacklist map[peer.ID]int
	deferred  sync.Map // when each message's Later ends, by name
	pool      sync.Map // the names that it has dawdled over
}

func perform(t *testing.T, p *plan, moved, keeping bool) *performance {
	f := &performance{
		plan: p, keeping: keeping,
		publications: map[string]publication{}, deliveries: map[delivery]int{}, published: map[string]int{},
	}
	for _, r := range p.rounds {
		for _, m := range r.publications {
			f.publications[m.name] = m
		}
	}
	inWorld(t, func(w *world) {
		f.world = w
		for host := range p.hosts {
			c := &cast{blacklist: map[peer.ID]int{}}
			c.member = w.add(f.setupOf(c, host, moved))
			f.casts = append(f.casts, c)
		}
		for _, e := range p.edges {
			f.casts[e[0]].connect(f.casts[e[1]].member)
		}
		for i, r := range p.rounds {
			if i > 0 {
				f.restart(p.rounds[i-1], r)
			}
			f.play(r)
		}
		for _, c := range f.casts {
			f.collect(c)
		}
	})
	return f
}

func (f *performance) setupOf(c *cast, host int, moved bool) setup {
	h := f.plan.hosts[host]
	s := setup{system: gossipOnly, subnet: h.subnet}
	if moved && h.moved {
		s.system = bridged
	}
	if h.maxLinks > 0 {
		s.coded = []Option{WithLinks(1, h.maxLinks)}
	}
	if f.keeping && host%3 != 0 {
		s = s.keeping()
	}
	params := pubsub.DefaultGossipSubParams()
	params.Dlazy = mostPeers
	s.gossip = []pubsub.Option{pubsub.WithGossipSubParams(params), directPeers(h.direct...), pubsub.WithFloodPublish(h.floods)}
	if f.plan.anonymous {
		s.gossip = append(s.gossip, anonymously()...)
	} else if f.plan.byContent {
		s.gossip = append(s.gossip, pubsub.WithMessageIdFn(contentID))
	}
	if f.plan.scored {
		s.gossip = append(s.gossip, c.scores.options(strictScores())...)
	}
	s.validator = func(_ context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		switch f.publications[nameOf(m)].verdicts[host] {
		case ignores:
			return pubsub.ValidationIgnore
		case rejects:
			return pubsub.ValidationReject
		case defers:
			end, _ := c.deferred.LoadOrStore(nameOf(m), time.Now().Add(time.Second))
			wait := time.Until(end.(time.Time))
			if wait > 0 && s.system == bridged {
				return Later
			}
			time.Sleep(wait)
		case dawdles:
			_, known := c.pool.LoadOrStore(nameOf(m), true)
			if known {
				return pubsub.ValidationIgnore
			}
			time.Sleep(slowVerdict)
		case syncs:
			if f.timesPublished(nameOf(m)) < 2 {
				return pubsub.ValidationIgnore
			}
		}
		return pubsub.ValidationAccept
	}
	if h.serial {
		return s.serial()
	}
	return s
}

func (f *performance) timesPublished(name string) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.published[name]
}

func nameOf(m *pubsub.Message) string {
	name, _, _ := strings.Cut(string(m.Data), " ")
	return name
}

func (f *performance) play(r round) {
	end := time.After(roundTime - downTime)
	var playing sync.WaitGroup
	changed := map[int]chan struct{}{}
	for _, change := range r.changes {
		done := make(chan struct{})
		changed[change.host] = done
		playing.Go(func() {
			defer close(done)
			f.apply(change)
		})
	}
	for _, m := range r.publications {
		playing.Go(func() {
			time.Sleep(m.at)
			if done := changed[m.host]; done != nil {
				<-done
			}
			f.publish(m)
		})
	}
	if r.blink != nil {
		time.Sleep(blinkTime)
		if done := changed[r.blink.host]; done != nil {
			<-done
		}
		f.blink(*r.blink)
	}
	playing.Wait()
	<-end
}

func (f *performance) blink(b blink) {
	c := f.casts[b.host]
	c.cancel()
	if b.closes {
		check(c.handle.Close())
		c.handle = c.join("tx").handle
	}
	c.resubscribe()
}

// restart takes the time before a round. Hosts come up at its start, which keeps their heartbeats in step.
func (f *performance) restart(last, r round) {
	var down []*cast
	for _, change := range r.changes {
		if change.kind == restarts {
			down = append(down, f.casts[change.host])
		}
	}
	// The connections go first, as in a crash.
	var closed []network.Conn
	for _, e := range f.plan.edges {
		breaks := r.cuts(e) || r.touches(e, restarts)
		if !breaks || last.cuts(e) {
			continue
		}
		a, b := f.casts[e[0]], f.casts[e[1]]
		closed = slices.Concat(closed, a.Network().ConnsToPeer(b.ID()), b.Network().ConnsToPeer(a.ID()))
		a.disconnect(b.member)
	}
	for _, c := range down {
		f.collect(c)
		check(c.Close())
		c.end()
		c.restarts++
		clear(c.blacklist)
		c.pool.Clear()
	}
	time.Sleep(downTime)
	resetStreams(closed)
	for _, c := range down {
		c.boot()
	}
	for _, e := range f.plan.edges {
		if !r.cuts(e) && (last.cuts(e) || r.touches(e, restarts)) {
			f.casts[e[0]].connect(f.casts[e[1]].member)
		}
	}
}

// resetStreams ends the streams that were opened while their connections closed. Mocknet
// leaves those open, and gossipsub would go on using one in place of greeting the peer again.
func resetStreams(closed []network.Conn) {
	for _, conn := range closed {
		for _, s := range conn.GetStreams() {
			check(s.Reset())
		}
	}
	synctest.Wait()
}

func (f *performance) apply(change change) {
	c := f.casts[change.host]
	switch change.kind {
	case joins, restarts:
		c.exhaustIdentify()
		c.inbox = c.subscribe("tx")
	case leaves:
		c.leave()
		f.collect(c)
	case rejoins:
		c.leave()
		f.collect(c)
		c.inbox = c.subscribe("tx")
	case blacklists:
		id := idOfMember(change.other)
		c.router.BlacklistPeer(id)
		if _, listed := c.blacklist[id]; !listed {
			c.blacklist[id] = len(c.received())
		}
	}
}

func (f *performance) publish(m publication) {
	c := f.casts[m.host]
	f.mu.Lock()
	f.published[m.name]++
	f.mu.Unlock()
	padding := make([]byte, m.padding)
	_, _ = rand.NewChaCha8([32]byte([]byte(fmt.Sprintf("%32s", m.name)))).Read(padding)
	text := m.name + " " + string(padding)
	if c.inbox != nil {
		c.say(text)
		return
	}
	visit := c.join("tx")
	visit.say(text)
	visit.leave()
}

// collect counts what a host's inbox was given, checks it against the host's defences, and removes the inbox.
func (f *performance) collect(c *cast) {
	if c.inbox == nil {
		return
	}
	for i, m := range c.received() {
		d := delivery{c.number, c.restarts, nameOf(m)}
		f.count(d)
		if verdict := f.publications[d.message].verdicts[c.number]; verdict == ignores || verdict == rejects {
			f.t.Errorf("%+v was refused by the validator", d)
		}
		for id, since := range c.blacklist {
			if i >= since && (m.ReceivedFrom == id || m.GetFrom() == id) {
				f.t.Errorf("%+v is from a blacklisted peer", d)
			}
		}
	}
	for id := range c.blacklist {
		c.blacklist[id] = 0
	}
	c.inbox = nil
}

func (f *performance) count(d delivery) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.deliveries[d]++
}

// punishedBy returns the hosts to which one has given a negative score.
func (f *performance) punishedBy(host int) (hosts []int) {
	punished := f.casts[host].scores.punished()
	for other := range f.casts {
		if slices.Contains(punished, idOfMember(other)) {
			hosts = append(hosts, other)
		}
	}
	return hosts
}
