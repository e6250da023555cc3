package codedsub

import (
	"slices"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// withheldBytes bounds the messages that are withheld, each counted as its data
	// and messageOverhead. Later ones reach gossipsub only if it brings them unasked.
	withheldBytes = 32 << 20
	// Each is requested withheldRequests times, once every tendInterval, from maxAsked peers.
	withheldRequests, maxAsked = 3, 4
)

// withheld has the messages that a new link has brought, and that gossipsub is
// still to bring. The link's peer may be outside the mesh, and send no copy. Peers
// with older links leave theirs out, so they are asked. They keep only what is fresh.
type withheld struct {
	mu    sync.Mutex
	byID  map[string]*withholding
	bytes int
}

type withholding struct {
	message  *pubsub.Message
	requests int // that are left
}

func (w *withheld) add(shared *pubsub.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byID == nil {
		w.byID = map[string]*withholding{}
	}
	if w.byID[shared.ID] != nil || w.bytes+weight(shared) > withheldBytes {
		return
	}
	w.byID[shared.ID] = &withholding{message: forGossip(shared), requests: withheldRequests}
	w.bytes += weight(shared)
}

// find returns nil for a message that is not withheld.
func (w *withheld) find(id string) *pubsub.Message {
	w.mu.Lock()
	defer w.mu.Unlock()
	held := w.byID[id]
	if held == nil {
		return nil
	}
	return held.message
}

// take returns the messages to request now, and forgets those that have had their time.
func (w *withheld) take() (messages []wanted) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for id, held := range w.byID {
		if held.requests == 0 {
			delete(w.byID, id)
			w.bytes -= weight(held.message)
			continue
		}
		held.requests--
		messages = append(messages, wanted{id: id, size: sizeInRPC(held.message.Message)})
	}
	return messages
}

// release spreads a withheld message, when gossipsub has brought another with the
// same ID. Gossipsub will take no further copy, and may not relay one that was not judged.
func (t *Topic) release(id string) {
	here := t.stay()
	if here == nil {
		return
	}
	if m := here.withheld.find(id); m != nil {
		here.topic.spread(m)
	}
}

func (p *presence) requestWithheld() {
	t := p.topic
	served := slices.DeleteFunc(t.roster.with(linked).shuffled(), func(id peer.ID) bool {
		return !t.roster.linkServes(id) || !t.roster.shows(id, gossiping)
	})
	t.pubsub.bridge.request(served[:min(maxAsked, len(served))], p.withheld.take(), t.pubsub.settings.messages.maxSize)
}
