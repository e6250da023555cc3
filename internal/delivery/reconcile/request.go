package reconcile

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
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
	// A round that lacks more than one transaction in lossyShare is followed by another at once.
	lossyShare = 200
	fewLinks   = 2
	// Bounds on the corrections that one round leaves for the next.
	maxAhead  = 1 << 14
	maxBehind = 1 << 19
)

// cursors says how far a peer's log has been set against ours.
type cursors struct {
	// All of the peer's log before cursor has been found, and compared with ours before ownCursor.
	cursor, ownCursor uint64
	// ahead lists our positions before ownCursor that the peer's log lacked
	// before cursor, and behind those after it that it already had. They
	// correct the next comparison.
	ahead, behind []uint64
	// guessedUntil is the time that ownCursor stands for.
	guessedUntil time.Duration
}

// requester runs our rounds over a peer's log.
type requester struct {
	cursors
	expected int // the last difference
	delays   int // rounds put off in a row
	repeats  int // rounds in a row that left the cursors where they were
	ownWork  budget
	// agrees says that the peer has lacked most of what the node has refused.
	agrees bool

	stale                                         bool // the peer's log goes on past cursor
	staleAt, urgentAt, notBefore, rewindAt, ended time.Duration
	round                                         *round
}

// phase is where a round is. It may be put off in any phase but the last.
//
//	awaitingSketch ──► betweenPages ◄──► awaitingPage
//	       └─────────► compared ◄────────────┘
type phase uint8

const (
	awaitingSketch phase = iota
	betweenPages
	awaitingPage
	compared
)

type round struct {
	phase         phase
	began, settle time.Duration
	// gap is nil for an ordinary round.
	gap *gap
	// The size of the sketch that was last asked for, and how many have come.
	layers, cells, sketches int

	to            uint64 // the end of the peer's range
	count         int    // transactions in it
	more, confirm bool
	padded        bool // the peer's sketches have keys that it has refused
	unconfirmed   int  // the peer's own transactions
	own           span
	difference    difference
	listing
	guess

	ahead, behind []uint64
	overflowed    bool // ahead is incomplete
	differing     int
	findings
}

func (l *Link) makeStale(since time.Duration) {
	if !l.stale {
		l.stale = true
		l.staleAt = since
	}
}

func (r *Reconciler) beginRound(now time.Duration, l *Link) {
	l.round = &round{began: now, settle: ordinarySettle, difference: difference{hasher: l.hasher}}
	if l.urgentAt != 0 {
		l.round.settle = urgentSettle
	}
	l.stale = false
	l.urgentAt = 0
	request := &messages.SketchRequest{Layers: 1, Cells: 1, Round: &messages.Round{
		From:     l.cursor,
		SettleMs: wire.Milliseconds(l.round.settle),
		MaxAgeMs: wire.Milliseconds(r.log.Horizon(now)),
		MayPad:   true,
	}}
	switch {
	case l.floors && l.Overloaded:
		request.Round.Floor = uint32(r.topFloor(now))
	case l.floors:
		request.Round.FullFloor = uint32(r.topFloor(now))
	}
	if l.expected > 0 && now < r.lastGrowth+quietAfter {
		request.Layers = maxLayers
		request.Cells = uint32(cellsFor(l.expected))
	}
	r.askSketch(l, request)
}

func cellsFor(keys int) int { return int(cellsPerKey*float64(keys)) + 2 }

func (r *Reconciler) askSketch(l *Link, request *messages.SketchRequest) {
	request.FirstLayer = uint32(len(l.round.difference.layers))
	l.round.layers = int(request.GetLayers())
	l.round.cells = int(request.GetCells())
	r.tray.Say(l.number, &messages.Control{Kind: &messages.Control_SketchRequest{SketchRequest: request}})
}

// fixRange takes a round's first sketch.
func (r *Reconciler) fixRange(now time.Duration, l *Link, sketch *messages.Sketch) {
	round := l.round
	// The peer cut its log when the request came. Its answer may then have waited for room.
	cut := round.began + min(now-round.began, cmp.Or(l.RoundTrip, now-round.began))/2
	from := max(l.ownCursor, r.log.Retained())
	// The peer lists nothing past its retention. To count that as lacking would make it seem to be catching up.
	maxAge := min(r.log.Horizon(now), l.retention)
	if round.gap != nil {
		from = round.gap.ours
		maxAge = anyAge
	} else {
		l.noteOlder(now, sketch)
	}
	to := max(from, r.log.PositionAt(cut-round.settle))
	round.own = span{from: from, to: to, began: cut, maxAge: maxAge, floor: wire.Rank(sketch.GetFloor())}
	if round.gap == nil && round.own.floor == 0 {
		r.beginGuess(l, cut-round.settle)
	}
	round.to = sketch.GetTo()
	round.count = int(min(sketch.GetCount(), 1<<30))
	round.more = sketch.GetMore()
	round.padded = sketch.GetPadded()
}

