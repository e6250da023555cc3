package relay

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

// way is how a link carries a transaction.
type way uint8

const (
	pushed way = iota
	inNet
	named
	swept
	offered
)

// traits is what decides a transaction's ways.
type traits struct {
	routed, long bool
	// own says that the node is the first to broadcast it, and uncoded that it does so without coding.
	own, uncoded bool
}

// ways says how a transaction goes on the links that route, and on those that do
// not. Its route's children are pushed it as well.
func ways(t traits) (routing, bare way) {
	switch {
	case t.own && t.uncoded:
		bare = pushed
	case t.long && !t.own:
		bare = offered
	default:
		bare = swept
	}
	switch {
	case !t.routed:
		return bare, bare
	case t.long:
		return named, bare
	}
	return inNet, bare
}

func (r *Router) relayFresh(fresh *mail.Runs) {
	for i, source := range fresh.GetSources() {
		run := fresh.GetRuns()[i]
		r.coming = len(fresh.GetRuns()) - i
		coded := r.decide(run, source, true)
		if coded && mail.Own(source) {
			r.known = append(slices.Grow(r.known, r.coming), run)
		}
	}
}

// relayAhead takes fragments that go ahead of their transactions. Nobody has ranked them.
func (r *Router) relayAhead(m *messages.Fragments) {
	rest := fragment.Batch(m.GetPacked())
	for _, source := range m.GetSources() {
		var record fragment.Record
		record, rest = rest.Next()
		record.SetRank(0)
		r.decide(fragment.Batch(record), source, false)
	}
}

// decide gives the links one transaction that the node holds, or else one fragment that goes ahead. It
// reports false if that will be in no codeword.
func (r *Router) decide(whole fragment.Batch, source uint64, held bool) (coded bool) {
	if r.scheduler.Withdrawing() {
		key, _ := whole.Key()
		r.scheduler.Restore(key)
	}
	p := r.policy
	run, count, size := r.unsent(whole)
	if source == 0 {
		r.carriers = r.carriers[:0]
		r.lastSize = size
	}
	if p.Chunked(size) {
		r.relayLong(whole, size, source)
		return false
	}
	r.widen(size)
	if len(run) < len(whole) {
		r.completeNarrow(whole, size, source)
	}
	if count == 0 {
		return false
	}
	if held && p.Reconcile && r.repeats(run) {
		r.offerToRest(whole, size, source, nil)
		return false
	}
	r.unflushed = append(r.unflushed, run)
	t := traits{long: count > p.OfferAbove && p.Reconcile, own: mail.Own(source), uncoded: p.UncodedFirstHop}
	path := r.follow(run, source, t.long)
	t.routed = path.Routed
	if t.own {
		r.gatherOwn(t.routed || t.uncoded)
	}
	for _, child := range path.Links {
		if child.Number != source {
			r.push(r.links.Get(child.Number), run, source)
		}
	}
	r.spread(t, whole, run, size, source)
	if held && r.urgent(whole.First().Rank(), whole.First().Tag().Label()) {
		r.offerUrgent(t, path, whole, size, source)
	}
	if l := r.relief(); source == 0 && l != nil {
		r.offerWhere(whole, size, source, func(other *link) bool { return other == l })
	}
	r.hurried = r.hurried || !path.Routed || path.Marks&(fragment.Astray|fragment.Young) != 0
	return true
}

// spread gives a transaction to all links in its ways. The run is those of its fragments that have not gone ahead.
func (r *Router) spread(t traits, whole, run fragment.Batch, size int, source uint64) {
	routing, bare := ways(t)
	isBare := func(l *link) bool { return routing == bare || l.route == nil }
	switch {
	case bare == pushed:
		for _, l := range r.links.All {
			if isBare(l) {
				r.push(l, run, source)
			}
		}
	case bare == offered:
		r.offerWhere(whole, size, source, isBare)
	case routing != swept:
		r.gather(sweepBare, run, source, size)
	}
	switch {
	case routing == swept || !r.policy.Sweep:
		r.gather(sweepAll, run, source, size)
	case routing == inNet:
		r.gather(net, run, source, size)
	case routing != offered: // A push is named too, so that its loss is repaired.
		r.gather(names, run, source, size)
	}
}

// unsent leaves out the fragments that have gone ahead, and counts the rest.
// The size is that of the whole transaction.
func (r *Router) unsent(whole fragment.Batch) (run fragment.Batch, count, size int) {
	skip, all := fragment.Relayed, 0
	if !r.policy.RelayLate {
		skip |= fragment.Late
	}
	for record := range whole.All() {
		all++
		size += len(record.Data())
		if record.Flags()&skip == 0 {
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
	if mail.Own(source) && r.policy.Routing && r.policy.UncodedFirstHop {
		tag, path = r.routes.Start(r.now, len(run))
	} else {
		path = r.routes.Follow(r.now, tag, len(run), r.routing(source), first.Flags()&fragment.Pushed != 0)
	}
	if tag == 0 {
		return path
	}
	if path.Marks&fragment.Young != 0 && r.routes.Keep(r.now, tag.Label(), run) {
		path.Marks &^= fragment.Young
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
	if !l.takes(run) {
		return
	}
	l.Push(run, source)
	r.waitingBytes += len(run)
	if source == 0 {
		r.carriers = append(r.carriers, l.Link)
	}
}
