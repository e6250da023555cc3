package codedsub

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A new link brings the peer's last minute, which gossipsub would not have sent.
// Some of that has gone stale, and a host that has restarted would blame whoever
// brought back its own messages. A link does not say how old a message is. So
// what a new link brings is delivered, but is neither scored nor given to
// gossipsub. The peer's gossipsub overlaps with the link, and brings what is fresh.
// For a peer outside the mesh, see withheld.
const (
	newLinkTime = 3 * time.Second
	// overlapTime adds one of gossipsub's heartbeats, and the handshake.
	overlapTime = newLinkTime + 1500*time.Millisecond
	// excuseInterval is the least time between two links of a peer on which
	// rejections are excused. It could otherwise escape all blame by relinking.
	excuseInterval = time.Minute
)

// openings knows when peers' links opened. It forgets those past maxNames.
type openings struct {
	mu    sync.Mutex
	peers *simplelru.LRU[peer.ID, opening]
}

type opening struct {
	opened time.Time
	// overlaps is false for a peer of the first release, whose gossipsub stops at once.
	overlaps bool
	// excused is when the last link opened on which a rejection was excused.
	excused time.Time
	// ended is when the last link ended that had ceased to be new.
	ended time.Time
}

func newOpenings() *openings {
	peers, _ := simplelru.NewLRU[peer.ID, opening](maxNames, nil) // The size is valid.
	return &openings{peers: peers}
}

func (o *openings) open(id peer.ID, overlaps bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	last, _ := o.peers.Peek(id)
	o.peers.Add(id, opening{opened: time.Now(), overlaps: overlaps, excused: last.excused, ended: last.ended})
}

// end notes that a link has ended, after lasting so long.
func (o *openings) end(id peer.ID, lasted time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	l, known := o.peers.Peek(id)
	if known && lasted >= newLinkTime {
		l.ended = time.Now()
		o.peers.Add(id, l)
	}
}

// linkPhase says how a link shares the work with its peer's gossipsub. A link goes from
// catchingUp or newAlone, through overlapping if the peer's release has that, to established.
//
//	phase        the link's message is scored   gossipsub's peers get it
//	catchingUp   no                             when gossipsub brings its own copy
//	newAlone     no                             at once
//	overlapping  yes, but not as a duplicate    at once
//	established  yes                            at once
type linkPhase uint8

const (
	// catchingUp is a link's first newLinkTime.
	catchingUp linkPhase = iota
	// newAlone is the same time, if gossipsub's copies cannot be awaited. Either the peer's
	// release sends none, or the link follows another so soon that it has nothing to catch up
	// on. What is judged may then have come by the last link, and be older than any copy.
	newAlone
	// overlapping is the rest of overlapTime, in which the peer's gossipsub still sends copies.
	overlapping
	established
)

func (p linkPhase) isNew() bool { return p == catchingUp || p == newAlone }

func (o *openings) phase(id peer.ID) linkPhase {
	o.mu.Lock()
	defer o.mu.Unlock()
	l, _ := o.peers.Peek(id)
	age := time.Since(l.opened)
	followsAnother := l.opened.Sub(l.ended) < gossipMemory
	switch {
	case age < newLinkTime && l.overlaps && !followsAnother:
		return catchingUp
	case age < newLinkTime:
		return newAlone
	case age < overlapTime && l.overlaps:
		return overlapping
	}
	return established
}

// excuse reports whether a rejection on a peer's new link goes unscored.
func (o *openings) excuse(id peer.ID) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	l, _ := o.peers.Peek(id)
	if !l.excused.Equal(l.opened) && l.opened.Sub(l.excused) < excuseInterval {
		return false
	}
	l.excused = l.opened
	o.peers.Add(id, l)
	return true
}
