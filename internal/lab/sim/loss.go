package sim

import "github.com/strokkur/strokkur/internal/lab/memnet"

// conditions describes a path as it should be now.
func (r *run) conditions(from, to *memnet.Host) memnet.Conditions {
	conditions := r.config.Link
	conditions.Delay = r.delay(from.Index, to.Index)
	if r.config.LossFor > 0 && !r.inLossPeriod {
		conditions.Loss = 0
	}
	return conditions
}

// scheduleLoss begins and ends a loss that does not last the whole run. It is
// called at the end of the warm-up.
func (r *run) scheduleLoss() {
	c := r.config
	if c.LossFor == 0 {
		return
	}
	r.world.Clock.After(c.LossFrom, func() { r.setLoss(true) })
	r.world.Clock.After(c.LossFrom+c.LossFor, func() { r.setLoss(false) })
}

func (r *run) setLoss(on bool) {
	r.inLossPeriod = on
	for _, e := range r.edges {
		a := r.nodes[e[0]].Host
		b := r.nodes[e[1]].Host
		r.world.Network.Path(a, b).Set(r.conditions(a, b))
		r.world.Network.Path(b, a).Set(r.conditions(b, a))
	}
}
