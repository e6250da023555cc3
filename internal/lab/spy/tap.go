package spy

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// tap reads all that comes to a spy on one link.
type tap struct {
	transport.Link
	transport.Handler
	ring      *Ring
	spy, from int
	key       wire.Key
	named     []naming
}

type naming struct {
	at time.Duration
	id uint32
}

// Tap listens on all the links of a real node. Nodes gives the number of the node at an address.
func (r *Ring) Tap(spy int, nodes map[netip.AddrPort]int, t transport.Transport) transport.Transport {
	return faulty.WrapLinks(t, func(l transport.Link) transport.Link {
		t := &tap{Link: l, ring: r, spy: spy, from: nodes[l.RemoteAddr()], key: wire.NewKey(l.Secret())}
		r.taps = append(r.taps, t)
		return t
	})
}

func (t *tap) Start(h transport.Handler) {
	t.Handler = h
	t.Link.Start(t)
}

func (t *tap) Message(data []byte) {
	// A fetch shows only what the peer lacks.
	if m, _ := wire.ParseControl(data); m.GetFetch() == nil {
		t.search(data)
	}
	t.Handler.Message(data)
}

func (t *tap) Datagram(data []byte) {
	t.search(data)
	if d, _, ok := wire.ParseDatagram(data, policy.MaxFragmentSize); ok {
		t.noteNames(d)
		t.noteLabels(d)
	}
	t.Handler.Datagram(data)
}

// search finds transactions and their keys at any place, so that no kind of message is missed.
func (t *tap) search(data []byte) {
	for ; len(data) >= prefixSize; data = data[1:] {
		if tx, known := t.ring.byPrefix[binary.LittleEndian.Uint64(data)]; known {
			t.ring.Saw(t.spy, t.from, int(tx))
		}
	}
}

func (t *tap) noteNames(d *messages.Datagram) {
	now := t.ring.now()
	note := func(c wire.Codeword) {
		for i := range c.Degree() {
			t.named = append(t.named, naming{now, c.ID(i)})
		}
	}
	for c, rest, ok := wire.NextCodeword(d.GetCodewords()); ok; c, rest, ok = wire.NextCodeword(rest) {
		note(c)
	}
	for c, _, rest, ok := wire.NextTagged(d.GetNet()); ok; c, _, rest, ok = wire.NextTagged(rest) {
		note(c)
	}
	for _, id := range d.GetNamed() {
		t.named = append(t.named, naming{now, id})
	}
}

func (t *tap) noteLabels(d *messages.Datagram) {
	r := t.ring
	for p, rest, ok := wire.NextPush(d.GetPushed()); ok; p, rest, ok = wire.NextPush(rest) {
		if len(p.Bytes) < prefixSize {
			continue
		}
		if tx, known := r.byPrefix[binary.LittleEndian.Uint64(p.Bytes)]; known && r.labels[tx] == 0 {
			r.labels[tx] = p.Tag.Label()
		}
	}
	for packed := range slices.Chunk(d.GetBeacons(), wire.BeaconSize) {
		b := beacon{fragment.Label(binary.LittleEndian.Uint32(packed)), binary.LittleEndian.Uint16(packed[4:])}
		r.beacons[b] = r.beacons[b].with(sighting{r.now(), int32(t.spy), int32(t.from)})
	}
}

// resolve turns the identifiers that the link brought into sightings.
func (t *tap) resolve() {
	if len(t.named) == 0 {
		return
	}
	r, numbers := t.ring, make(map[uint32]int, len(t.ring.ends))
	for tx := range r.ends {
		numbers[t.key.Hash(&r.ends[tx][0])], numbers[t.key.Hash(&r.ends[tx][1])] = tx, tx
	}
	for _, n := range t.named {
		if tx, known := numbers[n.id]; known {
			r.trails[tx] = r.trails[tx].with(sighting{n.at, int32(t.spy), int32(t.from)})
		}
	}
	t.named = nil
}
