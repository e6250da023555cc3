package sim

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
)

// meter records deliveries, and turns them into a Result.
type meter struct {
	run  *run
	seen holdings

	wrong, duplicates int
	trace             uint64
	// Transactions and their bytes delivered to honest nodes, measured or not.
	delivered, deliveredBytes uint64
	// timelyBytes are those of them that came in the measured time.
	timelyBytes uint64
	// refused counts the urgent submissions for which a node had no room.
	refused int
	// cohort is the measured transactions.
	cohort
	measuredBytes uint64

	punished identities

	// These are from the end of the warm-up.
	start    totals
	uploaded []uint64 // by node

	series  []interval
	catchUp *catchUp
}

// totals are counters, summed over honest nodes.
type totals struct {
	received, wire, delivered, deliveredBytes uint64
	decoded, routed, repaired, fetched        uint64
	codewords, calls                          uint64
	// The codewords that live links sent to honest peers, and that timed out there.
	sent, lost uint64
}

func newMeter(r *run) *meter {
	m := &meter{run: r, seen: newHoldings(r.plan), punished: identities{}}
	if every := r.config.Series; every > 0 {
		m.series = make([]interval, (r.config.Duration+every-1)/every)
	}
	for i := range r.txs {
		tx := &r.txs[i]
		if !tx.measured() {
			continue
		}
		pairs := m.pairsOf(tx)
		m.measuredBytes += uint64(len(tx.bytes))
		if m.expect(tx, pairs); m.series != nil {
			m.intervalOf(tx.at).expect(tx, pairs)
		}
	}
	return m
}

// owed reports whether an honest node makes a pair with a transaction. Under
// churn it must be up from the submission until the drain's length later.
func (m *meter) owed(node int, tx *transaction) bool {
	return !m.run.enters(node, tx) && m.run.members[node].up(tx.at, tx.at+m.run.config.Drain)
}

func (m *meter) pairsOf(tx *transaction) (pairs int) {
	if m.run.config.Churn == 0 {
		return len(m.run.honest) - 1 - len(m.run.entries[tx.chain])
	}
	for _, node := range m.run.honest {
		if m.owed(node, tx) {
			pairs++
		}
	}
	return pairs
}

func (m *meter) deliver(node, number int) {
	r, now := m.run, m.run.now()
	m.hash(uint64(node)<<32 | uint64(number))
	m.hash(uint64(now))
	if m.seen.has(node, number) {
		m.duplicates++
		return
	}
	if m.seen.mark(node, number); r.members[node].role != honest {
		return
	}
	tx := &r.txs[number]
	m.delivered++
	m.deliveredBytes += uint64(len(tx.bytes))
	if now >= 0 && now < r.config.Duration {
		m.timelyBytes += uint64(len(tx.bytes))
	}
	if m.catchUp != nil && !r.enters(node, tx) {
		m.catchUp.deliver(node, number, len(tx.bytes), now)
	}
	if !tx.measured() || !m.owed(node, tx) {
		return
	}
	if m.record(node, tx, now); m.series != nil {
		m.intervalOf(tx.at).record(node, tx, now)
	}
}

// hash mixes a word into the trace. It tells runs apart, and resists nobody.
func (m *meter) hash(word uint64) {
	const odd = 0x9e3779b97f4a7c15
	m.trace = bits.RotateLeft64((m.trace^word)*odd, 29)*odd + 1
}

func (m *meter) finished() bool {
	return m.all.Pairs() == m.pairs && (m.catchUp == nil || m.catchUp.over)
}

