package codedsub

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

var modelSeeds = flag.Uint64("model.seeds", 20, "how many seeds of random pool calls are run")

// Whatever a keeping host calls, a peer that comes afterwards gets just what its pool holds.
func TestRandomPoolCallsLeaveALateHostWithThePool(t *testing.T) {
	const steps = 60
	hosts := []setup{byContent().keeping(), setup{system: bridged, gossip: anonymously()}.keeping()}
	for seed := range *modelSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			inWorld(t, func(w *world) {
				host := hosts[seed%2]
				c := newRandomCaller(w, host, seed)
				for range steps {
					c.step()
				}
				c.finish()

				late := w.subscriber(host, c.origin)
				time.Sleep(forgotten)
				w.expect("the late host", late.inbox, c.pool.inState(promised)...)
				w.expectNoPassage(c.origin)
				for _, text := range c.pool.inState(promised) {
					got, want := c.origin.lookup(ofData(text)).Priority, c.pool.entry(text).priority
					if got != want {
						w.t.Errorf("%s has the priority %d, and should have %d", text, got, want)
					}
				}
				if w.t.Failed() {
					w.t.Log(strings.Join(c.story, "\n"))
				}
			})
		})
	}
}

var modelTexts = numbered("payment", 5)

type poolState int

const (
	absent   poolState = iota
	offered            // accepted, in a call that waits or has failed
	promised           // accepted, in a call that has returned nil
	mined
)

type poolEntry struct {
	state    poolState
	priority uint64
}

// modelPool is the host's pool. It takes only the host's own messages, and refuses a repeat of one that is promised or mined.
type modelPool struct {
	self    peer.ID
	mu      sync.Mutex
	entries map[string]poolEntry
}

func (p *modelPool) edit(text string, change func(*poolEntry)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	e := p.entries[text]
	change(&e)
	p.entries[text] = e
}

func (p *modelPool) entry(text string) poolEntry {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.entries[text]
}

func (p *modelPool) inState(state poolState) (texts []string) {
	for _, text := range modelTexts {
		if p.entry(text).state == state {
			texts = append(texts, text)
		}
	}
	return texts
}

func (p *modelPool) validate(ctx context.Context, _ peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	verdict := pubsub.ValidationIgnore
	p.edit(string(m.Data), func(e *poolEntry) {
		if m.ReceivedFrom == p.self && (e.state == absent || e.state == offered) {
			e.state = offered
			Prioritize(ctx, e.priority)
			verdict = pubsub.ValidationAccept
		}
	})
	return verdict
}

func (p *modelPool) promise(text string) {
	p.edit(text, func(e *poolEntry) {
		if e.state == offered {
			e.state = promised
		}
	})
}

// randomCaller makes a host's calls, and meanwhile cuts its link and fills its outbox.
type randomCaller struct {
	w             *world
	rng           *rand.Rand
	origin, other *member
	pool          modelPool
	batch         pubsub.MessageBatch
	calls         sync.WaitGroup
	linked        bool
	freeRoom      func() // nil while there is room
	story         []string
}

func newRandomCaller(w *world, host setup, seed uint64) *randomCaller {
	c := &randomCaller{w: w, rng: rand.New(rand.NewPCG(seed, 1)), origin: w.subscriber(host), linked: true}
	c.pool.self = c.origin.ID()
	c.pool.entries = map[string]poolEntry{}
	for _, text := range modelTexts {
		c.pool.entries[text] = poolEntry{priority: c.rng.Uint64N(4)}
	}
	c.origin.register(c.pool.validate)
	c.other = w.subscriber(host, c.origin)
	time.Sleep(settle)
	return c
}

func (c *randomCaller) step() {
	text := modelTexts[c.rng.IntN(len(modelTexts))]
	actions := []struct {
		name   string
		weight int
		act    func()
	}{
		{"publish briefly " + text, 8, func() { c.publish(text, time.Second) }},
		{"publish patiently " + text, 4, func() { c.publish(text, time.Hour) }},
		{"add to the batch " + text, 5, func() { c.addToBatch(text) }},
		{"publish the batch", 3, c.publishBatch},
		{"evict " + text, 7, func() { c.evict(text) }},
		{"include " + text, 1, func() { c.include(text) }},
		{"rerank " + text, 5, func() { c.rerank(text) }},
		{"fill or free the outbox", 3, c.toggleRoom},
		{"cut or restore the link", 3, c.toggleLink},
		{"wait until IDs are forgotten", 3, func() { time.Sleep(forgotten) }},
	}
	var lots []int
	for i, action := range actions {
		for range action.weight {
			lots = append(lots, i)
		}
	}
	drawn := actions[lots[c.rng.IntN(len(lots))]]
	c.story = append(c.story, time.Now().Format(time.TimeOnly)+" "+drawn.name)
	drawn.act()
	time.Sleep(time.Duration(1+c.rng.IntN(1500))*time.Millisecond + time.Microsecond) // No step is at a call's deadline.
}

// noteResult fails the test for any error but a refusal or a full outbox.
func (c *randomCaller) noteResult(err error, texts ...string) {
	switch {
	case err == nil:
		for _, text := range texts {
			c.pool.promise(text)
		}
	case !errors.Is(err, strokkur.ErrFull) && !errors.As(err, new(pubsub.ValidationError)):
		c.w.t.Errorf("a call returned %v", err)
	}
}

func (c *randomCaller) publish(text string, patience time.Duration) {
	c.calls.Go(func() {
		ctx, cancel := context.WithTimeout(c.origin.life, patience)
		defer cancel()
		c.noteResult(c.origin.handle.Publish(ctx, []byte(text)), text)
	})
}

func (c *randomCaller) addToBatch(text string) { c.noteResult(c.origin.tryAddTo(&c.batch, text), text) }

func (c *randomCaller) publishBatch() {
	c.calls.Go(func() { c.noteResult(c.origin.publishBatch(&c.batch)) })
}

func (c *randomCaller) evict(text string) {
	c.pool.edit(text, func(e *poolEntry) {
		if e.state != mined {
			e.state = absent
			c.origin.topic().Evict(ofData(text))
		}
	})
}

func (c *randomCaller) include(text string) {
	c.pool.edit(text, func(e *poolEntry) {
		e.state = mined
		c.origin.topic().Included(ofData(text))
	})
}

func (c *randomCaller) rerank(text string) {
	c.pool.edit(text, func(e *poolEntry) {
		e.priority = c.rng.Uint64N(6)
		c.origin.topic().SetPriority(ofData(text), e.priority)
	})
}

func (c *randomCaller) toggleRoom() {
	if c.freeRoom == nil {
		c.freeRoom = must(c.origin.topic().stay().room.take(c.origin.life, &parcel{passage: passageAt(10)}))
		return
	}
	c.freeRoom()
	c.freeRoom = nil
}

func (c *randomCaller) toggleLink() {
	if c.linked {
		c.origin.disconnect(c.other)
	} else {
		c.origin.connect(c.other)
	}
	c.linked = !c.linked
}

// finish lets every call end, repeats those that have failed, and leaves the host with no peer.
func (c *randomCaller) finish() {
	if c.freeRoom != nil {
		c.toggleRoom()
	}
	c.publishBatch()
	c.calls.Wait()
	for _, text := range c.pool.inState(offered) {
		c.origin.say(text)
		c.pool.promise(text)
	}
	if c.linked {
		c.toggleLink()
	}
	time.Sleep(settle)
}
