package wire

import "github.com/strokkur/strokkur/messages"

// long reports whether a stream message is of a kind that may come in parts.
func long(m *messages.Control) bool {
	return m.GetSketch() != nil || m.GetList() != nil || m.GetFetched() != nil || m.GetChunk() != nil || m.GetStem() != nil
}

// Parts joins the parts of one stream message after another. The zero value is empty.
type Parts struct{ data []byte }

// Add takes the next part, and returns the message once it is whole. It fails if
// that is longer than the limit, or is of a kind that is always short.
func (p *Parts) Add(part *messages.Part, limit int) (whole *messages.Control, ok bool) {
	if len(p.data)+len(part.GetData()) > limit {
		return nil, false
	}
	if p.data = append(p.data, part.GetData()...); !part.GetLast() {
		return nil, true
	}
	whole, ok = ParseControl(p.data)
	p.data = nil
	return whole, ok && long(whole)
}
