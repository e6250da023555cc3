package ledger

import (
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/serving"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// A pulled transaction that is almost too old to pass on is made younger by ageGrace, or by a
// graceShare of the retention. So a peer that lies about its age cannot keep it from our others.
const ageGrace, graceShare = 3 * time.Second, 16

// That holds too for one that has waited to be asked for, by up to a waitedShare of the retention.
const waitedShare = 4

// pull moves the rounds on, and then the wants that they add to.
func (l *Ledger) pull() {
	if l.roundsAt != 0 && l.now >= l.roundsAt {
		l.roundsAt = l.rounds.Advance(l.now)
		l.testifyReconciled()
	}
	if l.wantsAt == 0 || l.now < l.wantsAt {
		return
	}
	l.wantsAt = l.wants.Advance(l.now)
	for _, k := range l.links.All {
		if k.wants.Forgot {
			k.wants.Forgot = false
			l.rounds.Rewind(l.now, k.rounds)
			l.roundsAt = l.now
		}
	}
}

// peerHolds takes a peer's word that it holds a transaction, however it has said so.
func (l *Ledger) peerHolds(from *link, key *fragment.Key) standing {
	if r := l.records[*key]; r != nil && r.own != nil {
		l.outbox.Accepted(l.now, r.own, from.outbox)
	}
	return l.look(key)
}

// offered takes a plain offer of one transaction.
func (l *Ledger) offered(from *link, key *fragment.Key, word wants.Claim) {
	s := l.peerHolds(from, key)
	dated := from.up.GetAcknowledging() // An older release states no age.
	needed := dated && l.inferResubmission(from, key, s, word.Born)
	switch {
	case needed, !s.decided():
		r := l.record(key)
		if dated {
			r.born = max(r.born, word.Born)
		}
		l.claim(r, from, word)
	case dated:
		l.redate(from, key, word.Born)
	}
}

// redate takes a peer's word on the age of a transaction that has had its verdict.
func (l *Ledger) redate(from *link, key *fragment.Key, born time.Duration) {
	e := l.log.Find(key)
	seemed := e.Age(l.now)
	if l.now-born >= seemed {
		return
	}
	retention, outlived := l.longestOutlived(seemed)
	if outlived && seemed-(l.now-born) <= retention/lateShare {
		return // By such small steps a liar could take its false age back, and it would never be found to have buried anything.
	}
	e.Redate(l.now, born)
	age := e.Age(l.now)
	buried := outlived && seemed-age > retention/lateShare && age <= policy.PassedOnUntil(retention)
	if !buried {
		return
	}
	// A false age may have kept it from our offers, and our peers' rounds have passed its place in the log.
	if bytes, tag := l.log.Held(key); bytes != nil {
		l.restock(&fragment.Transaction{Key: *key, Tag: tag, Rank: e.Rank, Bytes: bytes}, l.now-age)
		l.relayAged(key, from.number)
	}
}

// longestOutlived returns the longest retention that an age is past, of the node's own and its peers'.
// A peer's rounds leave out what is older than its own retention.
func (l *Ledger) longestOutlived(age time.Duration) (longest time.Duration, found bool) {
	if age > l.policy.Retention {
		return l.policy.Retention, true
	}
	for _, k := range l.links.All {
		if retention := k.outbox.Retention(); age > retention {
			longest = max(longest, retention)
		}
	}
	return longest, longest != 0
}

func (l *Ledger) takeOffer(from *link, m *messages.Offer) *conduct.Offence {
	if !wire.WholeKeys(m.GetKeys(), policy.MaxOfferKeys) {
		return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "an offer's keys are cut short or too many")
	}
	sent := from.clock.Sent(l.now, m.GetClockMs())
	if len(m.GetKeys()) > 0 || m.GetClockMs() == 0 {
		from.rounds.Offered(l.now, m.GetUrgent())
	}
	if m.GetAgain() && m.GetConfirm() {
		l.confirmByKeys(from, m.GetKeys())
	}
	i := 0
	for key := range wire.Keys(m.GetKeys()) {
		word := wants.Claim{Rank: wire.RankAt(m.GetRanks(), i), Born: sent - wire.AgeAt(m.GetAgesMs(), i), Wait: wire.Duration(m.GetWaitMs())}
		switch {
		case m.GetQuestion() != 0:
			l.takeQuestion(asker{from, m.GetQuestion() + uint64(i)}, key, word, m.GetAgain())
		case m.GetAgain():
			// Without its time on the way, a submission would seem later with each hop.
			submitted := sent - from.wants.RoundTrip/2 - wire.AgeAt(m.GetSubmittedMs(), i)
			l.offeredAgain(from, key, word, numbered(m.GetResubmission(), submitted))
		default:
			l.offered(from, key, word)
		}
		i++
	}
	return nil
}

