package codedsub

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// tendInterval is how often links are looked at, beside when peers come and go.
	tendInterval = time.Second
	// A chosen peer that has had no link for dialPatience is passed over for restTime.
	dialPatience, restTime = 5 * time.Second, 20 * time.Second
	// maxOffers bounds the moved peers without a link that are offered gossipsub's history at each look.
	maxOffers = 8
)

// tend chooses whom the node dials, and closes the links that the host's defences forbid.
func (p *presence) tend(ctx context.Context) {
	t := p.topic
	c := newChoice(t.pubsub.settings.degree, t.pubsub.settings.maxLinks)
	dialled := peerSet{}
	ticker := time.NewTicker(tendInterval)
	defer ticker.Stop()
	for {
		members, links := t.roster.with(moved), t.roster.with(linked)
		for id := range links {
			t.names.learn(id) // However quiet the peer is, followLinks must name it when its link ends.
		}
		p.own.noteListeners()
		now := time.Now()
		admitted, direct := t.pubsub.bridge.sift(t.name, members)
		for id := range members {
			if admitted[id] {
				p.senders.pass(id, now)
			} else {
				p.streams.drop(id, "refused by the host's blacklist, filter or score")
				t.review(id)
			}
		}
		chosen, failed := c.update(time.Now(), admitted, direct, links)
		for _, id := range failed {
			t.doubt(id)
		}
		if !maps.Equal(chosen, dialled) {
			err := p.dial(chosen)
			if err == nil {
				dialled = chosen
			} else {
				t.log.Warn("cannot change the topic's peers", "error", err)
			}
		}
		select {
		case <-ticker.C:
			p.offerToUnlinked(admitted)
		case <-t.roster.changed:
		case <-ctx.Done():
			return
		}
	}
}

// dial makes these the node's configured peers.
func (p *presence) dial(peers peerSet) error {
	var targets []string
	for id := range peers {
		targets = append(targets, p.topic.names.targetOf(id))
	}
	return p.node.SetPeers(targets)
}

// offerToUnlinked gives the moved peers that found no room some of the IHAVEs
// that gossipsub has spent on linked ones. Peers in the mesh need none.
func (p *presence) offerToUnlinked(admitted peerSet) {
	t := p.topic
	unlinked := slices.DeleteFunc(admitted.shuffled(), func(id peer.ID) bool {
		return t.roster.shows(id, linked) || !t.roster.shows(id, gossiping)
	})
	if len(unlinked) > 0 {
		t.pubsub.bridge.offerHistory(t.name, unlinked[:min(maxOffers, len(unlinked))], func(inMesh bool) bool { return !inMesh })
	}
}

// choice decides whom a node dials. It links with every peer that it has room
// for, since gossipsub sends whole copies to those that it serves.
type choice struct {
	degree, maxLinks int
	// chosen has when each peer was chosen, or was last seen with a link.
	chosen  map[peer.ID]time.Time
	resting map[peer.ID]time.Time // until when
}

func newChoice(degree, maxLinks int) *choice {
	return &choice{degree: degree, maxLinks: maxLinks, chosen: map[peer.ID]time.Time{}, resting: map[peer.ID]time.Time{}}
}

// update returns the peers to dial, and those that it has just given up.
func (c *choice) update(now time.Time, members, direct, links peerSet) (chosen peerSet, failed []peer.ID) {
	maps.DeleteFunc(c.resting, func(id peer.ID, until time.Time) bool { return !members[id] || !now.Before(until) })
	for id, since := range c.chosen {
		switch {
		case !members[id]:
			delete(c.chosen, id)
		case links[id]:
			c.chosen[id] = now
		case now.Sub(since) >= dialPatience && !direct[id]:
			delete(c.chosen, id)
			c.resting[id] = now.Add(restTime)
			failed = append(failed, id)
		}
	}
	for id := range direct {
		c.chooseDirect(now, id, direct)
	}
	c.fill(now, members, links)

	chosen = peerSet{}
	for id := range c.chosen {
		chosen[id] = true
	}
	return chosen, failed
}

// chooseDirect gives a direct peer another's place, if there is no free one. The
// node itself closes a link that dialled in, to make room for a chosen peer.
func (c *choice) chooseDirect(now time.Time, id peer.ID, direct peerSet) {
	if c.has(id) {
		return
	}
	for other := range c.chosen {
		if len(c.chosen) == c.maxLinks && !direct[other] {
			delete(c.chosen, other)
		}
	}
	if len(c.chosen) < c.maxLinks {
		c.chosen[id] = now
	}
}

// fill dials a degree of peers at a time. It chooses half a degree even without
// room, so that peers that dial in cannot be all of the host's links.
func (c *choice) fill(now time.Time, members, links peerSet) {
	dialling := 0
	for id := range c.chosen {
		if !links[id] {
			dialling++
		}
	}
	for _, id := range members.shuffled() {
		hasRoom := len(links)+dialling < c.maxLinks || 2*len(c.chosen) < c.degree
		if dialling >= c.degree || !hasRoom {
			return
		}
		if !c.has(id) && !links[id] && c.resting[id].IsZero() {
			c.chosen[id] = now
			dialling++
		}
	}
}

func (c *choice) has(id peer.ID) bool {
	_, chosen := c.chosen[id]
	return chosen
}
