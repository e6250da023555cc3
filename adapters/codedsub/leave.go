package codedsub

import (
	"context"
	"time"

	"github.com/strokkur/strokkur"
)

const (
	// A host that closes a topic waits until its links have made no progress for leavePatience, and for longestLeave in all.
	// Peers never confirm what they refuse, so it cannot simply wait for all that it has sent. A Cancel
	// waits for leavePatience in all, since what links bring meanwhile is kept only for gossipMemory.
	leavePatience, longestLeave = 3 * time.Second, time.Minute
	// relayTime is enough for a link with room to send what the node has just accepted.
	relayTime = 100 * time.Millisecond
)

// flush sends what the host has published or holds, if any peer may take it. When the
// links close, gossipsub offers what is left, but only from its last few heartbeats.
func (p *presence) flush(longest time.Duration) {
	ctx, cancel := context.WithTimeout(p.life, longest)
	defer cancel()
	p.own.hurry()
	p.crossing.hurry()
	progressed := time.Now()
	before := p.sending()
	for ctx.Err() == nil {
		now := p.sending()
		if now.isPast(before) {
			progressed = time.Now()
			p.noteGiven() // The next confirmation gets the whole patience.
		}
		if time.Since(progressed) >= leavePatience || !p.hasUnsent(now) {
			return
		}
		// What gossipsub brings meanwhile is confirmed too, but on a busy topic that would never end.
		now.unconfirmed = min(now.unconfirmed, before.unconfirmed)
		before = now
		pause(ctx, pollInterval)
	}
}

// hasUnsent reports whether a peer may still be waiting for a message.
func (p *presence) hasUnsent(now sending) bool {
	if p.owes() {
		return true
	}
	if p.whileLinked() == nil {
		return false
	}
	// Unless a link is full, an older message has had its time.
	return now.full || p.sinceGiven() < relayTime || now.unconfirmed > 0 && p.sinceGiven() < leavePatience
}

// sending is how far the node has got with what it has to send.
type sending struct {
	unconfirmed int  // in the node's outbox, or on the way there
	full        bool // some link has a backlog
	bytes       uint64
}

func (p *presence) sending() sending {
	held := p.own.count() + p.crossing.count() // First, so that a parcel which moves is not missed.
	status := p.node.Status()
	return sending{unconfirmed: held + status.OutboxCount, full: status.FullLinks > 0 || status.FullUplink, bytes: bytesSent(status.Links)}
}

func bytesSent(links []strokkur.Link) (sum uint64) {
	for i := range links {
		sum += links[i].BytesSent
	}
	return sum
}

func (s sending) isPast(before sending) bool {
	return s.unconfirmed < before.unconfirmed || s.full && s.bytes > before.bytes
}

// noteGiven is for a message that the node now has to send, whether it was submitted or has come by a link.
func (p *presence) noteGiven() { p.given.Store(new(time.Now())) }

func (p *presence) sinceGiven() time.Duration {
	if given := p.given.Load(); given != nil {
		return time.Since(*given)
	}
	return longestLeave
}

// owes reports whether a backlog is still to be sent. Own messages wait for a link that is on its way.
func (p *presence) owes() bool {
	if p.whileLinked() != nil {
		return !p.own.idle() || !p.crossing.idle()
	}
	return !p.own.idle() && len(p.topic.roster.with(announced)) > 0
}
