package codedsub

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

func TestComparisonOfIDsPublishedAgain(t *testing.T) {
	owed := 0
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := drawScript(seed)
			relayed, withheld, moved := enact(t, s, onGossip), enact(t, s, withoutEvictors), enact(t, s, asMoved)
			// A host is owed what gossipsub gives it, whether or not the hosts that evict a payload relay that.
			for r := range relayed.receipts {
				if moved.refusedAfterHistory[payloadInEra{r.era, r.text}] {
					continue
				}
				times := min(relayed.receipts[r], withheld.receipts[r])
				owed += times
				if moved.receipts[r] < times {
					t.Errorf("%+v is missing: it came %d times of %d", r, moved.receipts[r], times)
				}
			}
			moved.checkRepeatsAndScores(t, relayed)
			if t.Failed() {
				t.Logf("replay it with -comparison.first %d -comparison.seeds 1\n%v%s", seed, s, strings.Join(moved.story, "\n"))
			}
		})
	}
	t.Logf("%d deliveries were owed", owed)
	if owed == 0 {
		t.Error("nothing was compared")
	}
}

// checkRepeatsAndScores lets a host get a payload once in an era, or as often as on gossipsub. Each eviction allows one more.
func (e *enactment) checkRepeatsAndScores(t *testing.T, before *enactment) {
	for r, count := range e.receipts {
		allowed := max(1, before.receipts[r]) + e.evictions[r]
		if waiter := e.script.outlasting; r.era == eras-1 && waiter >= 0 && waiter != r.host {
			allowed++ // The README has this exception, for a publication that waits for longer than the TTL.
		}
		if count > allowed {
			t.Errorf("%+v came %d times, with %d evictions", r, count, e.evictions[r])
		}
	}
	for host := range e.actors {
		for _, punished := range e.punishedBy(host) {
			// Gossipsub too can blame a peer for a request that it leaves unanswered. No script has an invalid message.
			inTopic := e.actors[host].scores.all()[e.actors[punished].ID()].Topics["tx"]
			invalid := inTopic != nil && inTopic.InvalidMessageDeliveries > 0
			if invalid || !slices.Contains(before.punishedBy(host), punished) {
				t.Errorf("host %d has punished host %d", host, punished)
			}
		}
	}
}

func (e *enactment) punishedBy(host int) []int {
	return mapped(e.actors[host].scores.punished(), e.numberOf)
}

// staging is one way to run a script.
type staging uint8

const (
	onGossip staging = iota
	// withoutEvictors is on gossipsub too. A host ignores each payload that it would evict.
	withoutEvictors
	asMoved
)

type receipt struct {
	era, host int
	text      string
}

type payloadInEra struct {
	era  int
	text string
}

// enactment is one run of a script.
type enactment struct {
	*world
	script  *script
	staging staging
	actors  []*actor
	began   time.Time
	calls   sync.WaitGroup

	mu                  sync.Mutex
	era, scenesOver     int
	receipts, evictions map[receipt]int
	// refusedAfterHistory has the README's exception, for a pool that refuses a copy of what it has as history.
	refusedAfterHistory map[payloadInEra]bool
	story               []string
}

type actor struct {
	*member
	place  place
	scores scoreboard
	// These are for one era, by payload, and under the enactment's lock.
	pool      map[string]*pooledCopy
	hesitated map[string]bool
	wasAway   bool
	// subscribing orders the changes to the subscription and the handle. Join can wait, and a mutex would stop the clock.
	subscribing phaseLock
}

// pooledCopy is the first copy of a payload that a validator was given.
type pooledCopy struct {
	source string
	ready  time.Time
	// taken counts the calls that will accept it or have done so, and returned the latter.
	taken, returned int
	accepted        *pubsub.Message // nil until one has returned
	delivered       bool
}

func enact(t *testing.T, s *script, how staging) *enactment {
	e := &enactment{
		script: s, staging: how, receipts: map[receipt]int{}, evictions: map[receipt]int{},
		refusedAfterHistory: map[payloadInEra]bool{},
	}
	inWorld(t, func(w *world) {
		e.world = w
		e.began = time.Now()
		for host := range s.hosts {
			a := &actor{place: isAway, subscribing: make(phaseLock, 1), pool: map[string]*pooledCopy{}, hesitated: map[string]bool{}}
			a.member = w.add(e.setupOf(a, host))
			e.actors = append(e.actors, a)
		}
		for _, scenes := range s.scenes {
			for _, sc := range scenes {
				e.play(sc)
			}
			e.play(scene{places: slices.Repeat([]place{isPresent}, len(s.hosts))})
			e.calls.Wait()
			time.Sleep(eraGap)
			e.endEra()
		}
	})
	return e
}

