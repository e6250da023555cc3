package decoder

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/control"
	"github.com/strokkur/strokkur/internal/codec/peeling"
	"github.com/strokkur/strokkur/messages"
)

// watchInterval is how often a busy decoder looks at how well routes serve it.
const watchInterval = 50 * time.Millisecond

// watch tells the peers when routes miss fragments.
type watch struct {
	misses  control.Misses
	need    control.Need
	watchAt time.Duration
}

func (d *decoder) decodeRouted(now time.Duration, l *link, datagram *messages.Datagram) {
	g := d.graph
	if pushed := datagram.GetPushed(); len(pushed) > 0 {
		before := g.Routing.Pushed
		g.ReceivePushed(now, l.Link, pushed, datagram.GetRanks())
		d.env.Stats.FragmentsRouted.Add(uint64(g.Routing.Pushed - before))
	}
	if net := datagram.GetNet(); len(net) > 0 {
		g.ReceiveNet(now, l.Link, net)
	}
	g.ReceiveNamed(now, l.Link, datagram.GetNamed())
	if now >= d.watchAt {
		d.watchRoutes(now)
	}
}

func (d *decoder) watchRoutes(now time.Duration) {
	t := d.graph.Routing
	d.graph.Routing = peeling.RoutingTally{}
	d.watchAt = now + watchInterval
	missed := d.misses.Observe(t.Caught, d.reportOvertaken(), t.Asked)
	level := d.need.Observe(now, t.Pushed, t.Caught, t.Named, t.Unknown)
	for _, l := range d.links.All {
		switch {
		case l.steering && missed > 0:
			l.encoder.Send(&messages.Feedback{Missed: missed})
		case !l.steering && l.routing && level > 0:
			l.encoder.Send(&messages.Feedback{Need: level})
		}
	}
}

// reportOvertaken tells the router of the pushes that came after their fragments were known, and returns their number.
func (d *decoder) reportOvertaken() (total int) {
	m := &mail.Overtaken{}
	for _, l := range d.links.All {
		count := l.Tally.Overtaken
		if count == 0 {
			continue
		}
		m.Links = append(m.Links, l.Number)
		m.Counts = append(m.Counts, count)
		l.overtaken += count
		l.Tally.Overtaken = 0
		total += int(count)
	}
	if total > 0 {
		d.stages.Router.Send(m)
	}
	return total
}
