package campaign

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/lab/memnet"
)

// This file draws what goes wrong during the load. All of it is over by r.healed.

func (r *run) drawMishaps() {
	r.repeat(partitions, 3, r.soonAfterClimax, r.drawPartition)
	r.repeat(restarts, 3, r.soonAfterClimax, r.drawRestart)
	r.repeat(panics, 6, r.atClimax, r.drawPanic)
	r.repeat(syncing, 2, r.justBeforeClimax, r.drawSync)
	r.repeat(hangs, 2, r.justBeforeClimax, r.drawHang)
}

// repeat draws a kind of mishap at least once, if its feature is on.
func (r *run) repeat(f Feature, most int, when func(*rand.Rand) time.Duration, draw func(*rand.Rand, time.Duration)) {
	r.with(f, func(rng *rand.Rand) {
		for range 1 + rng.IntN(most) {
			draw(rng, when(rng))
		}
	})
}

// outage is a blink, or outlasts a link's patience, the retention or a node's memory.
func (r *run) outage(rng *rand.Rand) time.Duration {
	longest := pick(rng, time.Second, 4*time.Second, 4*time.Second, 20*time.Second, 5*r.retention/2)
	return between(rng, longest/2, longest)
}

func (r *run) drawPartition(rng *rand.Rand, at time.Duration) {
	span := r.outage(rng)
	side := atMost(some(rng, r.honest), len(r.honest)/2)
	oneWay, storm := oneIn(rng, 4), oneIn(rng, 4)
	var edges []*edge
	for _, inside := range side {
		for _, outside := range r.nodes {
			if slices.Contains(side, outside) {
				continue
			}
			edges = append(edges, r.edge(inside, outside))
			if !oneWay {
				edges = append(edges, r.edge(outside, inside))
			}
		}
	}
	r.at(at, func() {
		r.note("%v are cut off for %v; one way only: %v; by 30%% loss only: %v", side, span, oneWay, storm)
		for _, e := range edges {
			e.cut(span, storm)
		}
	})
	r.at(at+span, func() {
		for _, e := range edges {
			e.mend()
		}
	})
}

func (e *edge) cut(span time.Duration, storm bool) {
	e.disturb(span)
	if !storm {
		e.wire().SetCut(true)
		return
	}
	stormy := e.path
	stormy.Loss = 0.3
	stormy.Duplication = 0.5
	e.wire().Set(stormy)
}

func (e *edge) mend() {
	e.wire().SetCut(false)
	e.wire().Set(e.path)
}

func (e *edge) wire() *memnet.Path {
	return e.from.run.world.Network.Path(e.from.machine.Host, e.to.machine.Host)
}

func (r *run) drawRestart(rng *rand.Rand, at time.Duration) {
	n, how := pick(rng, r.founders...), pick(rng, leaves, crashes)
	r.at(at, func() { n.stop(how) })
	r.at(at+r.outage(rng), n.start)
}

func (r *run) drawPanic(rng *rand.Rand, at time.Duration) {
	n := pick(rng, r.founders...)
	if oneIn(rng, 2) {
		probes := 1 + rng.IntN(30)
		r.at(at, func() { n.fuse = probes })
		return
	}
	role := pick(rng, env.Router, env.Reconciler, pick(rng, env.Roles[:]...), pick(rng, env.Roles[:]...))
	r.at(at, func() { n.doomed = role })
	// The message that is lost in the panic may then be the news that a link has closed.
	if oneIn(rng, 2) && len(n.dials) > 0 && n.dials[0].isHonest() {
		r.at(at, func() { n.dials[0].stop(leaves) })
		r.at(at+time.Second, n.dials[0].start)
	}
}

func (r *run) drawSync(rng *rand.Rand, at time.Duration) {
	n, tells := pick(rng, r.honest...), oneIn(rng, 2)
	span := between(rng, time.Second, pick(rng, 5*time.Second, r.retention, 2*r.retention))
	r.at(at, func() {
		r.note("%v syncs for %v", n, span)
		n.syncsUntil = max(n.syncsUntil, at+span)
		n.stall(span)
	})
	r.at(at+span, func() {
		if tells && n.isUp() {
			n.machine.Engine.StateChanged()
		}
	})
}

func (r *run) drawHang(rng *rand.Rand, at time.Duration) {
	const timeout, hang = time.Second, 4 * time.Second
	n, span := pick(rng, r.honest...), between(rng, time.Second, 6*time.Second)
	n.config.ValidatorTimeout = timeout
	r.at(at, func() {
		r.note("%v's calls take %v for %v, and time out", n, hang, span)
		n.machine.ValidateTime = hang
		n.stall(span + hang)
	})
	r.at(at+span, func() { n.machine.ValidateTime = n.callTime })
}
