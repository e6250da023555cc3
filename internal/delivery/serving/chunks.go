package serving

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// A link that has a transaction hashed is charged one byte in hashedShare.
const hashedShare = 16

// stock is the long transactions of which chunks were last asked for.
type stock struct {
	wares map[fragment.Key]*ware
	order ring.Queue[fragment.Key]
}

type ware struct {
	previous []fragment.Digest
	served   map[uint64]int // chunks, by link
}

// Chunks answers every index, with an empty chunk if it must. After an offence the link must be closed.
func (s *Server) Chunks(now time.Duration, l *Link, m *messages.ChunkRequest) *conduct.Offence {
	if len(m.GetKey()) != len(fragment.Key{}) || len(m.GetIndexes()) > policy.MaxChunkAsks {
		return abuse("asked for too many chunks, or by a key that is cut short")
	}
	key := (*fragment.Key)(m.GetKey())
	held := s.find(key)
	layout := fragment.Layout{Length: len(held.Bytes), Size: s.policy.FragmentSize}
	for _, index := range m.GetIndexes() {
		answer := &mail.Outgoing{Link: l.number}
		unknown := held.Bytes == nil || len(held.Bytes) > l.largest || int64(index) >= int64(layout.Chunks())
		if unknown || !s.begun(l, key, layout) && s.spent(now, l, &held) {
			answer.Control = wire.EmptyChunk(key, index)
			s.tray.Send(mail.Router, answer)
			continue
		}
		w := s.ware(l, key, &held, layout)
		answer.Control = wire.Chunk(key, held.Bytes, layout, w.previous, int(index), held.Age)
		// Only a link's first copy goes ahead of others, so that no peer can keep the uplink to itself.
		if w.served[l.number] < layout.Chunks() {
			answer.Rank = uint32(held.Rank)
			answer.FirstCopy = true
		}
		w.served[l.number]++
		*l.debtFor(&held) += len(answer.GetControl().GetChunk().GetData()) + framing
		s.tray.Send(mail.Router, answer)
	}
	return nil
}

// Renew is for a transaction that has been raised or submitted again, so that peers which have had it may need
// it once more. The present or next copy of each link counts as its first, but for the link that has said so.
func (s *Server) Renew(key *fragment.Key, from uint64) {
	w := s.wares[*key]
	if w == nil {
		return
	}
	for link := range w.served {
		if link != from {
			w.served[link] %= len(w.previous)
		}
	}
}

// begun reports whether a link has had part of a copy. It is given the rest whatever
// its budget, because a refusal would have it throw that part away.
func (s *Server) begun(l *Link, key *fragment.Key, layout fragment.Layout) bool {
	w := s.wares[*key]
	return w != nil && w.served[l.number]%layout.Chunks() != 0
}

func (s *Server) ware(l *Link, key *fragment.Key, held *Held, layout fragment.Layout) *ware {
	if w := s.wares[*key]; w != nil {
		return w
	}
	if s.policy.Bounds.Full(bound.Digests, s.order.Len()) {
		delete(s.wares, s.order.Pop())
	}
	w := &ware{previous: layout.Previous(held.Bytes), served: map[uint64]int{}}
	s.wares[*key] = w
	s.order.Push(*key)
	*l.debtFor(held) += len(held.Bytes) / hashedShare
	return w
}
