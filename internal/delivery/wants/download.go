package wants

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// download is a long transaction that is coming in chunks.
type download struct {
	key fragment.Key
	fragment.Layout
	holders []*claim // none once it has ended
	pieces  []piece
	turns   []int // how often each piece has been left to some link
	missing int
	began   time.Duration
}

type piece struct {
	// from has brought it, or else was last asked for it.
	from *Link
	// When it was asked for, its peer claimed that the transaction was of this age.
	asked, age     time.Duration
	data           []byte
	previous, last fragment.Digest
}

// CheckHave says what is wrong with a peer's offer of a long transaction.
func (l *Link) CheckHave(m *messages.Have) *conduct.Offence {
	if !l.chunks || len(m.GetKey()) != len(fragment.Key{}) || m.GetSize() == 0 || int64(m.GetSize()) > int64(l.largest) {
		return abuse("offered a transaction that is empty or oversized, or by a key that is cut short")
	}
	if m.GetSending() && l.pushed > 0 {
		return abuse("began to send a transaction before it had sent the last")
	}
	return nil
}

// Expect takes a checked offer whose chunks follow unasked, after its claim. The want is nil if there is none.
func (t *Table) Expect(now time.Duration, l *Link, m *messages.Have, w *Want) {
	size := int(m.GetSize())
	d := &download{key: fragment.Key(m.GetKey()), Layout: t.layout(size)} // It has ended, so its chunks are dropped.
	if w != nil && w.state == open {
		c := w.claimOf(l)
		if c != nil && c.size == size && c.place == queued && t.mayJoin(l, size) {
			t.begin(now, c, len(l.active))
		}
		if c != nil && c.size == size && c.place == downloading {
			d = c.download
		}
	}
	for index := range d.Chunks() {
		l.asks = append(l.asks, ask{d, index, now, true})
		if d.lacks(index) && d.pieces[index].from == nil && now >= l.shunnedUntil {
			d.leaveTo(now, l, index)
		}
	}
	l.pushed = d.Chunks()
}

func (t *Table) layout(length int) fragment.Layout {
	return fragment.Layout{Length: length, Size: t.policy.FragmentSize}
}

func (d *download) lacks(index int) bool { return len(d.holders) > 0 && d.pieces[index].data == nil }

func (d *download) leaveTo(now time.Duration, l *Link, index int) {
	d.pieces[index].from = l
	d.pieces[index].asked = now
	d.turns[index]++
}

func (d *download) holder(l *Link) *claim {
	for _, c := range d.holders {
		if c.link == l {
			return c
		}
	}
	return nil
}

// begin has a claim's link take part in the download, at a place among its others.
func (t *Table) begin(now time.Duration, c *claim, at int) {
	c.leave()
	if t.expired(now, c) {
		t.drop(now, c)
		return
	}
	w, l := c.want, c.link
	i := slices.IndexFunc(w.downloads, func(d *download) bool { return d.Length == c.size })
	if i < 0 {
		layout := t.layout(c.size)
		i = len(w.downloads)
		w.downloads = append(w.downloads, &download{
			key: w.Key, Layout: layout, missing: layout.Chunks(), began: now,
			pieces: make([]piece, layout.Chunks()), turns: make([]int, layout.Chunks()),
		})
		w.moved = now
		w.roundTrip = l.RoundTrip
	}
	c.place = downloading
	c.download = w.downloads[i]
	c.spares = map[int]piece{}
	c.download.holders = append(c.download.holders, c)
	l.active = slices.Insert(l.active, at, c)
	l.reserved += c.size
}

// passLowerDownloads has a claim's link asked for it before all that now rank lower.
func (c *claim) passLowerDownloads() {
	active := c.link.active
	from := slices.Index(active, c)
	to := slices.IndexFunc(active[:from], func(other *claim) bool { return other.rank < c.rank })
	if to >= 0 {
		copy(active[to+1:], active[to:from])
		active[to] = c
	}
}