func (e *enactment) setupOf(a *actor, host int) setup {
	h := e.script.hosts[host]
	s := setup{system: gossipOnly, gossip: append(a.scores.options(strictScores()), pubsub.WithMessageIdFn(contentID))}
	if e.script.anonymous {
		s.gossip = append(s.gossip, anonymously()...)
	}
	if e.staging == asMoved && h.moved {
		s.system = bridged
	}
	if e.staging == asMoved && e.script.unbridged {
		s.system = unbridged
		s.coded = []Option{WithMessageIdFn(contentID)}
		if e.script.anonymous {
			s.coded = append(s.coded, WithNoAuthor())
		}
	}
	if h.keeps {
		s = s.keeping()
	}
	s.validator = func(_ context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		verdict := e.judge(a, from, m)
		if verdict != Later {
			e.note(a, "says %d to %s from host %d, by %d", verdict, m.Data, e.numberOf(from), e.numberOf(m.GetFrom()))
		}
		return verdict
	}
	if h.serial {
		return s.serial()
	}
	return s
}

// numberOf returns -1 for no host's ID.
func (e *enactment) numberOf(id peer.ID) int {
	return slices.IndexFunc(e.actors, func(a *actor) bool { return a.ID() == id })
}

func (e *enactment) note(a *actor, format string, values ...any) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.story = append(e.story, fmt.Sprintf("%.3f: host %d ", time.Since(e.began).Seconds(), a.number)+fmt.Sprintf(format, values...))
}

const ownSource = "the host"

