package schedule

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// A link has stalled if its stream is full, and has owed something for a stalledShare of the retention.
// So has a push that has been leaving for that share of the link's retention.
const stalledShare = 8

// StartStem gives the link an own transaction's stem. The outbox bounds those.
func (l *Link) StartStem(now time.Duration, control *messages.Control, key *fragment.Key, rank fair.Rank) {
	l.addBulk(&message{control: control, size: proto.Size(control), rank: rank, since: now, key: key}, 0)
}

// PassStem gives the link a stem that came by another. It reports false if the link has no room.
func (l *Link) PassStem(now time.Duration, control *messages.Control, source uint64) bool {
	if l.scheduler.policy.Bounds.Full(bound.WaitingStems, l.stemBytes) {
		return false
	}
	m := &message{control: control, size: proto.Size(control), since: now}
	l.stemBytes += m.size + messageOverhead
	l.addBulk(m, source)
	return true
}

// RecallStem drops an own transaction's stem if that has not begun to leave.
func (l *Link) RecallStem(key *fragment.Key) {
	for it := range l.bulk.All() {
		if it.Value.isStemOf(key) {
			l.bulk.Remove(it)
		}
	}
}

// RaiseStem gives an own transaction's stem at least a rank, if the link has it.
func (l *Link) RaiseStem(key *fragment.Key, rank fair.Rank) {
	if m := l.leaving[wire.BulkLane]; m != nil && m.isStemOf(key) {
		m.rank = max(m.rank, rank)
	}
	for it := range l.bulk.All() {
		if m := it.Value; m.isStemOf(key) {
			m.rank = max(m.rank, rank)
			l.bulk.Raise(it, rank)
			return
		}
	}
}

// StalledFor is how much longer it counts against the peer that it has kept an own stem waiting for want of reading.
func (l *Link) StalledFor(now time.Duration) time.Duration { return max(l.stalledUntil-now, 0) }

// MayStandIn reports whether the link may take over a stalled one's own stems. One
// that has stalled itself may once it has caught up, since it may be the quickest of all.
func (l *Link) MayStandIn(now time.Duration) bool {
	return l.StalledFor(now) == 0 || !l.Owes() && l.streamRoom() > 0
}

// expireStems ends the stems of other nodes that have waited too long. A stem carries no age, so a late
// one could be delivered again by nodes that have had it another way. Own ones move if the link has stalled.
func (l *Link) expireStems(now time.Duration) {
	s := l.scheduler
	if l.streamRoom() <= 0 && l.Owes() && now-l.owedSince() > s.policy.Retention/stalledShare {
		l.moveOwnStems(now)
	}
	if l.stemBytes == 0 {
		return
	}
	for it := range l.bulk.All() {
		if m := it.Value; m.control.GetStem() != nil && m.key == nil && now-m.since > s.policy.YoungUntil() {
			l.bulk.Remove(it)
			l.release(m)
			s.tray.Send(mail.Ledger, &messages.Heard{Link: it.Claim().Peer, Control: m.control})
		}
	}
}

// moveOwnStems gives a stalled link's own stems to other links. No peer has had
// them, so they have not failed. One that has nowhere else to go is waited for.
func (l *Link) moveOwnStems(now time.Duration) {
	for it := range l.bulk.All() {
		m := it.Value
		if other := l.standIn(m); other != nil {
			l.stalledUntil = now + l.scheduler.policy.Retention
			l.bulk.Remove(it)
			other.StartStem(now, m.control, m.key, m.rank)
		}
	}
	// One that has begun to leave must go on, but its timer need not wait for that.
	if m := l.leaving[wire.BulkLane]; m != nil && !m.failed && l.standIn(m) != nil {
		l.stalledUntil = now + l.scheduler.policy.Retention
		l.release(m)
		m.failed = true
	}
}

// standIn returns another link for a message that is an own stem, or nil.
func (l *Link) standIn(m *message) *Link {
	if !m.isOwnStem() {
		return nil
	}
	return l.scheduler.NextStemLink(l, len(m.control.GetStem().GetTransaction()))
}

func (m *message) isOwnStem() bool { return m.control.GetStem() != nil && m.key != nil }

func (m *message) isStemOf(key *fragment.Key) bool { return m.isOwnStem() && *m.key == *key }
