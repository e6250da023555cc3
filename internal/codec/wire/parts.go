package wire

import "github.com/strokkur/strokkur/messages"

// long reports whether a stream message is of a kind that may come in parts.
func long(m *messages.Control) bool {
	return m.GetSketch() != nil || m.GetList() != nil || m.GetFetched() != nil || m.GetChunk() != nil || m.GetStem() != nil
}

// Lane is a kind of long message. The lanes' parts may mix, so that a long message holds up only its own kind.
type Lane uint32

// The lanes, and their number.
const (
	FetchedLane Lane = iota
	RoundLane        // sketches and lists
	BulkLane         // chunks and stems
	Lanes
)

// Parts joins the parts of one stream message after another, in each lane. The zero value is empty.
type Parts struct{ lanes [Lanes][]byte }

// Add takes the next part, and returns the message once it is whole. It fails if there is no
// such lane, or the message is longer than the limit, or is of a kind that is always short.
func (p *Parts) Add(part *messages.Part, limit int) (whole *messages.Control, ok bool) {
	if Lane(part.GetLane()) >= Lanes {
		return nil, false
	}
	data := &p.lanes[part.GetLane()]
	if part.GetRestart() {
		*data = nil
	}
	if len(*data)+len(part.GetData()) > limit {
		return nil, false
	}
	*data = append(*data, part.GetData()...)
	if !part.GetLast() {
		return nil, true
	}
	whole, ok = ParseControl(*data)
	*data = nil
	return whole, ok && long(whole)
}
