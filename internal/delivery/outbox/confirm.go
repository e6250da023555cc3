package outbox

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/transport"
)

// Peer tells one peer from another. Zero is nobody.
type Peer uint64

// PeerOf shortens an identity. Two that collide count as one peer.
func PeerOf(id transport.ID) Peer { return Peer(binary.LittleEndian.Uint64(id[:]) | 1) }

// Word is what a peer says of positions in the log.
type Word struct {
	// It has accepted those from From to before To, as far as they were logged
	// at Since or later, but for the exceptions below.
	From, To uint64
	Since    time.Duration
	// The range leaves out what ranks below Floor.
	Floor fair.Rank
	// Incomplete says that the range has more exceptions than are listed.
	Incomplete bool
	// These are in order, and need not be in the range.
	Accepted, Refused, Undecided []uint64
}

// Confirm takes a peer's word. Unless the peer is the only one, it takes two.
func (o *Outbox) Confirm(now time.Duration, peer Peer, w Word) {
	for i := o.from(w.From); i < len(o.sent) && o.sent[i].position < w.To; i++ {
		e := &o.sent[i]
		_, refused := slices.BinarySearch(w.Refused, e.position)
		switch _, undecided := slices.BinarySearch(w.Undecided, e.position); {
		case e.of == nil || refused || e.rank() < w.Floor:
		case undecided || w.Incomplete || e.logged < w.Since:
			o.insistOn(now, e)
		default:
			o.accepted(e, peer)
		}
	}
	for _, position := range w.Accepted {
		if e := o.find(position); e != nil {
			o.accepted(e, peer)
		}
	}
	for _, position := range w.Refused {
		if e := o.find(position); e != nil {
			if o.insistOn(now, e); e.refusals == 0 {
				e.refuser, e.refusals = peer, 1
			} else if e.refuser != peer {
				e.refusals = 2
			}
		}
	}
	o.tidy()
}

func (o *Outbox) accepted(e *entry, peer Peer) {
	if peer == o.only || e.witness != 0 && e.witness != peer {
		o.finish(e)
	} else {
		e.witness = peer
	}
}

// SetOnly names the node's only peer, or nobody. With trust, it lets go of all that one has accepted so far.
func (o *Outbox) SetOnly(peer Peer, trust bool) {
	if o.only = peer; peer == 0 || !trust {
		return
	}
	for i := range o.sent {
		if e := &o.sent[i]; e.of != nil && e.witness == peer {
			o.finish(e)
		}
	}
	o.tidy()
}
