package reconcile

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// A full link serves no sketch of over fullCells, unless it has a floor.
const fullCells = 128

// shortAnswer is the size of a sketch that finds a shortDifference.
var shortAnswer = maxLayers * cellsFor(shortDifference) * cellSize

// rankOf returns the rank with which a sketch or a list of so many bytes leaves. A short one
// of the top ranks is how the peer learns that it lacks something urgent.
func (s span) rankOf(bytes int) fair.Rank {
	if s.floor > 0 && bytes <= shortAnswer {
		return fair.Top
	}
	return s.floor
}

// responder answers a peer's rounds.
type responder struct {
	serving  span // the range of the peer's present round
	padding  padding
	work     budget
	told     bool // the peer knows that our log goes on past what it has seen
	refusals conduct.Refusals
}

func (r *Reconciler) serveSketch(now time.Duration, l *Link, request *messages.SketchRequest) *conduct.Offence {
	layers, cells := int(request.GetLayers()), int(request.GetCells())
	if layers < 1 || layers > maxLayers || cells < 1 || cells > maxCells/layers {
		return abuse("asked for a sketch of a size that is out of range")
	}
	if round := request.GetRound(); round != nil {
		l.serving = r.spanOf(now, l, round)
		l.padding.keys = nil
	}
	busy := &messages.Control{Kind: &messages.Control_Sketch{Sketch: &messages.Sketch{Busy: true}}}
	if layers*cells > fullCells && r.declines(l) {
		r.answer(l, busy, 0)
		return nil
	}
	if !r.affords(now, l.servingWork(), layers*(l.serving.size(r.log)+len(l.padding.keys)+cells*cellSize), request.GetRound() != nil) {
		r.answer(l, busy, 0)
		return l.refusals.Count(now)
	}
	unconfirmed := r.node.Unconfirmed(l.number)
	opensOrdinary := request.GetRound() != nil && !l.serving.pool()
	if opensOrdinary {
		r.pad(now, l, request.GetRound())
	}
	sketch := &messages.Sketch{
		To:          l.serving.to,
		Floor:       uint32(l.serving.floor),
		More:        r.log.Head() > l.serving.to,
		Confirm:     unconfirmed > 0,
		Unconfirmed: uint32(unconfirmed),
	}
	out := newLayers(int(request.GetFirstLayer()), layers, cells)
	l.serving.each(r.log, func(_ uint64, e *txlog.Entry) {
		fold(out, l.hasher.of(&e.Key), 1)
		sketch.Count++
	})
	for _, key := range l.padding.keys {
		fold(out, l.hasher.of(&key), 1)
		sketch.Count++
		sketch.Padded = true
	}
	sketch.Cells = marshal(out)
	if opensOrdinary {
		sketch.Older = l.keeping && r.log.Older(request.GetRound().GetFrom(), l.serving.to, now, l.serving.maxAge)
		l.told = sketch.GetMore()
		r.someoneUntold = r.someoneUntold || !l.told
	}
	r.answer(l, &messages.Control{Kind: &messages.Control_Sketch{Sketch: sketch}}, l.serving.rankOf(len(sketch.GetCells())))
	return nil
}

func (r *Reconciler) spanOf(now time.Duration, l *Link, round *messages.Round) span {
	to := r.log.PositionAt(now - min(wire.Duration(round.GetSettleMs()), maxSettleTime))
	to = max(to, min(round.GetFrom(), r.log.Head()), r.log.Retained())
	floor := wire.Rank(round.GetFloor())
	if round.GetPool() && l.keeping {
		return span{from: min(round.GetFrom(), to), to: to, began: now, maxAge: anyAge, floor: floor}
	}
	if r.overloaded(l) && l.floors && floor == 0 {
		floor = cmp.Or(wire.Rank(round.GetFullFloor()), r.topFloor(now))
	}
	return span{
		from:   min(max(round.GetFrom(), r.log.Retained()), to),
		to:     to,
		began:  now,
		maxAge: min(wire.Duration(round.GetMaxAgeMs()), r.policy.Retention),
		floor:  floor,
	}
}

// overloaded reports whether what a link sends takes room from transactions that wait, on it or on others.
func (r *Reconciler) overloaded(l *Link) bool { return l.Full || r.Saturated }

func (l *Link) servingWork() *budget {
	if l.serving.pool() {
		return &l.poolWork
	}
	return &l.work
}

func (r *Reconciler) affords(now time.Duration, b *budget, work int, opening bool) bool {
	return !r.policy.Bounds.Reached(bound.SketchWork, !b.spend(now, r.log, work, opening))
}

// declines leaves a large difference to the peer's other links while this one is overloaded. While all
// peers catch up at once, their lists would otherwise take more of the uplink than their transactions.
// It does not decline what lies above a floor, or a pool round, which a node runs with one peer
// at a time. A refusal of this kind is no mark against the peer.
func (r *Reconciler) declines(l *Link) bool {
	return r.overloaded(l) && l.serving.floor == 0 && !l.serving.pool() && len(r.links) > fewLinks
}

func (r *Reconciler) serveList(now time.Duration, l *Link, request *messages.ListRequest) *conduct.Offence {
	page := l.serving
	page.from = min(max(request.GetFrom(), page.from), page.to)
	most := min(poolPage, r.policy.Bounds.Of(bound.Backlog))
	if !page.pool() {
		most = maxListKeys
		page.to = min(page.to, page.from+maxListKeys)
	}
	most = min(most, page.size(r.log))
	busy := &messages.Control{Kind: &messages.Control_List{List: &messages.List{Busy: true}}}
	if r.declines(l) {
		r.answer(l, busy, 0)
		return nil
	}
	if !r.affords(now, l.servingWork(), (most+wire.KeySize)*wire.KeySize, false) {
		r.answer(l, busy, 0)
		return l.refusals.Count(now)
	}
	list := r.list(&page, most)
	r.answer(l, &messages.Control{Kind: &messages.Control_List{List: list}}, l.serving.rankOf(len(list.GetKeys())))
	return nil
}

// list returns up to so many keys of a span. Nothing is set against a list, so it has the log as it is now.
func (r *Reconciler) list(page *span, most int) *messages.List {
	list := &messages.List{Next: page.to, Keys: make([]byte, 0, most*wire.KeySize)}
	var ranks []byte
	var best fair.Rank
	r.log.Each(page.from, page.to, func(position uint64, e *txlog.Entry) bool {
		if most == 0 {
			list.Next = position
			return false
		}
		most--
		if page.admits(e) {
			list.Keys = append(list.Keys, e.Key[:]...)
			ranks = wire.AppendRank(ranks, e.Rank)
			best = max(best, e.Rank)
		}
		return true
	})
	if page.pool() && best > 0 {
		list.Ranks = ranks
	}
	return list
}
