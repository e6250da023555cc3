package relay

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// raise gives parents the ranks of their children. It comes before the links are given what has gathered.
func (r *Router) raise() {
	if len(r.raised) > 0 {
		latest := map[fragment.Key]*mail.Aged{}
		for _, aged := range r.raised {
			latest[fragment.Key(aged.GetKey())] = aged
		}
		r.raiseGathered(latest)
		for _, aged := range r.raised {
			if latest[fragment.Key(aged.GetKey())] == aged {
				r.offerPastBacklog(aged)
			}
		}
	}
	r.raised = nil
	clear(r.unflushed)
	r.unflushed = r.unflushed[:0]
}

// raiseGathered changes the ranks of those that no link has been given yet, and takes them out of the map.
func (r *Router) raiseGathered(raised map[fragment.Key]*mail.Aged) {
	for i := range r.offers {
		o := &r.offers[i]
		o.claim.Rank = max(o.claim.Rank, fair.Rank(raised[o.name.Key].GetRank()))
	}
	for _, run := range r.unflushed {
		key, _ := run.Key()
		run.SetRank(max(run.First().Rank(), fair.Rank(raised[*key].GetRank())))
		delete(raised, *key)
	}
	for _, aged := range r.aged {
		key := fragment.Key(aged.GetKey())
		aged.Rank = max(aged.GetRank(), raised[key].GetRank())
		delete(raised, key)
	}
}

// offerPastBacklog offers a transaction at its new rank on the links that it may still be waiting for. Any
// other peer that lacks it asks for it when its child comes.
func (r *Router) offerPastBacklog(aged *mail.Aged) {
	name, c := nameOf(aged)
	children := r.routes.Children(fragment.Label(c.Origin))
	for _, l := range r.links.All {
		carrier := l.route == nil || c.Origin == 0 || slices.Contains(children, l.route)
		if carrier && l.Number != c.Peer && l.Backlogged() {
			r.offer(l, name, c, false)
		}
	}
}
