// Package spy guesses where transactions began, from all that some nodes of a
// simulated network have seen. The spies send nothing of their own. They are
// taken to know the graph, its delays, and one clock.
package spy

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// mostSightings bounds those kept of one transaction: the earliest, one for each spy.
const mostSightings = 24

// sighting is a spy's first sign that a peer has a transaction.
type sighting struct {
	at        time.Duration
	spy, from int32
}

// trail is the sightings of one transaction or beacon, earliest first.
type trail []sighting

func (t trail) with(s sighting) trail {
	if i := slices.IndexFunc(t, func(other sighting) bool { return other.spy == s.spy }); i >= 0 {
		if t[i].at <= s.at {
			return t
		}
		t = slices.Delete(t, i, i+1)
	}
	place := len(t)
	for place > 0 && t[place-1].at > s.at {
		place--
	}
	t = slices.Insert(t, place, s)
	return t[:min(len(t), mostSightings)]
}

// Ring is the spies' pooled knowledge. The run's load bounds its tables.
type Ring struct {
	graph *Graph
	now   func() time.Duration

	trails  []trail          // by transaction
	labels  []fragment.Label // by transaction: that on the first push seen
	beacons map[beacon]trail

	// The spies learn each transaction in the end, and can then search all that they saw.
	ends     [][2]fragment.Key // each transaction's first and last fragments
	byPrefix map[uint64]int32  // by the start of a transaction, or of its key
	taps     []*tap
}

type beacon struct {
	label fragment.Label
	index uint16
}

// prefixSize is how much of a transaction or of its key is enough to know it by.
const prefixSize = 8

// NewRing returns spies that have seen nothing yet of some transactions.
func NewRing(graph *Graph, now func() time.Duration, txs [][]byte, fragmentSize int) *Ring {
	r := &Ring{
		graph: graph, now: now, trails: make([]trail, len(txs)), labels: make([]fragment.Label, len(txs)),
		beacons: map[beacon]trail{}, byPrefix: map[uint64]int32{},
	}
	for number, tx := range txs {
		split := fragment.Split(nil, tx, fragmentSize)
		first, _ := split.Fragments.Next()
		r.ends = append(r.ends, [2]fragment.Key{*first.Digest().Key(), split.Key})
		r.byPrefix[binary.LittleEndian.Uint64(split.Key[:])] = int32(number)
		if len(tx) >= prefixSize {
			r.byPrefix[binary.LittleEndian.Uint64(tx)] = int32(number)
		}
	}
	return r
}

// Saw notes that a peer has just shown a spy that it has a transaction.
func (r *Ring) Saw(spy, from, tx int) {
	r.trails[tx] = r.trails[tx].with(sighting{r.now(), int32(spy), int32(from)})
}
