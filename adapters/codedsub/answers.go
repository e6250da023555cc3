package codedsub

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// answerBytes bounds the messages that are kept for requests. Past it, the oldest are forgotten.
const answerBytes = 32 << 20

// answers serves the requests of linked peers, which gossipsub alone would answer only
// if it had accepted the message in its last few heartbeats. Its keys are of IDs with no
// topic, as in an IWANT.
type answers struct {
	keepFor time.Duration
	// awaited has when peers' handovers named the last maxRequests messages, by awaitedKey. It is only for the loop.
	awaited *simplelru.LRU[key, time.Time]

	mu sync.Mutex
	// early has who has asked for the last maxRequests messages that the host lacked.
	early *simplelru.LRU[key, []peer.ID]
	// kept has the accepted messages, which a slow link may not have sent yet.
	kept  *simplelru.LRU[key, *answer]
	bytes int // of kept
}

type answer struct {
	message        *pubsub.Message
	came, accepted time.Time
	given          []peer.ID
	// offered has the peers whose handovers have named it, until they ask.
	offered []peer.ID
}

func newAnswers(keepFor time.Duration) *answers {
	a := &answers{keepFor: keepFor}
	removed := func(_ key, old *answer) { a.bytes -= weight(old.message) }
	a.early, _ = simplelru.NewLRU[key, []peer.ID](maxRequests, nil)    // The size is valid.
	a.kept, _ = simplelru.NewLRU(answerBytes/messageOverhead, removed) // So is this.
	a.awaited, _ = simplelru.NewLRU[key, time.Time](maxRequests, nil)  // And this.
	return a
}

// keep is for an accepted message, which must not change afterwards. It returns the peers that have asked for it.
func (a *answers) keep(k key, m *pubsub.Message, came time.Time) (askers []peer.ID) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.kept.Remove(k)
	a.kept.Add(k, &answer{message: m, came: came, accepted: time.Now()})
	a.bytes += weight(m)
	a.trim()
	askers, _ = a.early.Peek(k)
	a.early.Remove(k)
	return askers
}

// trim needs the lock.
func (a *answers) trim() {
	for {
		_, oldest, found := a.kept.GetOldest()
		if !found || a.bytes <= answerBytes && time.Since(oldest.accepted) < a.keepFor {
			return
		}
		a.kept.RemoveOldest()
	}
}

func (a *answers) forget(k key) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.kept.Remove(k)
}

// ask returns a kept message, once to each peer. If there is none, it remembers the request.
func (a *answers) ask(k key, from peer.ID) (m *pubsub.Message, accepted time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.trim()
	kept, found := a.kept.Peek(k)
	if found && !slices.Contains(kept.given, from) {
		kept.given = append(kept.given, from)
		return kept.message, kept.accepted
	}
	askers, _ := a.early.Peek(k)
	if !found && !slices.Contains(askers, from) {
		a.early.Add(k, append(askers, from))
	}
	return nil, time.Time{}
}

// offer returns the IDs for a handover, oldest first. They are of the last messages
// that a topic has accepted since some time, and that the peer did not write or bring.
func (a *answers) offer(topic string, to peer.ID, since time.Time) (ids []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.trim()
	for _, kept := range slices.Backward(a.kept.Values()) {
		if kept.accepted.Before(since) || len(ids) == maxHandover {
			break
		}
		m := kept.message
		if m.GetTopic() != topic || m.ReceivedFrom == to || m.GetFrom() == to {
			continue
		}
		if time.Since(kept.came) >= a.keepFor {
			continue // It was accepted late. The peer may have had it from another, and forgotten it.
		}
		ids = append(ids, m.ID)
		if !slices.Contains(kept.offered, to) {
			kept.offered = append(kept.offered, to)
		}
	}
	slices.Reverse(ids)
	return ids
}

// takeOffer returns a message that a handover has named to a peer, once. Otherwise it returns nil.
func (a *answers) takeOffer(k key, by peer.ID) *pubsub.Message {
	a.mu.Lock()
	defer a.mu.Unlock()
	kept, found := a.kept.Peek(k)
	if !found || !slices.Contains(kept.offered, by) {
		return nil
	}
	kept.offered = slices.DeleteFunc(kept.offered, func(id peer.ID) bool { return id == by })
	return kept.message
}

func (p *PubSub) answerKey(id string) key { return p.ledger.keyOf("", id) }

// serveLate has gossipsub serve the peers whose links may not bring them a message that is just accepted.
func (p *presence) serveLate(a *arrival) {
	t := p.topic
	came := cmp.Or(a.came, time.Now())
	for _, id := range t.pubsub.answers.keep(t.pubsub.answerKey(a.message.ID), forGossip(a.message), came) {
		t.overlap(id)
	}
	// Any other is submitted as new, or is within the overlap of every link that is younger.
	if !p.holds(a) || a.way != streamed || time.Since(a.when.born) < lookBack {
		return
	}
	for id := range t.roster.with(linked) {
		if a.when.born.Before(p.senders.get(id).link.since) {
			t.overlap(id)
		}
	}
}

// inspect is gossipsub's inspector of RPCs, in place of the host's. It runs in the loop, just before the RPC is handled.
func (p *PubSub) inspect(from peer.ID, rpc *pubsub.RPC) error {
	p.bridge.takeBack()
	p.takeHandovers(from, rpc)
	if own := p.bridge.defences.inspector; own != nil {
		err := own(from, rpc)
		if err != nil {
			return err
		}
	}
	for _, request := range rpc.GetControl().GetIwant() {
		request.MessageIDs = p.answerHandover(from, request.GetMessageIDs())
		p.prepareAnswers(from, request.GetMessageIDs())
	}
	messages := rpc.GetPublish()
	if len(messages) > 0 {
		p.listDefaults(messages)
		p.noteCopies(from, messages)
	}
	return nil
}

// prepareAnswers gives a peer only what gossipsub would have sent it but for its link. It runs in the loop.
func (p *PubSub) prepareAnswers(to peer.ID, ids []string) {
	linkedSince := map[string]time.Time{}
	for _, here := range p.allStays() {
		if here.topic.roster.shows(to, linked) {
			linkedSince[here.topic.name] = here.senders.get(to).link.since
		}
	}
	if len(linkedSince) == 0 {
		return
	}
	for _, id := range ids {
		m, accepted := p.answers.ask(p.answerKey(id), to)
		if m == nil {
			continue
		}
		since, hasLink := linkedSince[m.GetTopic()]
		if hasLink && !accepted.Before(since) {
			p.bridge.lend(m)
		}
	}
}

// lend lets gossipsub answer with a message until takeBack, but not offer it. Both run in the loop.
func (b *bridge) lend(m *pubsub.Message) {
	if b.answerable[m.ID] == nil {
		b.answerable[m.ID] = m
		b.lent = append(b.lent, m)
	}
}

func (b *bridge) takeBack() {
	for _, m := range b.lent {
		if b.answerable[m.ID] == m { // Otherwise gossipsub has since put it in its history.
			delete(b.answerable, m.ID)
			delete(b.asked, m.ID)
		}
	}
	b.lent = nil
}
