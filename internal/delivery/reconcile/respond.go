package reconcile

import (
	"time"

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
	// fetchOverhead is charged for each key of a fetch, and bounds the framing
	// of each transaction in the answer.
	fetchOverhead = 16
	// A link may fetch fetchPerLogged times what the log held when it opened
	// and has taken in since. An honest peer needs each transaction once.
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
		}
	}
	sketch := &messages.Sketch{Busy: !l.work.spend(now, a, layers*(l.serving.len()+cells*cellSize))}
	if !sketch.GetBusy() {
		out := newLayers(int(request.GetFirstLayer()), layers, cells)
		l.serving.each(a, func(_ uint64, e *archive.Entry) bool {
			fold(out, l.hasher.of(&e.Key), 1)
			sketch.Count++
			return true
		})
		sketch.To, sketch.Cells = l.serving.to, marshal(out)
		sketch.More, sketch.Confirm = a.Head() > l.serving.to, r.node.Unconfirmed()
		if request.GetRound() != nil {
			l.told = sketch.GetMore()
			r.someoneUntold = r.someoneUntold || !l.told
		}
	}
	r.node.Send(l.number, &messages.Control{Kind: &messages.Control_Sketch{Sketch: sketch}})
	return l.refused(now, sketch.GetBusy())
}

func (r *Reconciler) serveList(now time.Duration, l *Link, request *messages.ListRequest) *conduct.Offence {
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
	r.node.Send(l.number, &messages.Control{Kind: &messages.Control_List{List: list}})
	return l.refused(now, list.GetBusy())
}

// serveFetch answers as many keys as fit in a message, or none if the link has
// had all that it could need.
func (r *Reconciler) serveFetch(now time.Duration, l *Link, fetch *messages.Fetch) *conduct.Offence {
	keys := fetch.GetKeys()
	if len(keys) == 0 || len(keys)%keySize != 0 || len(keys) > maxFetchKeys*keySize {
		return abuse("a fetch's keys are cut short or too many")
	}
	a := r.archive
	earned := a.Logged() - l.fetchLogged + fetchOverhead*(a.Head()-l.fetchEntries)
	l.fetchDebt -= int(min(fetchPerLogged*earned, uint64(l.fetchDebt)))
	l.fetchLogged, l.fetchEntries = a.Logged(), a.Head()
	limit := fetchPerLogged*(a.Bytes()+fetchOverhead*int(a.Head()-a.Retained())) + fetchAllowed

	answer := &messages.Fetched{}
	room := r.policy.MaxMessage() - 64
	for ; len(keys) > 0 && l.fetchDebt < limit; keys = keys[keySize:] {
		position, found := a.Find((*fragment.Key)(keys))
		if found {
			if tx := a.Transaction(position); tx != nil {
				if room -= len(tx) + fetchOverhead; room < 0 {
					break
				}
				answer.Transactions = append(answer.Transactions, tx)
				answer.AgesMs = append(answer.AgesMs, uint32(max(0, a.At(position).Age(now).Milliseconds())))
				l.fetchDebt += len(tx) + fetchOverhead
			}
		}
		answer.Answered++
	}
	r.node.Send(l.number, &messages.Control{Kind: &messages.Control_Fetched{Fetched: answer}})
	return l.refused(now, answer.GetAnswered() == 0)
}

// takeSettled believes a peer only about the range that it was last shown.
func (r *Reconciler) takeSettled(l *Link, settled *messages.Settled) {
	if s := l.serving; settled.GetPosition() == s.to && s.len() > 0 {
		r.node.Confirmed(l.number, s.from, s.to, s.began-s.maxAge)
		l.serving.from = s.to
	}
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
