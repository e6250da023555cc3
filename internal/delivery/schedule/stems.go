package schedule

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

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
		if m := it.Value; m.control.GetStem() != nil && m.key != nil && *m.key == *key {
			l.bulk.Remove(it)
		}
	}
}

// expireStems ends the stems of other nodes that have waited too long. A stem carries no
// age, so a late one could be delivered again by nodes that have had it another way.
func (l *Link) expireStems(now time.Duration) {
	if l.stemBytes == 0 {
		return
	}
	s := l.scheduler
	for it := range l.bulk.All() {
		if m := it.Value; m.control.GetStem() != nil && m.key == nil && now-m.since > s.policy.YoungUntil() {
			l.bulk.Remove(it)
			l.release(m)
			s.tray.Send(mail.Ledger, &messages.Heard{Link: it.Claim().Peer, Control: m.control})
		}
	}
}
