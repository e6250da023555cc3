package reconcile

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	// An honest peer that is refused waits retryAfter, with at most a round's
	// request and maxFetches on their way. One that runs refusalsAllowed ahead
	// of a refusal each refusalInterval is abusing us.
	refusalInterval = retryAfter / (2 * maxFetches)
	refusalsAllowed = 32
	// A full link serves no sketch of over fullCells.
	fullCells = 128
	// A private node always claims to have so many unconfirmed transactions.
	privateUnconfirmed = 1024
	// fetchOverhead is charged for each key of a fetch, and bounds the framing
	// of each transaction in the answer.
	fetchOverhead = 24
	// A link may fetch fetchPerLogged times what the log held when it opened
	// and has taken in since, and fetchPerSecond beside. An honest peer needs
	// each transaction once, unless it has had to drop it or is asked again.
	fetchPerSecond = 512 << 10
	fetchPerLogged = 2
	fetchAllowed   = 1 << 20
)

// responder answers a peer's rounds.
type responder struct {
	serving span // the range of the peer's present round
	work    budget
	told    bool // the peer knows that our log goes on past what it has seen

	fetchDebt    int // bytes served and not yet earned back
	fetchLogged  uint64
	fetchEntries uint64
	fetchAt      time.Duration
	refusedUntil time.Duration // each refusal pushes it on by refusalInterval
}

func (r *Reconciler) serveSketch(now time.Duration, l *Link, request *messages.SketchRequest) *conduct.Offence {
	layers, cells := int(request.GetLayers()), int(request.GetCells())
	if layers < 1 || layers > maxLayers || cells < 1 || cells > maxCells/layers {
		return abuse("asked for a sketch of a size that is out of range")
	}
	a := r.archive
	if round := request.GetRound(); round != nil {
		to := a.PositionAt(now - min(milliseconds(round.GetSettleMs()), maxSettleTime))
		to = max(to, min(round.GetFrom(), a.Head()), a.Retained())
		l.serving = span{
			from: min(max(round.GetFrom(), a.Retained()), to), to: to,
			began: now, maxAge: min(milliseconds(round.GetMaxAgeMs()), r.policy.Retention),
			floor: max(fair.Claimed(round.GetFloor()), r.floor(l, l.Full)),
		}
	}
	if layers*cells > fullCells && r.declines(l) {
		r.answer(l, &messages.Control{Kind: &messages.Control_Sketch{Sketch: &messages.Sketch{Busy: true}}}, 0)
		return nil
	}
	sketch := &messages.Sketch{Busy: !l.work.spend(now, a, layers*(l.serving.len()+cells*cellSize))}
	if !sketch.GetBusy() {
		out := newLayers(int(request.GetFirstLayer()), layers, cells)
		l.serving.each(a, func(_ uint64, e *archive.Entry) bool {
			fold(out, l.hasher.of(&e.Key), 1)
			sketch.Count++
			return true
		})
		sketch.To, sketch.Cells, sketch.Floor = l.serving.to, marshal(out), uint32(l.serving.floor)
		if sketch.Unconfirmed = uint32(r.node.Outbox.Unconfirmed()); r.policy.Private {
			sketch.Unconfirmed = privateUnconfirmed
		}
		sketch.More, sketch.Confirm = a.Head() > l.serving.to, sketch.GetUnconfirmed() > 0
		if request.GetRound() != nil {
			l.told = sketch.GetMore()
			r.someoneUntold = r.someoneUntold || !l.told
		}
	}
	r.answer(l, &messages.Control{Kind: &messages.Control_Sketch{Sketch: sketch}}, l.serving.floor)
	return l.refused(now, sketch.GetBusy())
}

// declines leaves a large difference to the peer's other links while this one is full.
// What lies above a floor is always served. A refusal of this kind is no mark against the peer.
func (r *Reconciler) declines(l *Link) bool {
	return l.Full && l.serving.floor == 0 && len(r.links) > fewLinks
}

