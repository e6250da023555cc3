package codedsub

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A new link brings the peer's last minute, which gossipsub would not have sent. Some of
// that has gone stale, and a host that has restarted would blame whoever brought back its
// own messages. So it is delivered, but neither scored nor given to gossipsub. If it is
// current after all, the peer's gossipsub has it, and brings it too: unasked, or on request.
const (
	// newLinkTime is how long a link's ages prove nothing. What a peer has published
	// while it had no link enters the network only now.
	newLinkTime = 3 * time.Second
	// overlapTime is how long gossipsub goes on serving a peer with a new link. It adds one
	// of gossipsub's heartbeats, and the handshake.
	overlapTime = newLinkTime + 1500*time.Millisecond
	// A peer's old messages are excused if they come within excuseTime of the first that is
	// rejected, once in an excuseInterval. It could otherwise escape all blame by claiming ages.
	excuseTime, excuseInterval = 15 * time.Second, time.Minute
)

// timing is what shows whether a link's message is catching up.
type timing struct {
	born, arrived time.Time
	// opened is when the link opened that brought it.
	opened time.Time
	// askable says that the sender's gossipsub would still bring the message, if it is current.
	askable bool
	// repeated says that the host has refused the message before, as it caught up.
	repeated bool
	// reoffered says that it came from the same peer then. An origin offers a refused
	// message again and again, each time as if it were new.
	reoffered bool
}

// old reports whether a message came later than gossipsub would have kept it.
func (t timing) old() bool { return t.arrived.Sub(t.born) >= gossipMemory }

// predatesLink reports whether the sender may have had the message before the link opened.
func (t timing) predatesLink() bool {
	return t.born.Before(t.opened) || t.arrived.Sub(t.opened) < newLinkTime
}

// way does not go by age alone, since slow validators and full links make a current message old.
func (t timing) way() way {
	if t.reoffered || t.predatesLink() && (t.askable || t.old()) {
		return caughtUp
	}
	return streamed
}

// mayBeStale reports whether an honest sender may have accepted the message long ago.
func (t timing) mayBeStale() bool { return t.predatesLink() || t.old() || t.repeated }

// senders has what a message that has waited needs to know of its sender's past. It forgets peers past maxNames.
type senders struct {
	mu    sync.Mutex
	peers *simplelru.LRU[peer.ID, sender]
}

type sender struct {
	// opened is when the peer's last link opened, and openedBefore the one before.
	opened, openedBefore time.Time
	// overlaps is false for a peer of the first release, whose gossipsub stops at once.
	overlaps bool
	// passed is when the host's defences were last seen to let the peer through.
	passed time.Time
	// excused is when its last excuseTime began.
	excused time.Time
}

func newSenders() *senders {
	peers, _ := simplelru.NewLRU[peer.ID, sender](maxNames, nil) // The size is valid.
	return &senders{peers: peers}
}

func (s *senders) get(id peer.ID) sender {
	s.mu.Lock()
	defer s.mu.Unlock()
	known, _ := s.peers.Peek(id)
	return known
}

func (s *senders) edit(id peer.ID, change func(*sender)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	known, _ := s.peers.Peek(id)
	change(&known)
	s.peers.Add(id, known)
}

func (s *senders) open(id peer.ID, overlaps bool) {
	s.edit(id, func(known *sender) {
		known.openedBefore = known.opened
		known.opened = time.Now()
		known.overlaps = overlaps
	})
}

// pass notes that the defences let a peer through, in a look that began at some time.
func (s *senders) pass(id peer.ID, at time.Time) {
	s.edit(id, func(known *sender) {
		if at.After(known.passed) {
			known.passed = at
		}
	})
}

// excuse reports whether the rejection of a message that may be stale goes unscored.
func (s *senders) excuse(id peer.ID, arrived time.Time) (excused bool) {
	s.edit(id, func(known *sender) {
		if arrived.Sub(known.excused) >= excuseInterval {
			known.excused = arrived
		}
		excused = arrived.Sub(known.excused) < excuseTime
	})
	return excused
}

// openedBy returns when the link opened that the peer had at some time.
func (s sender) openedBy(at time.Time) time.Time {
	if at.Before(s.opened) && !s.openedBefore.IsZero() {
		return s.openedBefore
	}
	return s.opened
}
