package codedsub

import (
	"maps"
	"slices"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// way is a set of the signs that a peer is in a topic.
type way uint8

const (
	announced way = 1 << iota // it lists the topic's protocol
	linked
	gossiping // it subscribes on gossipsub

	upgraded = announced | linked
)

// roster is the connected peers that are in a topic.
type roster struct {
	changed chan struct{} // signalled when an upgraded peer comes, goes, or loses its link

	mu       sync.Mutex
	ways     map[peer.ID]way // none is zero
	handlers []*TopicEventHandler

	reviewing sync.Mutex // keeps an older answer of the peerstore from following a newer
}

// ListPeers returns the connected peers that are in the topic, linked or not,
// and with a bridge those that are in it on gossipsub.
func (t *Topic) ListPeers() []peer.ID {
	t.roster.mu.Lock()
	defer t.roster.mu.Unlock()
	return slices.Collect(maps.Keys(t.roster.ways))
}

// review asks the host whether a peer has announced the topic.
func (t *Topic) review(id peer.ID) {
	t.roster.reviewing.Lock()
	defer t.roster.reviewing.Unlock()
	h := t.pubsub.host
	found, _ := h.Peerstore().FirstSupportedProtocol(id, t.protocol) // After an error, nothing is found.
	t.note(id, announced, found != "" && h.Network().Connectedness(id) == network.Connected)
}

// note records one sign of being upgraded, and has the bridge follow.
func (t *Topic) note(id peer.ID, sign way, holds bool) {
	if t.roster.set(id, sign, holds) {
		signal(t.roster.changed)
		t.pubsub.bridge.reconsider(t.name)
	}
}

// set reports whether it has changed anything.
func (r *roster) set(id peer.ID, sign way, holds bool) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.ways[id]
	after := before &^ sign
	if holds {
		after |= sign
	}
	if r.ways[id] = after; after == 0 {
		delete(r.ways, id)
	}
	for _, h := range r.handlers {
		if before == 0 && after != 0 {
			h.add(id, pubsub.PeerJoin)
		} else if before != 0 && after == 0 {
			h.add(id, pubsub.PeerLeave)
		}
	}
	return before != after
}

// with returns the peers that show any of the signs.
func (r *roster) with(signs way) map[peer.ID]bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	peers := map[peer.ID]bool{}
	for id, shown := range r.ways {
		if shown&signs != 0 {
			peers[id] = true
		}
	}
	return peers
}

func (r *roster) clear() {
	r.mu.Lock()
	defer r.mu.Unlock()
	clear(r.ways)
}
