package decoder

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/messages"
)

const (
	// reviewInterval is how often a busy decoder reports on its links.
	reviewInterval = 500 * time.Millisecond
	// Senders are counted once censusFragments have been decoded. A link is one
	// if it named at least one fragment in senderShare.
	censusFragments = 256
	senderShare     = 32
)

// review is the state of the decoder's periodic look at its links.
type review struct {
	reviewAt time.Duration // zero while nothing has happened
	fresh    uint32        // fragments that have entered the window, wrapping
	counted  uint32        // fresh at the last census
}

func (d *decoder) reviewIn(now, wait time.Duration) {
	if d.reviewAt == 0 || now+wait < d.reviewAt {
		d.reviewAt = now + wait
		d.alarm.By(d.reviewAt)
	}
}

func (d *decoder) reviewLinks() {
	d.reviewAt = 0
	d.env.Stats.PeelingWindow.Store(int64(d.graph.WindowLen()))
	d.env.Stats.PendingCodewords.Store(int64(d.graph.Pending()))
	for _, l := range d.links.All {
		t := &l.Tally
		d.env.Stats.CodewordsCorrupt.Add(uint64(t.Corrupt))
		l.peer.Send(&messages.Evidence{
			Corrupt: t.Corrupt, Redundant: t.Redundant, Overtaken: l.overtaken, Unsolved: t.Unsolved, Decoded: d.fresh - l.reviewed,
		})
		t.Corrupt, t.Redundant, t.Unsolved, l.overtaken, l.reviewed = 0, 0, 0, 0, d.fresh
	}
	d.countSenders()
}

// countSenders tells each peer how many share the work of naming fragments to
// us, so that silent ones leave no gap.
func (d *decoder) countSenders() {
	if fresh := d.fresh - d.counted; fresh >= censusFragments {
		for _, l := range d.links.All {
			l.sending, l.Tally.Named = l.Tally.Named >= fresh/senderShare, 0
		}
		d.counted = d.fresh
	}
	senders := 0
	for _, l := range d.links.All {
		if l.sending {
			senders++
		}
	}
	var rank uint64
	for _, l := range d.links.All {
		var slot uint32
		if l.routing {
			slot = uint32(rank << 32 / uint64(max(senders, 1)))
		}
		if l.sending {
			rank++
		}
		if senders > 0 && (l.told != senders || l.slot != slot) {
			l.told = senders
			l.slot = slot
			control := &messages.Control{Kind: &messages.Control_Senders{Senders: &messages.Senders{Count: uint32(senders), Slot: slot}}}
			d.stages.Router.Send(&mail.Outgoing{Link: l.Number, Control: control})
		}
	}
}
