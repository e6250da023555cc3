package faulty

import (
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// refetchNumber is on the saboteur's fetches, and on none of its node's.
const refetchNumber = 1 << 20

func (l *link) noteOffer(data []byte) {
	m, _ := wire.ParseControl(data)
	if keys := m.GetOffer().GetKeys(); len(keys) > 0 {
		l.offered = keys
	}
}

func (l *link) refetch() {
	if len(l.offered) > 0 {
		fetch := &messages.Fetch{Keys: l.offered, Number: refetchNumber}
		l.Link.SendMessage(marshal(&messages.Control{Kind: &messages.Control_Fetch{Fetch: fetch}}))
	}
}