func (r *Reconciler) serveList(now time.Duration, l *Link, request *messages.ListRequest) *conduct.Offence {
	if r.declines(l) {
		r.answer(l, &messages.Control{Kind: &messages.Control_List{List: &messages.List{Busy: true}}}, 0)
		return nil
	}
	page := l.serving
	page.from = min(max(request.GetFrom(), page.from), page.to)
	page.to = min(page.to, page.from+maxListKeys)
	list := &messages.List{Busy: !l.work.spend(now, r.archive, (page.len()+keySize)*keySize)}
	if !list.GetBusy() {
		list.Next, list.Keys = page.to, make([]byte, 0, page.len()*keySize)
		page.each(r.archive, func(_ uint64, e *archive.Entry) bool {
			list.Keys = append(list.Keys, e.Key[:]...)
			return true
		})
	}
	r.answer(l, &messages.Control{Kind: &messages.Control_List{List: list}}, l.serving.floor)
	return l.refused(now, list.GetBusy())
}

// serveFetch answers as many keys as fit in a message and in the size asked
// for, or none if the link has had all that it could need.
func (r *Reconciler) serveFetch(now time.Duration, l *Link, fetch *messages.Fetch) *conduct.Offence {
	keys := fetch.GetKeys()
	if len(keys) == 0 || !wholeKeys(keys, maxFetchKeys) {
		return abuse("a fetch's keys are cut short or too many")
	}
	a, limit := r.archive, l.fetchLimit(now, r.archive)
	answer, tagged, best := &messages.Fetched{}, false, fair.Rank(0)
	var positions []uint64
	room, wanted := policy.MaxMessage(l.largest)-64, int64(cmp.Or(fetch.GetMaxBytes(), math.MaxUint32))
	for ; len(keys) > 0 && l.fetchDebt < limit && wanted > 0; keys = keys[keySize:] {
		if position, found := a.Find((*fragment.Key)(keys)); found {
			if tx, tag := a.Transaction(position); tx != nil && len(tx) <= l.largest {
				if room -= len(tx) + fetchOverhead; room < 0 {
					break
				}
				answer.Transactions, positions = append(answer.Transactions, tx), append(positions, position)
				answer.AgesMs = append(answer.AgesMs, uint32(max(0, a.At(position).Age(now).Milliseconds())))
				answer.Tags, tagged = tag.Append(answer.Tags), tagged || tag != 0
				rank := a.At(position).Rank
				answer.Priorities, best = binary.LittleEndian.AppendUint16(answer.Priorities, uint16(rank)), max(best, rank)
				l.fetchDebt, wanted = l.fetchDebt+len(tx)+fetchOverhead, wanted-int64(len(tx))
			}
		}
		answer.Answered++
	}
	if answer.Ranks = ranks(positions); !tagged {
		answer.Tags = nil
	}
	if best == 0 {
		answer.Priorities = nil
	}
	r.answer(l, &messages.Control{Kind: &messages.Control_Fetched{Fetched: answer}}, best)
	return l.refused(now, answer.GetAnswered() == 0)
}

// fetchLimit brings the link's debt up to date, and returns the most that it may be.
func (l *responder) fetchLimit(now time.Duration, a *archive.Archive) int {
	earned := fetchPerLogged * (a.Logged() - l.fetchLogged + fetchOverhead*(a.Head()-l.fetchEntries))
	earned += uint64((now - l.fetchAt).Seconds() * fetchPerSecond)
	l.fetchDebt -= int(min(earned, uint64(l.fetchDebt)))
	l.fetchLogged, l.fetchEntries, l.fetchAt = a.Logged(), a.Head(), now
	return fetchPerLogged*(a.Bytes()+fetchOverhead*int(a.Head()-a.Retained())) + fetchAllowed
}

// ranks returns each position's place in order, or nil if they are in order.
func ranks(positions []uint64) (ranks []uint32) {
	if slices.IsSorted(positions) {
		return nil
	}
	sorted := slices.Sorted(slices.Values(positions))
	for _, position := range positions {
		rank, _ := slices.BinarySearch(sorted, position)
		ranks = append(ranks, uint32(rank))
	}
	return ranks
}

func (l *responder) refused(now time.Duration, refused bool) *conduct.Offence {
	if !refused {
		return nil
	}
	if l.refusedUntil = max(l.refusedUntil, now) + refusalInterval; l.refusedUntil-now > refusalsAllowed*refusalInterval {
		return abuse("kept asking after its reconciliation budget was spent")
	}
	return nil
}