func (e *enactment) judge(a *actor, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	source := ownSource
	if from != a.ID() {
		source = string(m.From) + string(m.Seqno)
	}
	entry, verdict := e.offer(a, string(m.Data), source)
	if verdict == pubsub.ValidationAccept {
		time.Sleep(time.Until(entry.ready))
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if verdict != pubsub.ValidationAccept {
		if l := a.pubsub; l != nil && l.ledger.find(l.ledger.keyOf("tx", m.ID)).way == caughtUp {
			e.refusedAfterHistory[payloadInEra{e.era, string(m.Data)}] = true
		}
		return verdict
	}
	entry.accepted = forGossip(m)
	entry.returned++
	return verdict
}

// offer gives a copy to a host's pool. An acceptance is not to be returned before the entry is ready.
func (e *enactment) offer(a *actor, text, source string) (*pooledCopy, pubsub.ValidationResult) {
	e.mu.Lock()
	defer e.mu.Unlock()
	how := e.script.hosts[a.number].manners[text]
	if e.scenesOver < how.ignoresFor || e.staging == withoutEvictors && e.script.evicts(e.era, a.number, text) {
		return nil, pubsub.ValidationIgnore
	}
	if how.hesitates && source == ownSource && !a.hesitated[text] {
		a.hesitated[text] = true
		return nil, pubsub.ValidationReject
	}
	if a.pool[text] == nil {
		a.pool[text] = &pooledCopy{source: source, ready: time.Now().Add(how.takes)}
	}
	entry := a.pool[text]
	isOther := entry.taken > 0 || entry.source != source
	switch {
	case isOther && how.toOthers != pubsub.ValidationAccept:
		return nil, how.toOthers
	case how.later && a.pubsub != nil && time.Now().Before(entry.ready):
		return nil, Later
	}
	entry.taken++
	return entry, pubsub.ValidationAccept
}

func (e *enactment) play(sc scene) {
	start := time.Now()
	e.reconnect(sc)
	for i, a := range e.actors {
		e.move(a, sc.places[i])
	}
	for _, st := range sc.steps {
		e.calls.Go(func() {
			time.Sleep(time.Until(start.Add(st.at)))
			e.take(e.actors[st.host], st)
		})
	}
	time.Sleep(time.Until(start.Add(sceneTime)))
	if e.script.sparse {
		time.Sleep(sparseGap)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.scenesOver++
}

func (e *enactment) reconnect(sc scene) {
	var closed []network.Conn
	for _, edge := range e.script.edges {
		a, b := e.actors[edge[0]], e.actors[edge[1]]
		conns := slices.Concat(a.Network().ConnsToPeer(b.ID()), b.Network().ConnsToPeer(a.ID()))
		isCut := sc.places[a.number] == isAlone || sc.places[b.number] == isAlone
		if isCut && len(conns) > 0 {
			closed = append(closed, conns...)
			a.disconnect(b.member)
		} else if !isCut && len(conns) == 0 {
			a.connect(b.member)
		}
	}
	time.Sleep(downTime)
	resetStreams(closed)
}

func (e *enactment) move(a *actor, to place) {
	a.subscribing.Lock()
	defer a.subscribing.Unlock()
	if a.place != isAway && to == isAway {
		a.unsubscribe(e.script.hosts[a.number].closes)
	}
	if a.place == isAway && to != isAway {
		e.subscribe(a)
	}
	a.place = to
	a.wasAway = a.wasAway || to == isAway
}

func (a *actor) unsubscribe(closes bool) {
	a.cancel()
	if closes {
		check(a.handle.Close())
		a.inbox = nil
	}
}

// poolOf returns what a host has to restore.
func (e *enactment) poolOf(a *actor) (pool []Pooled) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, entry := range a.pool {
		if entry.accepted != nil {
			pool = append(pool, Pooled{Message: entry.accepted.Message})
		}
	}
	return pool
}

func (e *enactment) subscribe(a *actor) {
	if a.inbox == nil {
		a.inbox = a.join("tx")
	}
	if a.pubsub != nil && a.place == isAway && e.script.hosts[a.number].keeps {
		check(a.topic().Restore(a.life, e.poolOf(a)))
	}
	var sub reader
	if a.pubsub != nil {
		sub = must(a.topic().Subscribe())
	} else {
		sub = must(a.handle.(*pubsub.Topic).Subscribe())
	}
	a.cancel = sub.Cancel
	go func() {
		for m, err := sub.Next(a.life); err == nil; m, err = sub.Next(a.life) {
			e.note(a, "gets %s", m.Data)
			e.mu.Lock()
			e.receipts[receipt{e.era, a.number, string(m.Data)}]++
			if entry := a.pool[string(m.Data)]; entry != nil {
				entry.delivered = true
			}
			e.mu.Unlock()
		}
	}()
}

func (e *enactment) take(a *actor, st step) {
	switch st.kind {
	case publishes:
		e.retry(a, "Publish", st.texts[0], func(text string) error { return a.handle.Publish(a.life, []byte(text)) })
	case insists:
		e.retry(a, "a brief Publish", st.texts[0], func(text string) error { return a.publishBriefly([]byte(text)) })
	case batches:
		var batch pubsub.MessageBatch
		for _, text := range st.texts {
			e.retry(a, "AddToBatch", text, func(text string) error { return a.tryAddTo(&batch, text) })
		}
		time.Sleep(st.lasts)
		e.noteResult(a, fmt.Sprint("PublishBatch of ", st.texts), a.publishBatch(&batch))
	case queuesUp, lacksRoom:
		if a.pubsub != nil {
			stall(a, st)
		}
	case evicts:
		e.evict(a, st.texts[0])
	case blinks:
		a.subscribing.Lock()
		defer a.subscribing.Unlock()
		h := e.script.hosts[a.number]
		a.unsubscribe(h.closes && h.listens) // A publisher's Close would wait.
		e.subscribe(a)
	}
}

// retry makes a call again after a first refusal. It does so too after Later, or if there was no room, where gossipsub needs one call.
func (e *enactment) retry(a *actor, name, text string, call func(text string) error) {
	evictions, _ := e.poolState(a, text)
	err := call(text)
	if errors.As(err, new(pubsub.ValidationError)) {
		err = call(text)
	}
	for errors.Is(err, strokkur.ErrLater) || errors.Is(err, strokkur.ErrFull) {
		time.Sleep(firstRetry)
		err = call(text)
	}
	e.noteResult(a, name+" of "+text, err)
	if evictionsNow, pooled := e.poolState(a, text); err == nil && evictionsNow == evictions && !pooled {
		e.t.Errorf("%+v is not brought back by %s", receipt{e.era, a.number, text}, name)
	}
}

func (e *enactment) poolState(a *actor, text string) (evictions int, pooled bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.evictions[receipt{e.era, a.number, text}], a.pool[text] != nil
}

func (e *enactment) noteResult(a *actor, call string, err error) {
	e.note(a, "has %v from %s", err, call)
	if err != nil && !errors.As(err, new(pubsub.ValidationError)) {
		e.t.Errorf("host %d has %v from %s", a.number, err, call)
	}
}

// stall holds a place in a line until the step has lasted. It may spend that time behind another step.
func stall(a *actor, st step) {
	ctx, cancel := context.WithTimeout(a.life, st.lasts)
	defer cancel()
	here := a.pubsub.stay("tx")
	line := &here.own.behind
	if st.kind == lacksRoom {
		line = &here.room.line
	}
	_, _ = line.await(ctx, passageAt(0), func() bool { return false }) // It fails once the step has lasted.
}

func (e *enactment) evict(a *actor, text string) {
	a.subscribing.Lock()
	defer a.subscribing.Unlock()
	e.mu.Lock()
	defer e.mu.Unlock()
	entry := a.pool[text]
	if a.pubsub == nil || entry == nil || entry.accepted == nil || entry.returned < entry.taken {
		return
	}
	delete(a.pool, text)
	e.evictions[receipt{e.era, a.number, text}]++
	e.story = append(e.story, fmt.Sprintf("%.3f: host %d evicts %s", time.Since(e.began).Seconds(), a.number, text))
	a.topic().Evict(entry.accepted)
}

// endEra checks that subscribers have what their pools have, and empties those, so that the next era's publications are valid.
func (e *enactment) endEra() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, a := range e.actors {
		for text, entry := range a.pool {
			if a.pubsub == nil || entry.accepted == nil {
				continue
			}
			r := receipt{e.era, a.number, text}
			// Evict's comment has this exception, for an ordinary host's retry that comes just after the TTL.
			retriedLate := e.evictions[r] > 0 && e.era == eras-1 && e.script.outlasting == a.number && !e.script.hosts[a.number].keeps
			if !entry.delivered && !a.wasAway && !retriedLate {
				e.t.Errorf("%+v was accepted and not delivered", r)
			}
			a.topic().Evict(entry.accepted)
		}
		clear(a.pool)
		clear(a.hesitated)
		a.wasAway = false
	}
	e.era++
	e.scenesOver = 0
}
