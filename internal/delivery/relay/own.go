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
	lastSize int
	released uint64
	told     *mail.Room
}

// relief returns a link to carry own transactions beside their carriers, so that slow peers cannot stop an origin.
//
// While the carriers move at all, they set the origin's pace unless the uplink has room and another link takes the
// same transactions. Nothing leaves from under a floor, so then any other link is better.
func (r *Router) relief() (best *link) {
	if len(r.carriers) == 0 || !r.policy.Reconcile {
		return nil
	}
	stopped := r.allCarriers((*schedule.Link).OwnUnderFloor)
	slow := !r.scheduler.UplinkFull() && r.allCarriers((*schedule.Link).HeldBack)
	if !stopped && !slow {
		return nil
	}
	for _, l := range r.links.All {
		helps := !slices.Contains(r.carriers, l.Link) && (stopped || l.fits(r.lastSize))
		if helps && (best == nil || l.Readier(best.Link)) {
			best = l
		}
	}
	return best
}

func (r *Router) allCarriers(are func(*schedule.Link) bool) bool {
	return !slices.ContainsFunc(r.carriers, func(l *schedule.Link) bool { return !are(l) })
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
