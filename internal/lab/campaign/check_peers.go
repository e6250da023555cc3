package campaign

import (
	"encoding/binary"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/peers/standing"
)

// aftermath is how long a mishap can go on closing links: a silent one ends after
// 15 s, and the other end may hear of that only from its next packet.
const aftermath = 20 * time.Second

// checkClosing runs when a link ends. Only a mishap may part two honest nodes,
// whatever the load. Discovery closes links by design, those that double another too.
func (e *edge) checkClosing(reason string) {
	r := e.from.run
	if !e.from.isHonest() || !e.to.isHonest() || e.from.config.Discovery || e.to.config.Discovery {
		return
	}
	if e.disturbedUntil == 0 || r.now() > e.disturbedUntil+aftermath {
		r.fail(Links, "%v's link to %v ended at %v: %s", e.from, e.to, brief(r.now()), reason)
	}
}

// inspect reads the node's status, for Links and Sanity. Both always apply here.
func (n *node) inspect() {
	for _, e := range n.edges {
		e.working = false
	}
	if !n.isUp() || !n.isHonest() {
		return
	}
	r, status := n.run, n.machine.Engine.Status()
	for _, link := range status.Links {
		r.edge(n, r.byID[link.ID]).working = true
	}
	for _, s := range status.Standings {
		peer := r.byID[s.ID]
		if peer.isHonest() && s.Step != standing.Good {
			r.fail(Links, "%v had punished the honest %v by %v: %s", n, peer, brief(r.now()), s.Reason)
		}
	}
	if err := n.machine.CheckBounds(r.features.has(ranks, reranking)); err != nil {
		r.fail(Sanity, "at %v, %v %v", brief(r.now()), n, err)
	}
	if n.machine.Stats.Panics.Load() > n.bidden {
		r.fail(Sanity, "%v had panicked unasked by %v\n%s", n, brief(r.now()), n.lastError.text)
	}
}

// hide starts to watch the wire for a private origin's new transaction. That is
// fair only if the transaction is sure to be taken wherever its stem ends.
func (n *node) hide(t *transaction) {
	r := n.run
	if !n.config.Private || n.bare || !t.plain() || len(t.bytes) < markSize || r.features.has(intruders...) {
		return
	}
	for _, other := range r.honest {
		// A validator that is behind cannot be told from a peer that swallows stems.
		if other.wants(t) == never || other.callTime > time.Millisecond {
			return
		}
	}
	t.hidden = true
	if n.hidden == nil {
		n.hidden = map[uint64]*transaction{}
	}
	for _, sign := range n.signs(t) {
		n.hidden[sign] = t
	}
}

// unhide ends the watch, once another node has the transaction to broadcast.
func (n *node) unhide(t *transaction) {
	if len(n.hidden) == 0 || len(t.bytes) < markSize {
		return
	}
	for _, sign := range n.signs(t) {
		delete(n.hidden, sign)
	}
}

// unhideReturned reads a stream message that has come. A stem may run in a circle
// and end at its origin, which may then do with it what any node would.
func (n *node) unhideReturned(data []byte) {
	for ; len(n.hidden) > 0 && len(data) >= markSize; data = data[1:] {
		if t := n.hidden[binary.LittleEndian.Uint64(data)]; t != nil {
			n.unhide(t)
		}
	}
}

// signs returns how a transaction and its key begin.
func (n *node) signs(t *transaction) [2]uint64 {
	key := fragment.Split(nil, t.bytes, n.config.FragmentSize).Key
	return [2]uint64{binary.LittleEndian.Uint64(t.bytes), binary.LittleEndian.Uint64(key[:])}
}

// checkStems holds NoIdling for a private origin, which checkHop cannot see into.
// On idle, lossless links that no mishap has touched of late, no stem is lost,
// so a transaction is accepted elsewhere before its origin would try again.
func (r *run) checkStems() {
	const firstRetry = 1500 * time.Millisecond
	if r.features.has(caps, uplinks, narrow, loss, discovery, overload, bursts, long, giants, parents, resubmit) {
		return
	}
	for _, t := range r.transactions {
		if t.hidden && t.at > r.lastMishap+aftermath && t.spread > t.at+firstRetry {
			r.failOver(NoIdling, t, "the first stem of %v was lost on an idle network", t)
		}
	}
}

// channel is how bytes leave a node.
type channel bool

const (
	inDatagram channel = true
	onStream   channel = false
)

// checkPrivacy reads all that a node sends. While no other node has accepted a
// private transaction, its origin may send it only on a stem, which is its bytes on
// the stream. Its key anywhere, or its bytes in a datagram, are a broadcast. A
// mishap anywhere may have swallowed the stems, and excuses that.
func (n *node) checkPrivacy(data []byte, by channel) {
	r := n.run
	if len(n.hidden) == 0 || r.failed(Privacy) {
		return
	}
	for ; len(data) >= markSize; data = data[1:] {
		sign := binary.LittleEndian.Uint64(data)
		t := n.hidden[sign]
		if t == nil || by == onStream && sign == binary.LittleEndian.Uint64(t.bytes) {
			continue
		}
		if r.lastMishap == 0 || r.lastMishap+aftermath < t.at {
			r.failOver(Privacy, t, "the private %v broadcast its own %v at %v", n, t, brief(r.now()))
		}
	}
}
