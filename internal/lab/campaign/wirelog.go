package campaign

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/messages"
)

// logWire writes one line for what a node sends or gets, with the transactions whose bytes or keys are in it.
func (e *edge) logWire(event string, data []byte, by channel) {
	r := e.from.run
	if r.log == nil {
		return
	}
	kind := "Datagram"
	if by == onStream {
		kind = kindOf(data)
	}
	_, _ = fmt.Fprintf(r.log, "%v %v>%v %s %s of %d bytes %v\n", brief(r.now()), e.from, e.to, event, kind, len(data), r.mentioned(data))
}

func kindOf(data []byte) string {
	var m messages.Control
	if proto.Unmarshal(data, &m) != nil {
		return "junk"
	}
	if m.GetOffer().GetQuestion() != 0 {
		return "Question"
	}
	return strings.TrimPrefix(fmt.Sprintf("%T", m.GetKind()), "*messages.Control_")
}

// mentioned returns the numbers of the transactions whose signs are in some bytes.
func (r *run) mentioned(data []byte) (numbers []int) {
	if r.bySign == nil {
		r.bySign = map[uint64]*transaction{}
		for _, t := range r.transactions {
			if len(t.bytes) >= markSize {
				for _, sign := range t.origin.signs(t) {
					r.bySign[sign] = t
				}
			}
		}
	}
	for ; len(data) >= markSize; data = data[1:] {
		if t := r.bySign[binary.LittleEndian.Uint64(data)]; t != nil {
			numbers = append(numbers, t.number)
		}
	}
	return slices.Compact(numbers)
}
