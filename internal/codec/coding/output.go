package coding

import (
	"encoding/binary"
	"time"

	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// counts are as in mail.Packed.
type counts struct{ Codewords, Coded, Paced, Named, Wanted, Routed uint32 }

// output is what has been coded and is not yet in a datagram.
type output struct {
	counts counts
	swept  []byte // leaves at once
	// The net and the names wait until due for a datagram to ride in.
	net, names    []byte
	due, rideWait time.Duration
}

// record counts the codeword that grew swept into packed.
func (o *output) record(packed []byte, paced bool) {
	if degree := uint32(packed[len(o.swept)]); degree > 1 {
		o.counts.Coded++
		o.counts.Named += degree
	}
	if paced {
		o.counts.Paced++
	}
	o.counts.Codewords++
	o.swept = packed
}

func (o *output) name(now time.Duration, id uint32) {
	o.names = binary.LittleEndian.AppendUint32(o.names, id)
	o.counts.Named++
	o.ready(now, false)
}

func (o *output) ready(now time.Duration, atOnce bool) {
	if !atOnce && len(o.net)+len(o.names) < wire.DatagramRoom-64 {
		now += o.rideWait
	}
	o.due = when.Earliest(o.due, now)
}

func (o *output) packNet(p *wire.Packer) {
	p.AddCodewords(wire.Net, o.net)
	p.AddEach(wire.Named, o.names, 4)
	o.net, o.names, o.due = o.net[:0], o.names[:0], 0
}
