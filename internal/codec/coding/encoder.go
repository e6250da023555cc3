package coding

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const (
	// A link that has been idle sends one transaction uncoded for each idleStep
	// of it, up to idleRuns: there is nothing to code them with.
	idleStep, idleRuns = time.Second, 8
	// A report of losses, or of under pressingMisses misses, waits for a ride for lossWait, and then
	// gets a packet of its own. Other feedback waits only on a busy link.
	lossWait, pressingMisses = 100 * time.Millisecond, 4
)

// Link is what an encoder knows of its link from the start.
type Link struct {
	Number uint64
	Key    wire.Key
	// Routing says that the peer knows routing's fields, and Sharing that it knows distances.
	Routing, Sharing bool
}

// Encoder turns what one link is to send into datagrams. It holds nothing back
// for want of room: the scheduler has already chosen.
type Encoder struct {
	link   Link
	policy *policy.Policy
	scales scales
	coder  coder
	timed  *timed // in the paper profile, in place of sweeping
	out    output
	packer wire.Packer

	lastSwept      time.Duration
	handed, passed uint64 // of the last parcel, and the last that Ready passed on

	// Feedback for the peer, and when it must leave. Wanted is the requests for repairs.
	lost, lostSent uint64
	need, missed   uint32
	wanted         []byte
	feedbackDue    time.Duration
	uplinkFull     bool
}

// NewEncoder returns an encoder that has nothing to send.
func NewEncoder(p *policy.Policy, link Link, rng *rand.Rand) *Encoder {
	e := &Encoder{link: link, policy: p, scales: scales{policy: p, senders: 1, rate: p.InitialRate, netRate: p.NetPayloads}, out: output{rideWait: p.RideWait}}
	if e.coder = (coder{policy: p, key: link.Key, out: &e.out}); !p.Sweep {
		e.timed = &timed{policy: p, window: NewWindow(p.CodingWindow, link.Key, rng), rate: p.InitialRate, out: &e.out}
	}
	return e
}

// SetRate takes the rate controller's output.
func (e *Encoder) SetRate(rate float64) {
	if e.scales.rate = rate; e.timed != nil {
		e.timed.rate = rate
	}
}

// SetSenders takes the number of links that bring the peer codewords, and this one's slot.
func (e *Encoder) SetSenders(m *messages.Senders) {
	senders := int(min(max(m.GetCount(), 1), 1<<16))
	if e.scales.senders, e.coder.slot = float64(senders), m.GetSlot(); e.timed != nil {
		e.timed.senders = senders
	}
}

// SetNetRate takes the rate controller's output for routed fragments.
func (e *Encoder) SetNetRate(rate float64) { e.scales.netRate = rate }

// SetUplinkFull takes whether the node's links use most of its uplink's limit.
func (e *Encoder) SetUplinkFull(full bool) { e.uplinkFull = full }

// Feedback takes what the decoder has to tell the peer.
func (e *Encoder) Feedback(now time.Duration, m *messages.Feedback) {
	e.lost += uint64(m.GetLost())
	e.missed += m.GetMissed()
	e.need = max(e.need, m.GetNeed())
	for _, id := range m.GetWanted() {
		e.wanted = binary.LittleEndian.AppendUint32(e.wanted, id)
	}
	if e.uplinkFull && len(e.wanted) == 0 {
		return // Reports only ride. The scheduler has not given them room, and on many links they could take all of it.
	}
	wait := lossWait
	switch {
	case len(e.wanted) > 0 || e.need > 0:
		wait = time.Duration(e.scales.busy*float64(e.policy.BatchInterval)) + time.Duration(e.scales.strain*float64(lossWait))
	case e.missed >= pressingMisses:
		wait = time.Duration(max(e.scales.busy, e.scales.strain) * float64(lossWait))
	}
	e.feedbackDue = when.Earliest(e.feedbackDue, now+wait)
}

// Take takes a parcel. Ready must follow.
func (e *Encoder) Take(now time.Duration, m *mail.Parcel) {
	e.handed = m.GetHanded()
	if len(m.GetWanted()) > 0 {
		e.Feedback(now, &messages.Feedback{Wanted: m.GetWanted()})
	}
	if len(m.GetPushes())+len(m.GetRepairs())+len(m.GetBeacons()) > 0 {
		e.out.packNet(&e.packer)
		e.packer.AddBeacons(m.GetBeacons(), e.link.Sharing)
		e.repair(m.GetRepairs())
		for _, run := range m.GetPushes() {
			e.push(run)
		}
	}
	pressure := m.GetPressure()
	if e.scales.few() {
		pressure = 0 // No other link would make up for this one.
	}
	// Payloads are gone at half the pressure. Names give way more slowly.
	e.scales.strain = min(2*pressure, 1)
	e.scales.busy = m.GetBusy()
	e.out.rideWait = time.Duration((1 + 3*pressure) * float64(e.scales.wait(e.policy.RideWait, 0)))
	calm, relayed := e.scales.net(0, false), e.scales.named(false)
	e.each(m, m.GetNet(), func(run fragment.Batch, own bool, thin float64) {
		for range run.All() {
			e.out.counts.Routed++
		}
		w := calm
		if marks := run.First().Flags() & (fragment.Astray | fragment.Young); marks != 0 || own {
			w = e.scales.net(marks, own)
		}
		w.chance *= 1 - thin*pressure
		e.coder.add(now, run, &w)
	})
	e.each(m, m.GetNamed(), func(run fragment.Batch, own bool, thin float64) {
		w := relayed
		if own {
			w = e.scales.named(true)
		}
		w.chance *= 1 - thin*pressure
		e.coder.add(now, run, &w)
	})
	if e.timed != nil {
		e.timed.take(now, m.GetSwept())
	} else if len(m.GetSwept()) > 0 {
		e.sweep(now, m, pressure)
	}
}