func (r *Reconciler) takeSketch(now time.Duration, l *Link, sketch *messages.Sketch) *conduct.Offence {
	round := l.round
	if round == nil || round.phase != awaitingSketch {
		return abuse("sent a sketch that was not asked for")
	}
	if round.sketches == 0 {
		r.fixRange(now, l, sketch)
	}
	round.sketches++
	round.confirm = round.confirm || sketch.GetConfirm()
	round.unconfirmed = max(round.unconfirmed, int(min(sketch.GetUnconfirmed(), maxExceptions)))
	work := &l.ownWork
	if round.gap != nil {
		work = &l.ownPoolWork
	}
	if sketch.GetBusy() || !r.affords(now, work, round.layers*round.own.size(r.log), round.sketches == 1) {
		r.putOff(now, l)
		return nil
	}
	layers := newLayers(len(round.difference.layers), round.layers, round.cells)
	if !unmarshal(layers, sketch.GetCells()) {
		return abuse("sent a sketch of the wrong size")
	}
	if round.gap != nil && round.gap.list {
		r.beginListing(l)
		return nil
	}
	ours := 0
	r.eachOwn(l, func(_ uint64, e *txlog.Entry) {
		fold(layers, l.hasher.of(&e.Key), -1)
		ours++
	})
	for _, key := range round.guessed() {
		fold(layers, l.hasher.of(&key), -1)
		ours++
	}
	round.difference.extend(layers)
	if round.difference.solved() {
		r.takeDifference(l)
	} else {
		r.askMore(now, l, round.count-ours)
	}
	return nil
}

// eachOwn visits our best guess at what the peer's range holds.
func (r *Reconciler) eachOwn(l *Link, visit func(uint64, *txlog.Entry)) {
	own := &l.round.own
	if l.round.gap != nil {
		own.each(r.log, visit)
		return
	}
	for _, position := range l.ahead {
		if e := own.at(r.log, position); e != nil {
			visit(position, e)
		}
	}
	own.each(r.log, func(position uint64, e *txlog.Entry) {
		if _, theyHad := slices.BinarySearch(l.behind, position); !theyHad {
			visit(position, e)
		}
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
	sketchBytes, listBytes := layers*cells*cellSize, round.count*wire.KeySize
	lacking := (remaining + surplus) / 2
	catchingUp := remaining > largeDifference && round.count > largeDifference && lacking < remaining/3
	ordinary := round.gap == nil
	switch {
	case !ordinary && r.redirect(now, l, remaining, catchingUp):
	case ordinary && round.own.floor > 0 && remaining+d.recovered() > shortDifference && r.sampled(now).narrow(round.own.floor, remaining+d.recovered()):
		l.makeStale(round.began)
		l.expected = initialDifference
		r.endRound(now, l)
	case ordinary && catchingUp && l.delays < maxDelays:
		l.delays++
		r.putOff(now, l)
	case min(sketchBytes, listBytes) == listBytes || round.count < 2*lacking ||
		cells > maxCells || d.cells+cells > maxRoundCells || round.sketches == maxSketches:
		r.beginListing(l)
	default:
		r.progress(now, l)
		r.askSketch(l, &messages.SketchRequest{Layers: uint32(min(layers, maxCells/cells)), Cells: uint32(cells)})
	}
}

func (r *Reconciler) takeDifference(l *Link) {
	round := l.round
	for _, it := range round.difference.theirs {
		key := it.key()
		r.theyHave(l, &key, 0)
	}
	for _, it := range round.difference.ours {
		key := it.key()
		if position, found := r.log.Position(&key); found {
			round.theyLack(position)
		} else {
			round.differing++
		}
	}
	round.takeGuessed()
	round.difference = difference{}
	round.phase = compared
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
	if g := l.round.gap; g != nil {
		r.repeatPoolRound(now+policy.RetryAfter, l, *g)
		return
	}
	if l.round.settle == urgentSettle {
		l.urgentAt = now
	}
	l.stale = true
	l.notBefore = now + policy.RetryAfter
	// An overloaded peer serves only small sketches, so it would decline every round that began with a large one.
	l.expected = min(l.expected, initialDifference)
	r.endRound(now, l)
}

// finishRound runs once the node has been told of all that it lacks of the peer's range. If it has caught up, it has judged all that too.
func (r *Reconciler) finishRound(now time.Duration, l *Link, caughtUp bool) {
	round := l.round
	l.delays = 0
	if round.confirm {
		r.settle(l)
	}
	if round.own.floor > 0 {
		r.sampled(now).widen(round.own.floor, round.differing)
		// The cursors stay, so that a later round covers what this one left out.
		l.makeStale(round.began)
		l.expected = min(round.differing, shortDifference)
		r.endRound(now, l)
		return
	}
	l.endGuess()
	l.Reconciled = l.Reconciled || caughtUp && now-round.began < r.policy.PeelingAge
	// A peer that lacks more than we can list will soon have it, and the two
	// logs will then match better from the old cursors than from the new.
	if round.overflowed && l.repeats < maxDelays {
		l.repeats++
		l.behind = nil
	} else {
		l.moveCursors()
	}
	if round.differing <= maxExpected {
		l.expected = round.differing
	}
	if round.more {
		l.makeStale(round.began)
	}
	// The rest cannot wait if codewords are missing much of it. With few links,
	// nothing else brings the last moments before this one opened either.
	lossy := round.lacking*lossyShare > round.count
	opening := l.ended == 0 && len(r.links) <= fewLinks
	if round.more && (lossy && caughtUp || opening) && l.urgentAt == 0 {
		l.urgentAt = now
	}
	r.endRound(now, l)
}

func (l *Link) moveCursors() {
	round := l.round
	for _, position := range l.behind {
		round.theyHad(position)
	}
	slices.Sort(round.behind)
	l.cursors = cursors{cursor: round.to, ownCursor: round.own.to, ahead: round.ahead, behind: round.behind, guessedUntil: round.until}
	l.repeats = 0
}

func (r *Reconciler) endRound(now time.Duration, l *Link) {
	l.round = nil
	l.ended = now
	r.turns.yield(l)
}
