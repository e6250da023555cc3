package relay

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

func (r *Router) relay(m *mail.Relay) {
	r.scheduler.Bar, r.released = fair.Rank(m.GetBar()), m.GetReleased()
	var own [][]byte
	for i, source := range m.GetFresh().GetSources() {
		run := m.GetFresh().GetRuns()[i]
		r.coming = len(m.GetFresh().GetRuns()) - i
		if coded := r.decide(run, source); coded && source == 0 {
			own = append(slices.Grow(own, r.coming), run)
		}
	}
	if len(own) > 0 {
		r.Send(mail.Decoder, &mail.Known{Runs: own})
	}
	for _, hidden := range m.GetHidden() {
		r.startStem(hidden)
	}
	for _, aged := range m.GetAged() {
		r.scheduler.Restore((*fragment.Key)(aged.GetKey()))
		r.gatherAged(aged)
	}
}

// relayAhead takes fragments that go ahead of their transactions. Nobody has ranked them.
func (r *Router) relayAhead(m *messages.Fragments) {
	rest := fragment.Batch(m.GetPacked())
	for _, source := range m.GetSources() {
		var record fragment.Record
		record, rest = rest.Next()
		record.SetRank(0)
		r.decide(fragment.Batch(record), source)
	}
}

// decide gives one transaction, or one fragment that goes ahead, to the links.
//
//	               a child   any other link   a link that does not route
//	routed         pushed    in the net       swept
//	routed, long   pushed    named            offered
//	no route                 swept            swept
//	no route, long           offered          offered
//
// An own transaction is pushed wherever this would sweep or offer it. One that
// travels in chunks is only offered, and decide then reports false.
func (r *Router) decide(whole fragment.Batch, source uint64) (coded bool) {
	if r.scheduler.Withdrawing() {
		key, _ := whole.Key()
		r.scheduler.Restore(key)
	}
	run, count, size := r.unsent(whole)
	p, own := r.policy, source == 0
	if size > r.largest && p.Reconcile || p.Chunked(size) {
		var pushed []*link
		if own && p.Chunked(size) {
			pushed = r.pushChunks(whole, size)
		}
		r.offerWhere(whole, size, source, func(l *link) bool { return !slices.Contains(pushed, l) })
		return false
	}
	if count == 0 {
		return false
	}
	long, uncoded := count > p.OfferAbove && p.Reconcile, own && p.UncodedFirstHop
	path := r.follow(run, source, long)
	if own {
		r.gatherOwn(path.Routed || uncoded)
	}
	for _, child := range path.Links {
		if child.Number != source {
			r.push(r.links.Get(child.Number), run, source)
		}
	}
	bare := func(l *link) bool { return !path.Routed || l.route == nil }
	switch {
	case uncoded:
		for _, l := range r.links.All {
			if bare(l) {
				r.push(l, run, source)
			}
		}
	case long && !own:
		r.offerWhere(whole, size, source, bare)
	case path.Routed:
		r.gather(sweptIfBare, run, source, size)
	}
	switch {
	case !p.Sweep, !path.Routed && !uncoded && (own || !long):
		r.gather(swept, run, source, size)
	case path.Routed && !long:
		r.gather(net, run, source, size)
	case path.Routed || uncoded:
		r.gather(named, run, source, size)
	}
	r.hurried = r.hurried || !path.Routed || path.Marks != 0
	return true
}

// unsent leaves out the fragments that have gone ahead, and counts the rest.
// The size is that of the whole transaction.
func (r *Router) unsent(whole fragment.Batch) (run fragment.Batch, count, size int) {
	skip, all := fragment.Relayed, 0
	if !r.policy.RelayLate {
		skip |= fragment.Late
	}
	for record := range whole.All() {
		if all, size = all+1, size+len(record.Data()); record.Flags()&skip == 0 {
			count++
		}
	}
	if count == all {
		return whole, count, size
	}
	for record := range whole.All() {
		if record.Flags()&skip == 0 {
			run = append(run, record...)
		}
	}
	return run, count, size
}

// follow finds a transaction's route, and writes its tag and marks on it.
func (r *Router) follow(run fragment.Batch, source uint64, long bool) (path routing.Path) {
	first := run.First()
	tag := first.Tag()
	if source == 0 && r.policy.Routing && r.policy.UncodedFirstHop {
		tag, path = r.routes.Start(r.now, len(run))
	} else {
		path = r.routes.Follow(r.now, tag, len(run), r.routing(source), first.Flags()&fragment.Pushed != 0)
	}
	if tag == 0 {
		return path
	}
	if path.Marks&fragment.Young != 0 && r.routes.Keep(r.now, tag.Label(), run) {
		path.Marks = 0
	}
	if long && path.Marks&fragment.Young != 0 {
		path.Routed = false // Those that have not joined would get it no other way.
	}
	for record := range run.All() {
		record.SetTag(tag)
		record.Mark(path.Marks)
	}
	return path
}

func (r *Router) push(l *link, run fragment.Batch, source uint64) {
	l.Push(run, source)
	if r.pushed += len(run); source == 0 {
		r.carriers = append(r.carriers, l.Link)
	}
}
