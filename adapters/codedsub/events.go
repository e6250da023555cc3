package codedsub

import (
	"context"
	"errors"
	"slices"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

var errHandlerCancelled = errors.New("topic event handler was cancelled")

// TopicEventHandler follows the peers that [Topic.ListPeers] returns.
type TopicEventHandler struct {
	roster *roster
	life   context.Context
	end    context.CancelCauseFunc
	ready  chan struct{}
	// unread is under the roster's lock. A peer's join and leave cancel each other,
	// so it holds at most the peers that are connected, and those that the reader thinks are.
	unread map[peer.ID]pubsub.EventType
}

// EventHandler returns a handler that begins with a join for each peer in the topic.
func (t *Topic) EventHandler() (*TopicEventHandler, error) {
	t.phase.Lock()
	defer t.phase.Unlock()
	if err := t.usable(); err != nil {
		return nil, err
	}
	h := &TopicEventHandler{roster: &t.roster, ready: make(chan struct{}, 1), unread: map[peer.ID]pubsub.EventType{}}
	h.life, h.end = context.WithCancelCause(t.pubsub.life)
	t.roster.mu.Lock()
	defer t.roster.mu.Unlock()
	for id := range t.roster.signs {
		h.add(id, pubsub.PeerJoin)
	}
	t.roster.handlers = append(t.roster.handlers, h)
	return h, nil
}

// NextPeerEvent waits for a peer to join or leave. One that does both before
// either is read causes no event.
func (h *TopicEventHandler) NextPeerEvent(ctx context.Context) (pubsub.PeerEvent, error) {
	for {
		event, ok := h.take()
		if ok {
			return event, nil
		}
		select {
		case <-h.ready:
		case <-h.life.Done():
			return pubsub.PeerEvent{}, context.Cause(h.life)
		case <-ctx.Done():
			return pubsub.PeerEvent{}, ctx.Err()
		}
	}
}

// Cancel ends the handler.
func (h *TopicEventHandler) Cancel() {
	h.end(errHandlerCancelled)
	h.roster.mu.Lock()
	defer h.roster.mu.Unlock()
	h.roster.handlers = slices.DeleteFunc(h.roster.handlers, func(other *TopicEventHandler) bool { return other == h })
}

func (h *TopicEventHandler) add(id peer.ID, kind pubsub.EventType) {
	if _, opposite := h.unread[id]; opposite {
		delete(h.unread, id)
		return
	}
	h.unread[id] = kind
	signal(h.ready)
}

func (h *TopicEventHandler) take() (pubsub.PeerEvent, bool) {
	h.roster.mu.Lock()
	defer h.roster.mu.Unlock()
	for id, kind := range h.unread {
		delete(h.unread, id)
		signal(h.ready) // Another caller may be waiting.
		return pubsub.PeerEvent{Type: kind, Peer: id}, true
	}
	return pubsub.PeerEvent{}, false
}

func (r *roster) watched() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.handlers) > 0
}
