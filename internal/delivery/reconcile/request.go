package reconcile

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	// initialDifference sizes a link's first sketch.
	initialDifference = 16
	// maxExpected bounds a round's first sketch: a large difference is an event.
	maxExpected = 2048
	// Three layers come apart when each has 0.41 cells a key. Small ones need more.
	cellsPerKey = 0.52
	// estimateCells in each of three layers estimate a difference to about 15%.
	estimateCells = 32
	// A round that has had so many sketches or cells turns to a list.
	maxSketches   = 8
	maxRoundCells = 4 * maxCells
	// A difference of largeDifference that is mostly on our side means that the
	// peer is catching up. The round is put off, up to maxDelays times, since
	// listing what it lacks would tell us nothing.
	largeDifference = 1024
	maxDelays       = 4
	// A round that fetches more than one transaction in lossyShare is followed by another at once.
	lossyShare = 200
	fewLinks   = 2
	// Bounds on the corrections that one round leaves for the next.
	maxAhead  = 1 << 14
	maxBehind = 1 << 19
)

// requester runs our rounds over a peer's log.
type requester struct {
	// We hold the peer's log before cursor, and ours before ownCursor has been
	// set against it.
	cursor, ownCursor uint64
	// ahead lists our positions before ownCursor that the peer's log lacked
	// before cursor, and behind those after it that it already had. They
	// correct the next comparison.
	ahead, behind []uint64
	expected      int // the last difference
	delays        int // rounds put off in a row
	repeats       int // rounds in a row that left the cursors where they were
	ownWork       budget

	stale                               bool // the peer's log goes on past cursor
	staleAt, urgentAt, notBefore, ended time.Duration
	round                               *round
}

type round struct {
	began, settle time.Duration
	asked         *messages.SketchRequest // the sketch on its way, if one is
	sketches      int
	to            uint64 // the end of the peer's range
	count         int    // transactions in it
	more, confirm bool
	unconfirmed   int // the peer's own transactions
	own           span
	difference    difference
	listing       *listing
	compared      bool // all that we lack is with the fetcher

	ahead, behind []uint64
	overflowed    bool // ahead is incomplete
	open          int  // its wants that the fetcher still has
	exceptions
	differing int
	fetched   int
}

func (r *Reconciler) beginRound(now time.Duration, l *Link) {
	l.round = &round{began: now, settle: ordinarySettle, difference: difference{hasher: l.hasher}}
	if l.urgentAt != 0 {
		l.round.settle = urgentSettle
	}
	l.stale, l.urgentAt = false, 0
	request := &messages.SketchRequest{Layers: 1, Cells: 1, Round: &messages.Round{
		From: l.cursor, SettleMs: uint32(l.round.settle.Milliseconds()), MaxAgeMs: uint32(r.archive.Horizon(now).Milliseconds()),
		Floor: uint32(r.floor(l, l.Swamped)),
	}}
	if l.expected > 0 && now < r.lastGrowth+quietAfter {
		request.Layers, request.Cells = maxLayers, uint32(cellsFor(l.expected))
	}
	r.askSketch(l, request)
}

func cellsFor(keys int) int { return int(cellsPerKey*float64(keys)) + 2 }

func (r *Reconciler) askSketch(l *Link, request *messages.SketchRequest) {
	request.FirstLayer = uint32(len(l.round.difference.layers))
	l.round.asked = request
	r.say(l, &messages.Control{Kind: &messages.Control_SketchRequest{SketchRequest: request}})
}

func (r *Reconciler) takeSketch(now time.Duration, l *Link, sketch *messages.Sketch) *conduct.Offence {
	round := l.round
	if round == nil || round.asked == nil {
		return abuse("sent a sketch that was not asked for")
	}
	asked := round.asked
	round.asked = nil
	if round.sketches++; round.sketches == 1 {
		// The peer cut its log about half a round trip ago.
		from := max(l.ownCursor, r.archive.Retained())
		to := max(from, r.archive.PositionAt((round.began+now)/2-round.settle))
		round.own = span{from: from, to: to, began: (round.began + now) / 2, maxAge: r.archive.Horizon(now), floor: fair.Claimed(sketch.GetFloor())}
		round.to, round.count, round.more = sketch.GetTo(), int(min(sketch.GetCount(), 1<<30)), sketch.GetMore()
	}
	round.confirm, round.unconfirmed = round.confirm || sketch.GetConfirm(), max(round.unconfirmed, int(min(sketch.GetUnconfirmed(), maxExceptions)))
	if sketch.GetBusy() || !l.ownWork.spend(now, r.archive, int(asked.GetLayers())*round.own.len()) {
		r.putOff(now, l)
		return nil
	}
	layers := newLayers(int(asked.GetFirstLayer()), int(asked.GetLayers()), int(asked.GetCells()))
	if !unmarshal(layers, sketch.GetCells()) {
		return abuse("sent a sketch of the wrong size")
	}
	ours := 0
	r.eachOwn(l, func(_ uint64, e *archive.Entry) {
		fold(layers, l.hasher.of(&e.Key), -1)
		ours++
	})
	round.difference.extend(layers)
	if round.difference.solved() {
		r.takeDifference(now, l)
	} else {
		r.askMore(now, l, round.count-ours)
	}
	return nil
}

