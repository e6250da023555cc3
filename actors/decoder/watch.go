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

// watch raises the alarm when routes miss fragments.
type watch struct {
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
	if g.ReceiveNamed(now, l.Link, datagram.GetNamed()); now >= d.watchAt {
		d.watchRoutes(now)
	}
}

func (d *decoder) watchRoutes(now time.Duration) {
	t := d.graph.Routing
	d.graph.Routing, d.watchAt = peeling.RoutingTally{}, now+watchInterval
	level := d.need.Observe(now, t.Pushed, t.Caught, t.Named, t.Unknown)
	var overtaken *mail.Overtaken
	for _, l := range d.links.All {
		if level > 0 && l.routing {
			l.encoder.Send(&messages.Feedback{Need: level})
		}
		if count := l.Tally.Overtaken; count > 0 {
			overtaken = &mail.Overtaken{Links: append(overtaken.GetLinks(), l.Number), Counts: append(overtaken.GetCounts(), count)}
			l.overtaken, l.Tally.Overtaken = l.overtaken+count, 0
		}
	}
	if overtaken != nil {
		d.stages.Router.Send(overtaken)
	}
}
