package codedsub

import (
	"hash/maphash"
	"maps"
	"math"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/peer"
)

// audience decides which of a topic's subscribers gossipsub is told of. It is
// under the bridge's lock.
//
// Told of all those that lack codedsub, each upgraded node would fill a whole
// mesh with them, and the last few would be sent more than ever. So it is told of
// those that have grafted this node, and of fewer others the more peers have upgraded.
type audience struct {
	bridge *bridge
	topic  *Topic
	hash   uint64 // of the topic's name

	stale    bool // choose is due; it runs once for all that an RPC has changed
	upgraded map[peer.ID]bool
	// These hold only subscribers.
	subscribers, grafted, chosen, spurned map[peer.ID]bool
	// These count peers with and without codedsub, and may be read without the lock.
	upgradedPeers, legacyPeers atomic.Int64
}

// watch starts to edit a topic's subscriptions.
func (b *bridge) watch(t *Topic) *audience {
	a := &audience{
		bridge: b, topic: t, hash: maphash.String(b.seed, t.name),
		subscribers: map[peer.ID]bool{}, grafted: map[peer.ID]bool{}, chosen: map[peer.ID]bool{}, spurned: map[peer.ID]bool{},
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.audiences[t.name] = a
	for id, s := range b.streams {
		if s.subscribed[a.hash] {
			s.told[t.name] = true
			a.add(id)
		}
	}
	a.choose()
	return a
}

// release tells gossipsub of every subscriber again.
func (a *audience) release() {
	a.bridge.mu.Lock()
	defer a.bridge.mu.Unlock()
	delete(a.bridge.audiences, a.topic.name)
	for _, s := range a.bridge.streams {
		signal(s.changed)
	}
}

func (a *audience) add(id peer.ID) {
	a.subscribers[id], a.stale = true, true
	a.topic.roster.set(id, gossiping, true)
}

func (a *audience) forget(id peer.ID) {
	if a.subscribers[id] {
		for _, set := range []map[peer.ID]bool{a.subscribers, a.grafted, a.chosen, a.spurned} {
			delete(set, id)
		}
		a.topic.roster.set(id, gossiping, false)
		a.stale = true
	}
}

// meshed takes a peer's GRAFT, or its PRUNE.
func (a *audience) meshed(id peer.ID, grafted bool) {
	switch {
	case !a.subscribers[id] || grafted && a.grafted[id] || !grafted && a.spurned[id] && !a.visible(id):
		return
	case grafted:
		a.grafted[id] = true
		delete(a.spurned, id)
	default:
		a.spurned[id] = true
		delete(a.grafted, id)
		delete(a.chosen, id)
	}
	a.stale = true
}

func (a *audience) visible(id peer.ID) bool {
	return !a.upgraded[id] && (a.chosen[id] || a.grafted[id])
}

func (a *audience) choose() {
	a.upgraded, a.stale = a.topic.roster.with(upgraded), false
	legacy := maps.Clone(a.subscribers)
	for id := range a.upgraded {
		delete(legacy, id)
		delete(a.grafted, id)
		delete(a.chosen, id)
	}
	a.upgradedPeers.Store(int64(len(a.upgraded)))
	a.legacyPeers.Store(int64(len(legacy)))

	before, wanted := a.chosen, a.wanted(len(legacy))
	a.chosen = map[peer.ID]bool{}
	candidates := shuffled(legacy)
	// First those that were chosen before, and last those that have pruned this node.
	for _, fits := range []func(peer.ID) bool{
		func(id peer.ID) bool { return before[id] },
		func(id peer.ID) bool { return !a.spurned[id] },
		func(peer.ID) bool { return true },
	} {
		for _, id := range candidates {
			if len(a.chosen) < wanted && !a.grafted[id] && fits(id) {
				a.chosen[id] = true
			}
		}
	}
	for id := range a.subscribers {
		if s := a.bridge.streams[id]; s.told[a.topic.name] != a.visible(id) || s.pruned[a.topic.name] != a.upgraded[id] {
			signal(s.changed)
		}
	}
}

// legacyShare is the share of the topic's peers that lack codedsub.
func (a *audience) legacyShare() float64 {
	legacy := a.legacyPeers.Load()
	return float64(legacy) / float64(max(1, legacy+a.upgradedPeers.Load()))
}

// wanted is how many peers to choose, beside those that have grafted this node.
// Of a mesh of six, it aims for five when a tenth have upgraded, and for one from
// half on: peers on gossipsub fill their own meshes, and links do the rest. It
// never aims for none, or the two sides could lose touch.
func (a *audience) wanted(legacy int) int {
	aim := int(math.Ceil(float64(a.bridge.meshSize) * math.Pow(a.legacyShare(), 3)))
	if aim == a.bridge.meshSize {
		return legacy // Gossipsub can choose better itself.
	}
	return aim - len(a.grafted)
}