// eachOwn visits our best guess at what the peer's range holds.
func (r *Reconciler) eachOwn(l *Link, visit func(uint64, *archive.Entry)) {
	for _, position := range l.ahead {
		if position >= r.archive.Remembered() && r.archive.At(position).Listed() && r.archive.At(position).Rank >= l.round.own.floor {
			visit(position, r.archive.At(position))
		}
	}
	behind := l.behind
	l.round.own.each(r.archive, func(position uint64, e *archive.Entry) bool {
		for len(behind) > 0 && behind[0] < position {
			behind = behind[1:]
		}
		if len(behind) == 0 || behind[0] != position {
			visit(position, e)
		}
		return true
	})
}

// askMore extends a sketch that has not come apart, or finds a cheaper way.
func (r *Reconciler) askMore(now time.Duration, l *Link, surplus int) {
	round, d := l.round, &l.round.difference
	remaining := d.remaining(surplus)
	last := len(d.layers[len(d.layers)-1].cells)
	layers, cells := maxLayers, cellsFor(remaining)
	switch {
	case last < estimateCells && remaining > 2*estimateCells, last == 1:
		cells = min(max(cells, 4), estimateCells)
	case len(d.layers) >= maxLayers && remaining <= 3*last:
		layers, cells = 1, cells+cells/4+2
	}
	sketchBytes, listBytes := layers*cells*cellSize, round.count*keySize
	lacking := (remaining + surplus) / 2
	switch {
	case remaining > largeDifference && round.count > largeDifference && lacking < remaining/3 && l.delays < maxDelays:
		l.delays++
		r.putOff(now, l)
	case min(sketchBytes, listBytes) == listBytes || round.count < 2*lacking ||
		cells > maxCells || d.cells+cells > maxRoundCells || round.sketches == maxSketches:
		r.beginListing(l)
	default:
		r.turns.progress(now, l)
		r.askSketch(l, &messages.SketchRequest{Layers: uint32(min(layers, maxCells/cells)), Cells: uint32(cells)})
	}
}

func (r *Reconciler) takeDifference(now time.Duration, l *Link) {
	round := l.round
	for _, it := range round.difference.theirs {
		key := it.key()
		r.theyHave(now, l, &key)
	}
	for _, it := range round.difference.ours {
		key := it.key()
		if position, found := r.archive.Find(&key); found {
			round.theyLack(position)
		}
	}
	round.difference, round.compared = difference{}, true
}

// theyLack notes an entry of ours that was not in the peer's range. It is
// expected in the next one, but only once: the peer may have ignored it.
func (round *round) theyLack(position uint64) {
	round.differing++
	switch {
	case position < round.own.from || position >= round.own.to:
	case len(round.ahead) < maxAhead:
		round.ahead = append(round.ahead, position)
	default:
		round.overflowed = true
	}
}

// theyHad notes an entry of ours that was in the peer's range.
func (round *round) theyHad(position uint64) {
	if position >= round.own.to && len(round.behind) < maxBehind {
		round.behind = append(round.behind, position)
	}
}

func (r *Reconciler) putOff(now time.Duration, l *Link) {
	if l.round.settle == urgentSettle {
		l.urgentAt = now
	}
	l.stale, l.notBefore = true, now+retryAfter
	r.endRound(now, l)
}

// finishRound runs once we have dealt with all of the peer's range.
func (r *Reconciler) finishRound(now time.Duration, l *Link) {
	round := l.round
	if round.confirm {
		r.settle(l, round.settled())
	}
	if round.own.floor > 0 {
		// The cursors stay, so that a later round covers what this one left out.
		l.stale, l.staleAt, l.delays, l.expected = true, round.began, 0, min(round.differing, maxExpected)
		r.endRound(now, l)
		return
	}
	l.Reconciled = l.Reconciled || now-round.began < r.policy.PeelingAge
	// A peer that lacks more than we can list will soon have it, and the two
	// logs will then match better from the old cursors than from the new.
	if round.overflowed && l.repeats < maxDelays {
		l.repeats++
	} else {
		for _, position := range l.behind {
			round.theyHad(position)
		}
		slices.Sort(round.behind)
		l.cursor, l.ownCursor, l.ahead, l.behind, l.repeats = round.to, round.own.to, round.ahead, round.behind, 0
	}
	l.delays = 0
	if round.differing <= maxExpected {
		l.expected = round.differing
	}
	if round.more && !l.stale {
		l.stale, l.staleAt = true, round.began
	}
	// The rest cannot wait if codewords are missing much of it. With few links,
	// nothing else brings the last moments before this one opened either.
	opening := l.ended == 0 && len(r.links) <= fewLinks
	if round.more && (round.fetched*lossyShare > round.count || opening) && l.urgentAt == 0 {
		l.urgentAt = now
	}
	r.endRound(now, l)
}

func (r *Reconciler) endRound(now time.Duration, l *Link) {
	l.round, l.ended = nil, now
	r.turns.yield(l)
}