func (l *Ledger) takeHave(from *link, m *messages.Have) *conduct.Offence {
	if offence := from.wants.CheckHave(m); offence != nil {
		return offence
	}
	key := (*fragment.Key)(m.GetKey())
	l.offered(from, key, wants.Claim{Rank: wire.Rank(m.GetRank()), Size: int(m.GetSize()), Born: l.now - wire.Duration(m.GetAgeMs())})
	if m.GetSending() {
		var w *wants.Want
		if r := l.records[*key]; r != nil {
			w = r.want
		}
		l.wants.Expect(l.now, from.wants, m, w)
	}
	return nil
}

// servable finds a transaction for a peer. The outbox has an own one even when the log no longer does.
func (l *Ledger) servable(key *fragment.Key) (held serving.Held) {
	held.Age = math.MaxInt64
	if position, found := l.log.Position(key); found {
		e := l.log.At(position)
		held = serving.Held{Rank: e.Rank, Age: e.Age(l.now), Position: position}
		held.Bytes, held.Tag = l.log.Transaction(position)
	}
	if held.Age > l.policy.Retention {
		held.Tag = 0 // It has no route any more.
	}
	if r := l.records[*key]; r != nil && r.own != nil && r.own.Asked() {
		held.Bytes = r.own.Bytes
		held.Rank = r.own.Rank
		held.Own = true
		held.Age = min(held.Age, l.outbox.Serve(l.now, r.own))
	}
	return held
}

// pulling is the ledger as the table of wants sees it.
type pulling Ledger

// Take implements wants.Node.
func (p *pulling) Take(w *wants.Want, c *wants.Copy) bool {
	l := (*Ledger)(p)
	retention := l.policy.Retention
	age := min(c.Age, txlog.OldestAge)
	r := l.records[w.Key]
	if r.again.number != 0 {
		age = min(age, max(c.Asked-r.born, 0)) // A host has reset it.
	}
	// Since the node began to want it, it has not forgotten it. So the age and the horizon of that time count.
	ageWhenWanted := age - (c.Asked - w.Since)
	known := l.log.Find(&w.Key) != nil
	remembers := l.policy.KeepUntilEvicted && c.Rank >= l.log.SurelyNew()
	if !known && ageWhenWanted > policy.PassedOnUntil(r.horizon) {
		if !remembers {
			return false
		}
		r.surelyNew = l.log.SurelyNew()
	}
	// It may have grown too old while it waited to be asked for, which its peer can bring about.
	if oldest := policy.PassedOnUntil(retention); max(ageWhenWanted, age-retention/waitedShare) <= oldest {
		age = min(age, oldest-min(ageGrace, retention/graceShare))
	}
	a := validation.Arrival{Transaction: c.Transaction, Link: c.Link, Born: c.Asked - age, Pulled: true, Way: host.Pulled}
	if age > retention {
		l.rounds.Brought(l.now, l.links.Get(c.Link).rounds)
	}
	if c.Pooled {
		a.Rank = 0
		a.Pooled = true
	}
	l.stats.FragmentsFetched.Add(uint64(a.Count))
	if !known && l.now-a.Born <= l.policy.PeelingAge {
		l.teachDecoder(&a.Transaction)
	}
	// A young one goes on down its route. By offers alone, all the nodes below would have to pull it too.
	if a.Tag != 0 && l.now-a.Born <= l.policy.YoungUntil() {
		a.Fragments = tagged(a.Fragments, a.Tag)
	} else {
		a.Fragments = nil
	}
	l.arrive(&a)
	return true
}

// Unclaim implements wants.Node. The other holders may never bring the transaction, so an origin must ask again.
func (p *pulling) Unclaim(w *wants.Want, link uint64) {
	r := p.records[w.Key]
	if i := slices.IndexFunc(r.askers, func(q asker) bool { return q.link.number == link }); i >= 0 {
		(*Ledger)(p).answer(r.askers[i], answerDropped)
		r.askers = slices.Delete(r.askers, i, i+1)
	}
}

// Lose implements wants.Node.
func (p *pulling) Lose(w *wants.Want) { (*Ledger)(p).conclude(p.records[w.Key], answerDropped) }

// GiveUp implements wants.Node.
func (p *pulling) GiveUp(w *wants.Want) { (*Ledger)(p).refuse(p.records[w.Key], txlog.GivenUp) }

// Room implements wants.Node.
func (p *pulling) Room(link uint64) (bytes int, best fair.Rank) { return p.cases.Room(link) }

// RoomToPostpone implements wants.Node.
func (p *pulling) RoomToPostpone(link uint64, seniority validation.Seniority) int {
	return p.cases.RoomToPostpone(link, seniority)
}

// Punish implements wants.Node.
func (p *pulling) Punish(link uint64, offence *conduct.Offence) { (*Ledger)(p).punish(link, offence) }
