package faulty

import (
	"encoding/binary"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

// A node that owns roots announces ownedRoots new ones each rootInterval.
const ownedRoots, rootInterval = 4, 10 * time.Second

// roots is a saboteur's newest roots, the same on every link.
type roots struct {
	round     int
	roundAt   time.Duration
	datagrams [][]byte
}

// announceRoots sends each root's beacon, and a transaction that shows its tree to work.
func (l *link) announceRoots() {
	s := l.saboteur
	if now := s.Clock.Now(); s.round == 0 || now-s.roundAt >= rootInterval {
		var packer wire.Packer
		for range ownedRoots {
			beacon, tx := routing.NewChain(s.Rand.Uint64(), 1).AppendNext(nil), s.random(32)
			packer.AddBeacons(append(beacon, 0, 0), true)
			record := fragment.Split(nil, tx, s.Policy.FragmentSize).Fragments.First()
			record.SetTag(fragment.NewTag(fragment.Label(binary.LittleEndian.Uint32(beacon)), 1))
			packer.Push(record)
			s.Forged(tx)
		}
		s.round, s.roundAt, s.datagrams = s.round+1, now, packer.Take()
	}
	for _, data := range s.datagrams {
		if l.rooted != s.round {
			l.Link.SendDatagram(data)
		}
	}
	l.rooted = s.round
}

// spoil returns one of the node's stream messages as the fault sends it, or nil.
func (s *Saboteur) spoil(data []byte) []byte {
	m, _ := wire.ParseControl(data)
	switch chunk := m.GetChunk(); {
	case s.Fault == OwningRoots && m.GetRoutes() == nil && m.GetSenders() == nil, s.Fault == StallingChunks && (chunk != nil || m.GetPart() != nil):
		return nil
	case s.Fault == StallingChunks && m.GetHave().GetSending():
		m.GetHave().Sending = false
	case s.Fault == CorruptingChunks && len(chunk.GetData()) > 0:
		chunk.Data[0]++
	case s.Fault == AgeingChunks && chunk != nil:
		chunk.AgeMs = uint32((s.Policy.Retention - s.Policy.Retention/50).Milliseconds())
	default:
		return data
	}
	return marshal(&messages.Control{Kind: m.GetKind()})
}