// each visits the runs that did not come from the peer, with the share of their
// picks that full pressure takes away.
func (e *Encoder) each(m *mail.Parcel, batches []*mail.Runs, visit func(run fragment.Batch, own bool, thin float64)) {
	bar := m.GetBar()
	for _, batch := range batches {
		for i, source := range batch.GetSources() {
			run, thin := fragment.Batch(batch.GetRuns()[i]), e.policy.Thinning
			if uint32(run.First().Rank()) >= bar || run.First().Flags()&fragment.Light != 0 {
				thin = 0
			}
			if source != e.link.Number {
				visit(run, mail.Own(source), thin)
			}
		}
	}
}

func (e *Encoder) sweep(now time.Duration, m *mail.Parcel, pressure float64) {
	uncoded, usual, name := min((now-e.lastSwept)/idleStep, idleRuns), e.scales.swept(), e.scales.named(true)
	e.lastSwept = now
	e.each(m, m.GetSwept(), func(run fragment.Batch, own bool, thin float64) {
		w := usual
		if uncoded > 0 {
			uncoded--
			e.uncoded(run)
		} else {
			if !own {
				w.chance *= 1 - thin*pressure
			}
			e.coder.add(now, run, &w)
		}
		if e.link.Routing && e.scales.few() {
			e.coder.add(now, run, &name) // Nothing else would show the peer that a datagram was lost.
		}
	})
}

func (e *Encoder) push(run fragment.Batch) {
	if !e.link.Routing {
		e.uncoded(run)
		return
	}
	for record := range run.All() {
		e.packer.Push(record)
		e.out.counts.Codewords++
	}
}

func (e *Encoder) uncoded(run fragment.Batch) {
	for record := range run.All() {
		ids := [1]uint32{e.link.Key.Identifier(record.Digest())}
		e.out.record(wire.AppendCodeword(e.out.swept, ids[:], record.Bytes()), false)
	}
}

func (e *Encoder) repair(repairs [][]byte) {
	for _, tagged := range repairs {
		if bare := len(tagged) - fragment.TagSize; e.link.Routing && fragment.ReadTag(tagged[bare:]) != 0 {
			e.packer.Add(wire.TaggedRepairs, tagged)
		} else {
			e.packer.Add(wire.Repairs, tagged[:bare])
		}
		e.out.counts.Codewords++
	}
}

// Ready returns what is to leave now, or nil, and when to call it again, or zero.
func (e *Encoder) Ready(now time.Duration) (m *mail.Packed, due time.Duration) {
	if due = e.coder.advance(now); e.timed != nil {
		due = e.timed.advance(now)
	}
	e.packer.AddCodewords(wire.Codewords, e.out.swept)
	if e.out.swept = e.out.swept[:0]; !e.packer.Empty() {
		e.packFeedback()
	}
	if e.out.due != 0 && now >= e.out.due || e.feedbackDue != 0 && now >= e.feedbackDue {
		e.packer.Seal() // A lost datagram must not take both a fragment and its name.
		e.out.packNet(&e.packer)
		e.packFeedback()
	}
	due = when.Earliest(due, when.Earliest(e.out.due, e.feedbackDue))
	if e.packer.Empty() && e.handed-e.passed < policy.LinkWindow/4 {
		return nil, due
	}
	c := e.out.counts
	e.out.counts, e.passed = counts{}, e.handed
	return &mail.Packed{
		Datagrams: e.packer.Take(), Handed: e.handed,
		Codewords: c.Codewords, Coded: c.Coded, Paced: c.Paced, Named: c.Named, Wanted: c.Wanted, Routed: c.Routed,
	}, due
}

func (e *Encoder) packFeedback() {
	if e.lost != e.lostSent {
		e.packer.SetNumber(wire.Lost, e.lost)
	}
	if e.need > 0 {
		e.packer.SetNumber(wire.Need, uint64(e.need))
	}
	if e.missed > 0 {
		e.packer.SetNumber(wire.Missed, uint64(e.missed))
	}
	e.missed = 0
	e.packer.AddEach(wire.Wanted, e.wanted, 4)
	e.out.counts.Wanted += uint32(len(e.wanted) / 4)
	e.lostSent, e.need, e.wanted, e.feedbackDue = e.lost, 0, e.wanted[:0], 0
}
