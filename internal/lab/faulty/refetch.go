package faulty

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

const (
	refetchInterval = 100 * time.Millisecond
	refetchKeys     = 64
	// refetchNumber is on the saboteur's fetches, and on none of its node's.
	refetchNumber = 1 << 20
)

func (s *Saboteur) remember(tx []byte) {
	key := fragment.Split(nil, tx, s.Policy.FragmentSize).Key
	s.lastSeen = append(s.lastSeen, key[:]...)
	if len(s.lastSeen) > refetchKeys*len(key) {
		s.lastSeen = s.lastSeen[len(key):]
	}
}

func (l *link) refetch() {
	if keys := l.saboteur.lastSeen; keys != nil {
		fetch := &messages.Fetch{Keys: keys, Number: refetchNumber}
		l.Link.SendMessage(marshal(&messages.Control{Kind: &messages.Control_Fetch{Fetch: fetch}}))
	}
}