func (m *meter) totals() totals {
	r, t := m.run, totals{delivered: m.delivered, deliveredBytes: m.deliveredBytes, calls: m.run.validators.calls}
	silentPeers := identities{}
	for i, n := range r.nodes {
		silentPeers[n.ID] = r.members[i].role == silent
	}
	for _, i := range r.honest {
		n := r.nodes[i]
		t.received += n.Host.Received
		t.wire += n.Host.WireReceived
		t.codewords += n.Stats.CodewordsReceived.Load()
		t.decoded += n.Stats.FragmentsDecoded.Load()
		t.routed += n.Stats.FragmentsRouted.Load()
		t.repaired += n.Stats.FragmentsRepaired.Load()
		t.fetched += n.Stats.FragmentsFetched.Load()
		if n.Engine == nil {
			continue
		}
		for _, l := range n.Engine.Status().Links {
			if !silentPeers[l.ID] {
				t.sent += l.Stats.CodewordsSent.Load()
				t.lost += l.Stats.CodewordsLost.Load()
			}
		}
	}
	return t
}

// since gives zero for a counter that fell, as those of links can.
func (t totals) since(earlier totals) totals {
	less := func(a, b uint64) uint64 { return a - min(a, b) }
	return totals{
		t.received - earlier.received, t.wire - earlier.wire, t.delivered - earlier.delivered, t.deliveredBytes - earlier.deliveredBytes,
		t.decoded - earlier.decoded, t.routed - earlier.routed, t.repaired - earlier.repaired, t.fetched - earlier.fetched,
		t.codewords - earlier.codewords, t.calls - earlier.calls,
		less(t.sent, earlier.sent), less(t.lost, earlier.lost),
	}
}

// begin is called at the end of the warm-up.
func (m *meter) begin() {
	m.start = m.totals()
	for _, n := range m.run.nodes {
		m.uploaded = append(m.uploaded, n.Host.Sent)
	}
	previous, c := m.start, m.run.config
	for i := range m.series {
		m.run.world.Clock.After(min(time.Duration(i+1)*c.Series, c.Duration), func() {
			present := m.totals()
			m.series[i].totals, previous = present.since(previous), present
			m.series[i].netRate = m.run.netRate()
		})
	}
}

func (m *meter) result() Result {
	r, t := m.run, m.totals().since(m.start)
	result := Result{
		Report: report.Report{
			Transactions: m.submitted, Wrong: m.wrong, Duplicates: m.duplicates, TraceHash: fmt.Sprintf("%016x", m.trace),
			CodewordsPerFragment: report.Ratio(t.codewords, t.decoded),
			Overhead:             report.Ratio(t.received, t.deliveredBytes), WireOverhead: report.Ratio(t.wire, t.deliveredBytes),
		},
		LatencyMax: m.all.Quantile(1), CodewordLoss: report.Ratio(t.lost, t.sent), RouteShare: report.Ratio(t.routed, t.decoded+t.fetched),
		RepairShare: report.Ratio(t.repaired, t.decoded+t.fetched), ReconcileShare: report.Ratio(t.fetched, t.decoded+t.fetched),
		Simulated: (r.now() + r.config.Warmup).Seconds(), Series: m.points(), WronglyPunished: m.wronglyPunished(),
		Refused: m.refused,
	}
	m.all.Fill(&result.Report, m.pairs)
	result.CensoredDelivery, result.CensoredLatencyMean = m.censorship()
	result.UrgentDelivery, result.UrgentLatencyMean, result.UrgentLatencyP99 = m.urgency()
	if c := r.config; c.Uplink > 0 {
		result.Goodput = new(8 * float64(m.timelyBytes) / float64(len(r.honest)-c.replacements()) / c.Duration.Seconds() / float64(c.Uplink))
	}
	if r.config.validates() {
		result.ValidatorCalls = new(report.Ratio(t.calls, t.delivered))
	}
	for node, n := range r.nodes {
		result.BusiestUpload = max(result.BusiestUpload, report.Ratio(n.Host.Sent-m.uploaded[node], m.measuredBytes))
		result.Sanctions += sanctions(n)
		result.Abandoned += n.Stats.Abandoned.Load()
		result.Panics += n.Stats.Panics.Load()
	}
	if m.catchUp != nil {
		result.CatchUp = m.catchUp.result()
	}
	return result
}
