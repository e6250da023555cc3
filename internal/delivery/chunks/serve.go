package chunks

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const (
	// The last maxStock long transactions are served. Reconciliation finds older ones.
	maxStock = 4096
	// A link is served each of them at most mostCopies times.
	mostCopies = 2
)

// stock is the long transactions that the node has logged of late.
type stock struct {
	wares map[fragment.Key]*ware
	order ring.Queue[fragment.Key]
}

type ware struct {
	previous []fragment.Digest // nil until a chunk is asked for
	served   map[uint64]int    // chunks, by link
}

// Stock takes the key of a long transaction that has entered the log.
func (s *stock) Stock(key *fragment.Key) {
	if s.wares == nil {
		s.wares = map[fragment.Key]*ware{}
	}
	if s.wares[*key] == nil {
		if s.order.Len() == maxStock {
			delete(s.wares, s.order.Pop())
		}
		s.order.Push(*key)
	}
	s.wares[*key] = &ware{}
}

// serve answers every index, with an empty chunk if it must.
func (x *Exchange) serve(now time.Duration, l *Link, m *messages.ChunkRequest) {
	if len(m.GetKey()) != len(fragment.Key{}) || len(m.GetIndexes()) > maxAsks {
		x.abuse(l, "asked for too many chunks, or by a key that is cut short")
		return
	}
	key, a := (*fragment.Key)(m.GetKey()), x.node.Archive
	w := x.wares[*key]
	var tx []byte
	position, known := a.Find(key)
	if known && w != nil {
		tx, _ = a.Transaction(position)
	}
	layout := x.layout(len(tx))
	if tx != nil && w.previous == nil {
		w.previous, w.served = layout.Previous(tx), map[uint64]int{}
	}
	for _, index := range m.GetIndexes() {
		answer := &mail.Answer{Link: l.number}
		if tx != nil && len(tx) <= l.largest && int64(index) < int64(layout.Chunks()) && w.served[l.number] < mostCopies*layout.Chunks() {
			w.served[l.number]++
			answer.Control, answer.Rank = wire.Chunk(key, tx, layout, w.previous, int(index), a.At(position).Age(now)), uint32(a.At(position).Rank)
		} else {
			answer.Control = &messages.Control{Kind: &messages.Control_Chunk{Chunk: &messages.Chunk{Key: key[:], Index: index}}}
		}
		x.node.Tray.Send(mail.Router, answer)
	}
}
