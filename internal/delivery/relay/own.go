package relay

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/schedule"
)

// own is what the ledger must know to release the node's own transactions. It keeps one window of them
// waiting on the fastest link that carries them, so an origin goes at the pace of its best peer.
type own struct {
	carriers []*schedule.Link // those that were given the last
	released uint64
	told     *mail.Room
}

// relief returns a link to carry own transactions beside their carriers, if those are
// all held back. So slow peers cannot stop an origin. Any other link will do: its peer may be
// behind only with what others send, and the next transaction may fit it although the last did not.
func (r *Router) relief() (best *link) {
	hasRoom := func(l *schedule.Link) bool { return !l.HeldBack(r.now) }
	if len(r.carriers) == 0 || slices.ContainsFunc(r.carriers, hasRoom) || !r.policy.Reconcile {
		return nil
	}
	for _, l := range r.links.All {
		if !slices.Contains(r.carriers, l.Link) && (best == nil || l.Readier(r.now, best.Link)) {
			best = l
		}
	}
	return best
}

func (r *Router) tellRoom() {
	if r.unflushedOwn || r.released == r.told.GetReleased() && r.told.GetWaiting() == 0 {
		return
	}
	carriers := r.carriers
	if l := r.relief(); l != nil {
		carriers = append(slices.Clip(carriers), l.Link)
	}
	waiting, best, window := r.scheduler.Own(carriers)
	if r.released != r.told.GetReleased() || uint64(waiting) != r.told.GetWaiting() {
		r.told = &mail.Room{Released: r.released, Waiting: uint64(waiting), Best: uint32(best), Window: uint64(window)}
		r.Send(mail.Ledger, r.told)
	}
}
