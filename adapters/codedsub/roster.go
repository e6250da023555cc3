package codedsub

import (
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// sign is a set of the signs that a peer is in a topic.
type sign uint8

const (
	announced sign = 1 << iota // it serves the topic's protocol
	linked                     // it has a working link
	gossiping                  // it subscribes on gossipsub

	moved = announced | linked
)

// roster is the connected peers that are in a topic.
type roster struct {
	changed chan struct{} // signalled when a peer's signs change

	mu       sync.Mutex
	signs    map[peer.ID]sign // none is zero
	unlinked int              // gossiping peers that have no link
	// Before bypassUntil, gossipsub serves linked peers too.
	bypassUntil time.Time
	// overlaps has the same for single peers.
	overlaps map[peer.ID]time.Time
	handlers []*TopicEventHandler

	reviewing sync.Mutex // keeps an older answer of the peerstore from following a newer
}

func newRoster() roster {
	return roster{signs: map[peer.ID]sign{}, overlaps: map[peer.ID]time.Time{}, changed: make(chan struct{}, 1)}
}

// ListPeers returns the connected peers that are in the topic, linked or not.
func (t *Topic) ListPeers() []peer.ID {
	if !t.joined() {
		return nil
	}
	peers := t.roster.with(moved)
	// Gossipsub lists a subscriber only once it can send to that, which may be after the roster has heard of it.
	for _, id := range t.gossip.ListPeers() {
		peers[id] = true
	}
	return peers.list()
}

// set records whether a peer shows a sign.
func (r *roster) set(id peer.ID, s sign, shown bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.signs[id]
	after := before &^ s
	if shown {
		after |= s
	}
	if before == after {
		return
	}
	r.signs[id] = after
	if after == 0 {
		delete(r.signs, id)
	}
	if before&(gossiping|linked) == gossiping {
		r.unlinked--
	}
	if after&(gossiping|linked) == gossiping {
		r.unlinked++
	}
	for _, h := range r.handlers {
		if before == 0 {
			h.add(id, pubsub.PeerJoin)
		} else if after == 0 {
			h.add(id, pubsub.PeerLeave)
		}
	}
	signal(r.changed)
}

// shows reports whether a peer shows any of the signs.
func (r *roster) shows(id peer.ID, signs sign) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.signs[id]&signs != 0
}

// with returns the peers that show any of the signs.
func (r *roster) with(signs sign) peerSet {
	r.mu.Lock()
	defer r.mu.Unlock()
	peers := peerSet{}
	for id, shown := range r.signs {
		if shown&signs != 0 {
			peers[id] = true
		}
	}
	return peers
}

// linkServes reports whether gossipsub can leave a peer to its link.
func (r *roster) linkServes(id peer.ID) bool { return r.linksServe(slices.Values([]peer.ID{id})) }

// linksServe is linkServes for all of some peers.
func (r *roster) linksServe(peers iter.Seq[peer.ID]) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	for id := range peers {
		if r.signs[id]&linked == 0 || now.Before(r.overlaps[id]) {
			return false
		}
	}
	return !now.Before(r.bypassUntil)
}

// unlinkedShare is the share of the topic's peers that only gossipsub serves.
func (r *roster) unlinkedShare() float64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return float64(r.unlinked) / float64(max(1, len(r.signs)))
}

// bypassLinks has gossipsub serve every peer, for as long as it remembers a message.
func (t *Topic) bypassLinks() {
	r := &t.roster
	r.mu.Lock()
	defer r.mu.Unlock()
	r.bypassUntil = time.Now().Add(t.pubsub.bridge.memory)
}

// overlap has gossipsub serve a linked peer too, for as long as it offers a message.
func (t *Topic) overlap(id peer.ID) {
	r := &t.roster
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	// One that has ended is kept while its peer is in the topic, for lastFallback.
	maps.DeleteFunc(r.overlaps, func(other peer.ID, until time.Time) bool { return until.Before(now) && r.signs[other] == 0 })
	r.overlaps[id] = now.Add(t.pubsub.bridge.overlap)
}

// peerSet has no false values.
type peerSet map[peer.ID]bool

func (s peerSet) list() []peer.ID { return slices.Collect(maps.Keys(s)) }

func (s peerSet) shuffled() []peer.ID {
	ids := s.list()
	rand.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	return ids
}
