package chunks

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// maxOpened bounds the downloads that one link's offers may have begun. Reconciliation finds the rest.
const maxOpened = 64

// download is a transaction that is being asked for. Peers that claim different
// sizes for a key have different downloads, so a false size harms only its own.
type download struct {
	key fragment.Key
	fragment.Layout
	opener  *Link
	holders []holder
	pieces  []piece
	missing int
	// When it began, and when it last had a new holder or chunk.
	began, moved time.Duration
	born         time.Duration
	ended        bool
}

// holder is a link that has offered a transaction, and the rank that its peer claims.
type holder struct {
	*Link
	rank fair.Rank
}

func (d *download) holder(l *Link) int {
	return slices.IndexFunc(d.holders, func(h holder) bool { return h.Link == l })
}

func (d *download) drop(l *Link) {
	d.holders = slices.DeleteFunc(d.holders, func(h holder) bool { return h.Link == l })
}

type piece struct {
	from           *Link // that has brought it, or else was last asked for it
	data           []byte
	previous, last fragment.Digest
}

func (x *Exchange) needs(now time.Duration, key *fragment.Key) bool {
	return !x.node.Archive.Seen(now, key) && x.node.Cases.Standing(key) == validation.Absent
}

func (x *Exchange) takeHave(now time.Duration, l *Link, m *messages.Have) {
	if len(m.GetKey()) != len(fragment.Key{}) || m.GetSize() == 0 || int64(m.GetSize()) > int64(l.largest) {
		x.abuse(l, "offered a transaction that is empty or oversized, or by a key that is cut short")
		return
	}
	key, layout := fragment.Key(m.GetKey()), x.layout(int(m.GetSize()))
	d := &download{key: key, Layout: layout, ended: true}
	if i := slices.IndexFunc(x.downloads, func(d *download) bool { return d.key == key && d.Layout == layout }); i >= 0 {
		d = x.downloads[i]
	} else if l.opened < maxOpened && x.needs(now, &key) {
		d.opener, d.began, d.born, d.ended = l, now, now, false
		d.pieces, d.missing = make([]piece, layout.Chunks()), layout.Chunks()
		x.downloads = append(x.downloads, d)
		l.opened++
	}
	if d.holder(l) < 0 {
		d.holders, d.moved = append(d.holders, holder{l, fair.Claimed(m.GetRank())}), now
	}
	if !m.GetSending() {
		return
	}
	if l.pushed > 0 {
		x.abuse(l, "began to send a transaction before it had sent the last")
		return
	}
	for index := range layout.Chunks() {
		l.expect(now, d, index, true)
	}
}

func (x *Exchange) takeChunk(now time.Duration, l *Link, m *messages.Chunk) {
	a, asked := l.answered(now, m, x.policy)
	if !asked {
		x.abuse(l, "sent a chunk that was not asked for")
		return
	}
	d, data := a.download, m.GetData()
	from, to := d.Span(a.index)
	lacking := !d.ended && d.pieces[a.index].data == nil
	switch {
	case len(data) == 0:
		if d.drop(l); lacking {
			d.pieces[a.index].from = nil
		}
	case len(data) != to-from || len(m.GetPrevious()) != min(a.index, 1)*fragment.DigestSize:
		x.abuse(l, "sent a chunk of the wrong size")
	case !lacking:
	case l.held+len(data) > x.policy.LinkReassemblyBytes():
		d.pieces[a.index].from = nil
	default:
		p := &d.pieces[a.index]
		copy(p.previous[:], m.GetPrevious())
		p.from, p.data, p.last = l, data, d.Sum(a.index, p.previous, data)
		l.held, d.moved, d.born = l.held+len(data), now, min(d.born, a.at-time.Duration(m.GetAgeMs())*time.Millisecond)
		if d.missing--; d.missing == 0 {
			x.finish(now, d, l)
		}
	}
}

// finish checks the chunks from the last on. The first that fails is false for certain.
func (x *Exchange) finish(now time.Duration, d *download, last *Link) {
	vouched := d.key[:]
	for i := len(d.pieces) - 1; i >= 0; i-- {
		p := &d.pieces[i]
		if !slices.Equal(p.last[:len(vouched)], vouched) {
			liar := p.from
			x.blame(liar, messages.Offence_OFFENCE_CORRUPT, "sent a chunk that is not of its transaction")
			d.dismiss(liar)
			d.born = d.began
			return
		}
		vouched = p.previous[:]
	}
	tx := make([]byte, 0, d.Length)
	for i := range d.pieces {
		tx = append(tx, d.pieces[i].data...)
	}
	whole := fragment.Transaction{Key: d.key, Bytes: tx, Count: d.Fragments()}
	if i := d.holder(last); i >= 0 {
		whole.Rank = d.holders[i].rank
	}
	if x.end(d); x.needs(now, &d.key) {
		x.node.Take(&validation.Arrival{Transaction: whole, Link: last.number, Born: d.born, Fetched: true})
	}
}

// dismiss forgets a holder, and all that it has brought.
func (d *download) dismiss(l *Link) {
	d.drop(l)
	for i := range d.pieces {
		if p := &d.pieces[i]; p.from == l {
			if l.held -= len(p.data); p.data != nil {
				d.missing++
			}
			*p = piece{}
		}
	}
}

func (x *Exchange) end(d *download) {
	for i := range d.pieces {
		if p := &d.pieces[i]; p.data != nil {
			p.from.held -= len(p.data)
		}
	}
	d.opener.opened--
	d.pieces, d.holders, d.ended = nil, nil, true
	x.downloads = slices.DeleteFunc(x.downloads, func(other *download) bool { return other == d })
}

// Coming reports whether some peer that has not stalled is bringing a transaction.
func (x *Exchange) Coming(now time.Duration, key *fragment.Key) bool {
	return slices.ContainsFunc(x.downloads, func(d *download) bool {
		return d.key == *key && slices.ContainsFunc(d.holders, func(h holder) bool { return !h.stalled && now >= h.shunnedUntil })
	})
}