// leaveDownload forgets all that a claim's link has brought, and ends the download if no other takes part.
func (c *claim) leaveDownload() {
	d, l, w := c.download, c.link, c.want
	isThis := func(other *claim) bool { return other == c }
	c.download = nil
	c.spares = nil
	l.active = slices.DeleteFunc(l.active, isThis)
	l.reserved -= d.Length
	d.holders = slices.DeleteFunc(d.holders, isThis)
	if len(d.holders) == 0 {
		d.pieces = nil
		d.turns = nil
		w.downloads = slices.DeleteFunc(w.downloads, func(other *download) bool { return other == d })
	}
	for i := range d.pieces {
		if p := &d.pieces[i]; p.from == l {
			if p.data != nil {
				d.missing++
			}
			*p = piece{}
		}
	}
	d.useSpares()
}

// useSpares fills gaps with what the holders have brought in vain, so that none can undo
// another's work by leaving. One gap stays, since only a chunk's arrival finishes a download.
func (d *download) useSpares() {
	for index := range d.pieces {
		for _, c := range d.holders {
			if spare, there := c.spares[index]; there && d.lacks(index) && d.missing > 1 {
				d.pieces[index] = spare
				d.missing--
			}
		}
	}
}

// Chunk takes one. After an offence the link must be closed.
func (t *Table) Chunk(now time.Duration, l *Link, m *messages.Chunk) *conduct.Offence {
	a, asked := l.answered(now, m, t.policy)
	if !asked {
		return abuse("sent a chunk that was not asked for")
	}
	d, data := a.download, m.GetData()
	c := d.holder(l)
	from, to := d.Span(a.index)
	switch {
	case len(data) > 0 && (len(data) != to-from || len(m.GetPrevious()) != min(a.index, 1)*fragment.DigestSize):
		return abuse("sent a chunk of the wrong size")
	case c == nil:
	case len(data) == 0:
		// A fetch will show whether the peer still holds the transaction.
		c.leave()
		c.size = 0
		t.file(now, c)
		t.land(now, c.want)
	case d.lacks(a.index):
		d.pieces[a.index] = a.piece(l, m)
		c.want.moved = now
		c.want.roundTrip = l.RoundTrip
		d.missing--
		if d.missing == 0 {
			t.finish(now, d, c)
		}
	case d.pieces[a.index].from != l:
		c.spares[a.index] = a.piece(l, m)
	}
	return nil
}

// piece is what a link has brought in answer.
func (a ask) piece(from *Link, m *messages.Chunk) piece {
	p := piece{from: from, asked: a.at, age: wire.Duration(m.GetAgeMs()), data: m.GetData()}
	copy(p.previous[:], m.GetPrevious())
	p.last = a.download.Sum(a.index, p.previous, p.data)
	return p
}

// finish checks the chunks from the last on. The first that fails is false for certain.
func (t *Table) finish(now time.Duration, d *download, last *claim) {
	vouched := d.key[:]
	for i := len(d.pieces) - 1; i >= 0; i-- {
		p := &d.pieces[i]
		if !slices.Equal(p.last[:len(vouched)], vouched) {
			t.node.Punish(p.from.number, conduct.Offend(messages.Offence_OFFENCE_CORRUPT, "sent a chunk that is not of its transaction"))
			return
		}
		vouched = p.previous[:]
	}
	// The youngest age counts, so that one holder cannot cut the retention short.
	youngest := &d.pieces[0]
	tx := make([]byte, 0, d.Length)
	for i := range d.pieces {
		p := &d.pieces[i]
		tx = append(tx, p.data...)
		if p.asked-p.age > youngest.asked-youngest.age {
			youngest = p
		}
	}
	// The peer that gave the age loses its claim if that is too old.
	c := d.holder(youngest.from)
	whole := fragment.Transaction{Key: d.key, Rank: max(last.stated, last.served), Bytes: tx, Count: d.Fragments()}
	t.take(now, c, &Copy{Transaction: whole, Link: last.link.number, Asked: youngest.asked, Age: youngest.age})
}
