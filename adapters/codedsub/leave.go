package codedsub

import (
	"context"
	"time"

	"github.com/strokkur/strokkur"
)

// A host leaves gossipsub's mesh at once, and its links later. Gossipsub's queues would go on
// sending what it has accepted, so its node does too, at the usual pace. Meanwhile it is like a
// host that only publishes: it judges nothing new, and if it returns, it has its links still.
const (
	// A host waits until its links have made no progress for leavePatience, and for longestLeave in all.
	// Peers never confirm what they refuse, so it cannot simply wait for all that it has sent.
	leavePatience, longestLeave = 3 * time.Second, time.Minute
	// quietBytes is more than links send in leavePatience if no peer pulls, and less than one chunk.
	quietBytes = 8 << 10
	// relayTime is enough for a link with room to send what the node has just accepted.
	relayTime = 100 * time.Millisecond
)

// leave ends the stay in the background, unless stopLeaving comes first. Both need the phase lock.
func (t *Topic) leave() {
	if t.cancelLeaving != nil {
		return
	}
	here := t.stay()
	ctx, cancel := context.WithCancel(context.Background())
	t.cancelLeaving = cancel
	lingers := t.pubsub.lingering.TryGo(func() error {
		t.linger(ctx, here)
		return nil
	})
	if !lingers {
		here.flush()
		t.endStay(here)
		here.closeNode()
	}
}

func (t *Topic) stopLeaving() {
	if t.cancelLeaving != nil {
		t.cancelLeaving()
		t.cancelLeaving = nil
	}
}

// linger does nothing more once ctx has ended, which shows that the host has returned.
func (t *Topic) linger(ctx context.Context, here *presence) {
	here.drain(ctx)
	if t.pubsub.life.Err() != nil {
		here.flush()
	}
	locked := t.phase.lockUnless(ctx)
	if !locked {
		return
	}
	t.endStay(here)
	t.phase.Unlock()
	here.awaitVerdicts()
	here.closeNode()
}

// endStay needs the phase lock.
func (t *Topic) endStay(here *presence) {
	t.stopLeaving()
	here.stop() // First, since the next stay takes over the topic's protocol.
	t.setStay(nil)
}

// drain returns once no peer seems to need the links, or the PubSub ends. Peers do not confirm
// what is relayed, so only the bytes that are sent show that a slow one is still pulling.
func (p *presence) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, longestLeave)
	defer cancel()
	shared := p.topic.pubsub
	progressed := time.Now()
	before := p.node.Status().BytesSent
	for ctx.Err() == nil && shared.life.Err() == nil {
		if shared.onGossip(p.topic.name) {
			return // Linked peers leave out the copies that the host now needs.
		}
		sent := p.node.Status().BytesSent
		if sent-before >= quietBytes {
			progressed = time.Now()
			before = sent
		}
		hasNothing := p.whileLinked() == nil || p.sinceGiven() >= longestLeave
		quiet := min(time.Since(progressed), p.sinceGiven()) >= leavePatience
		if !p.owes() && (hasNothing || quiet) {
			return
		}
		pause(ctx, pollInterval)
	}
}

// flush is for a caller that waits, and so is less patient than drain. It sends what the host has published
// or holds. When the links close, gossipsub offers what is left, but only from its last few heartbeats.
func (p *presence) flush() {
	ctx, cancel := context.WithTimeout(p.life, longestLeave)
	defer cancel()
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
