// Package chunks moves long transactions, for which a name is cheap beside the
// body. A node offers one once it has accepted it. A peer asks for each chunk of
// one of those that have offered it, so that it gets one copy in all.
package chunks

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// Node is what the exchange shares with the rest of the ledger.
type Node struct {
	Archive *archive.Archive
	Cases   *validation.Queue // nil without a validator
	Tray    *mail.Tray
	// Take is given each transaction that has come whole, with no Fragments.
	Take func(*validation.Arrival)
}

// Exchange serves chunks and asks for them, on all links.
type Exchange struct {
	// Offences gathers until the caller has closed their links, and empties it.
	Offences []Offence

	policy *policy.Policy
	node   Node
	links  []*Link
	// downloads is in order of age. The links bound it.
	downloads []*download
	stock
}

// Offence is misbehaviour on a link.
type Offence struct {
	Link uint64
	*conduct.Offence
}

// Link is the exchange's state for one link.
type Link struct {
	// RoundTrip is how long the peer takes to answer. The caller sets it.
	RoundTrip time.Duration

	number  uint64
	largest int
	gone    bool
	opened  int // downloads that its offers have begun
	supplier
}

// New returns an exchange without links.
func New(p *policy.Policy, node Node) *Exchange { return &Exchange{policy: p, node: node} }

// AddLink takes a link whose peer knows chunks.
func (x *Exchange) AddLink(m *messages.LinkUp) *Link {
	l := &Link{number: m.GetLink(), largest: int(m.GetMaxTransactionSize()), supplier: supplier{window: x.policy.ChunkWindow}}
	x.links = append(x.links, l)
	return l
}

// RemoveLink gives what was asked of a link to others. Advance must follow.
func (x *Exchange) RemoveLink(l *Link) {
	l.gone, l.asks = true, nil
	x.links = slices.DeleteFunc(x.links, func(other *Link) bool { return other == l })
	for _, d := range x.downloads {
		d.dismiss(l)
	}
}

// Handle takes a peer's message, and reports whether it was for the exchange. Advance must follow.
func (x *Exchange) Handle(now time.Duration, l *Link, m *messages.Control) bool {
	switch kind := m.GetKind().(type) {
	case *messages.Control_Have:
		x.takeHave(now, l, kind.Have)
	case *messages.Control_ChunkRequest:
		x.serve(now, l, kind.ChunkRequest)
	case *messages.Control_Chunk:
		x.takeChunk(now, l, kind.Chunk)
	default:
		return false
	}
	return true
}

func (x *Exchange) layout(length int) fragment.Layout {
	return fragment.Layout{Length: length, Size: x.policy.FragmentSize}
}

func (x *Exchange) blame(l *Link, kind messages.Offence, what string) {
	if !l.gone {
		x.Offences = append(x.Offences, Offence{l.number, conduct.Offend(kind, "%s", what)})
		x.RemoveLink(l)
	}
}

func (x *Exchange) abuse(l *Link, what string) {
	x.blame(l, messages.Offence_OFFENCE_RECONCILE_ABUSE, what)
}
