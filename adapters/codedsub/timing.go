package codedsub

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A link also brings history, which gossipsub would not have sent: see history.go. A message
// that is current has one carrier to a linked peer:
//
//   - The link carries what entered the network after it opened, or up to lookBack before.
//   - Gossipsub carries what the sender accepts late, if it is older than the link: see serveLate.
//   - Gossipsub carries what the peer has requested, since its node will not take it: see requests.go.
//   - Gossipsub carries what a link had yet to bring when it ended: see handover.go.
const (
	// lookBack is the least time for which gossipsub offers a new peer a message, by default.
	lookBack = 2 * time.Second
	// newLinkTime is how long a link may bring what gossipsub would not have.
	newLinkTime = 3 * time.Second
	// overlapTime is how long gossipsub, by default, goes on serving a peer with a new link. It adds one
	// of gossipsub's heartbeats, and the handshake.
	overlapTime = newLinkTime + 1500*time.Millisecond
	// A peer's doubtful messages are excused if they come within excuseTime of the first that is
	// rejected, once in an excuseInterval. It could otherwise escape all blame by opening links.
	excuseTime, excuseInterval = 15 * time.Second, time.Minute
)

// timing is when a link's message entered the network, and when it came.
type timing struct {
	born, arrived time.Time
	// doubtful says that it is recent, but that gossipsub might not have brought it. An acceptance
	// counts as any other. A refusal is not kept, so that gossipsub's own copy is judged and scored.
	doubtful bool
}

// linkTimes says when a link opened.
type linkTimes struct {
	opened time.Time
	// since is earlier if the link has replaced another, whose messages it goes on carrying.
	since time.Time
}

// carries reports whether a message that was born at some time is the link's to bring.
func (l linkTimes) carries(born time.Time) bool { return l.since.Sub(born) <= lookBack }

// senders has what a message that has waited needs to know of its sender's past. It forgets peers past maxNames.
type senders struct {
	mu    sync.Mutex
	peers *simplelru.LRU[peer.ID, sender]
}

type sender struct {
	// link is the peer's last, and linkBefore the one before.
	link, linkBefore linkTimes
	// connection is that of the last link. links counts those that run, and ended is when one last ended.
	connection string
	links      int
	ended      time.Time
	// handover is how many more messages it may name in handovers.
	handover int
	// passed is when the host's defences were last seen to let the peer through.
	passed time.Time
	// These follow the rejections of its doubtful messages, and of its history.
	doubtful, history excuseWindow
}

// excuseWindow is open for excuseTime from a rejection, and then shut until its excuseInterval ends.
type excuseWindow struct{ opened time.Time }

// noteRejection opens the window, unless an excuseInterval is running.
func (w *excuseWindow) noteRejection(arrived time.Time) {
	if arrived.Sub(w.opened) >= excuseInterval {
		w.opened = arrived
	}
}

func (w *excuseWindow) isShut(arrived time.Time) bool {
	since := arrived.Sub(w.opened)
	return since >= excuseTime && since < excuseInterval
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

func (s *senders) open(id peer.ID, connection string) {
	s.edit(id, func(known *sender) {
		now := time.Now()
		replaces := connection == known.connection && known.linkLasts()
		known.linkBefore = known.link
		known.link.opened = now
		if !replaces {
			known.link.since = now
		}
		known.connection = connection
		known.links++
		known.handover = min(known.handover, maxHandover) + maxHandover // The last link's may be on its way.
	})
}

// spendHandover returns how many of the messages that a peer has named may be requested.
func (s *senders) spendHandover(id peer.ID, named int) (allowed int) {
	if s.get(id).handover == 0 {
		return 0 // A stranger must not take a place in the table.
	}
	s.edit(id, func(known *sender) {
		allowed = min(named, known.handover)
		known.handover -= allowed
	})
	return allowed
}

func (s *senders) close(id peer.ID) {
	s.edit(id, func(known *sender) {
		known.links = max(0, known.links-1) // The peer may have been forgotten meanwhile.
		known.ended = time.Now()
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

// excuse reports whether the rejection of a doubtful message goes unscored.
func (s *senders) excuse(id peer.ID, arrived time.Time) (excused bool) {
	s.edit(id, func(known *sender) {
		known.doubtful.noteRejection(arrived)
		excused = !known.doubtful.isShut(arrived)
	})
	return excused
}

// rejectHistory notes that a validator has rejected some of a peer's history.
func (s *senders) rejectHistory(id peer.ID, arrived time.Time) {
	s.edit(id, func(known *sender) { known.history.noteRejection(arrived) })
}

// historyIsJudged is false while the window of its history is shut.
// History is never blamed, so a peer could otherwise keep the validators busy by claiming ages.
func (s sender) historyIsJudged(arrived time.Time) bool { return !s.history.isShut(arrived) }

// linkLasts reports whether the peer has a link, or has just had one that the next may replace.
func (s sender) linkLasts() bool { return s.links > 0 || time.Since(s.ended) < gossipMemory }

// linkAt returns the link that the peer had at some time.
func (s sender) linkAt(at time.Time) linkTimes {
	switch {
	case !at.Before(s.link.opened):
		return s.link
	case !at.Before(s.linkBefore.opened) && !s.linkBefore.opened.IsZero():
		return s.linkBefore
	}
	return linkTimes{opened: at, since: at} // It is forgotten, and opened no later than this.
}
