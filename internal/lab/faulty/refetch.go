package faulty

import (
	"time"

	"github.com/strokkur/strokkur/messages"
)

const (
	refetchInterval = 100 * time.Millisecond
	// refetchNumber is on the saboteur's fetches, and on none of its node's.
	refetchNumber = 1 << 20
)

func (l *link) refetch() {
	if key := l.saboteur.lastSeen; key != nil {
		fetch := &messages.Fetch{Keys: key, Number: refetchNumber}
		l.Link.SendMessage(marshal(&messages.Control{Kind: &messages.Control_Fetch{Fetch: fetch}}))
	}
}
