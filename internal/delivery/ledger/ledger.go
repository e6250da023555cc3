package ledger

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/delivery/serving"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
	"github.com/strokkur/strokkur/messages"
)

// Ledger takes messages with Step. Ready then returns what is for the host, and
// leaves what is for other actors in the Tray.
type Ledger struct {
	mail.Tray
	// Lag is how long the ledger's work waits for the processor. The caller sets it.
	Lag time.Duration

	policy    *policy.Policy
	validated bool // the host has a validator
	stats     *stats.Node
	logger    hclog.Logger
	rng       *rand.Rand
	now       time.Duration

	log   *txlog.Log
	ranks fair.Recent
	// usualBatch is how many transactions the last Delivery held.
	usualBatch int
	// questionInterval is how long questions and acknowledgements gather.
	questionInterval time.Duration
	unrestored       unrestored
	parts
	lineage
	resubmissions
	publisher
	reviewer
	retrier
	witness
	output
}

// parts is what Recover builds afresh.
type parts struct {
	// records has the transactions that some part below holds, and so is within their bounds.
	records map[fragment.Key]*record
	outbox  *outbox.Outbox
	cases   *validation.Queue
	wants   *wants.Table
	rounds  *reconcile.Reconciler
	server  *serving.Server
	links   table.Links[link]
	// orphans has the cases that wait for names, each for one parentPatience per holder, and so at most the calls of that time.
	orphans ring.Queue[orphan]
	// When the wants and the rounds are next to be advanced, and answers to be sent. Zero is never.
	wantsAt, roundsAt, acknowledgeAt, stampAt time.Duration
}

// output is what has gathered since the last Ready.
type output struct {
	delivery *messages.Delivery
	relay    *mail.Relay
	calls    []*mail.Call
	known    [][]byte
	reports  []host.Report
}

// Ready is what the host must be told.
type Ready struct {
	// Delivery is nil if nothing has arrived.
	Delivery  *messages.Delivery
	Abandoned []host.Abandoned
	// Confirmed lists the submissions that the node need hold no longer.
	Confirmed []uint64
	Reports   []host.Report
	// Due is when to call Ready again, or zero.
	Due time.Duration
}

// New returns an empty ledger.
func New(p *policy.Policy, validated bool, counters *stats.Node, logger hclog.Logger, rng *rand.Rand) *Ledger {
	l := &Ledger{policy: p, validated: validated, stats: counters, logger: logger, rng: rng, log: txlog.New(p, rng)}
	l.questionInterval = policy.QuestionInterval
	l.parts = l.newParts()
	return l
}

func (l *Ledger) newParts() parts {
	cases := validation.New(l.policy)
	cases.Waits = &l.stats.ValidatorWait
	return parts{
		records: map[fragment.Key]*record{},
		outbox:  outbox.New(l.policy, (*publishing)(l), &l.Tray, l.rng),
		cases:   cases,
		wants:   wants.New(l.policy, (*pulling)(l), &l.Tray),
		rounds:  reconcile.New(l.policy, l.log, (*reconciling)(l), &l.Tray),
		server:  serving.New(l.policy, l.log, l.servable, &l.Tray),
	}
}

// Recover follows a panic, which may have left any queue half changed. It keeps what could not
// be had again: the log, the own transactions and the validator's cases. The links must then
// be opened again, and their rounds bring the rest. The message that was in hand comes again,
// so a handler clears what it goes by only once the rest of its work is done. Timed work
// does not, so it must find itself due again.
func (l *Ledger) Recover(now time.Duration) {
	l.now = now
	failed := l.parts
	l.parts = l.newParts()
	l.interrupted = cmp.Or(l.taking, l.interrupted)
	// This comes first, since after another panic only the new outbox would be taken over.
	own := l.outbox.Succeed(failed.outbox)

	l.rounds.Restoring(now) // The host may be amid that, which only the failed rounds knew.
	cases := l.unrestored.trials()
	for _, r := range failed.records {
		if r.trial != nil && !l.holds(l.log.Find(&r.key)) {
			cases = append(cases, r.trial)
		}
		if r.doubt != nil {
			cases = append(cases, r.doubt)
		}
	}
	slices.SortFunc(cases, func(a, b *validation.Case) int { return cmp.Compare(a.Number(), b.Number()) })
	var doubts []*validation.Case
	for _, c := range l.cases.Succeed(now, failed.cases, cases) {
		if c.Patient { // Only a stored transaction's case is.
			l.unrestored.byKey[c.Key].trial = c
			continue
		}
		if c.Link == 0 {
			doubts = append(doubts, c)
			continue
		}
		r := l.record(&c.Key)
		r.again = failed.records[c.Key].again
		r.born = failed.records[c.Key].born
		r.horizon = failed.records[c.Key].horizon
		r.surelyNew = failed.records[c.Key].surelyNew
		l.beginTrial(r, c)
	}
	for e := range own {
		l.admit(e)
	}
	for _, c := range doubts {
		l.resumeDoubt(c)
	}
}

// Step takes one message.
func (l *Ledger) Step(now time.Duration, message proto.Message) {
	l.now = now
	l.log.Expire(now)
	switch m := message.(type) {
	case *mail.Whole:
		l.takeJoined(m)
	case *mail.Returns:
		l.takeReturns(m)
	case *mail.Submission:
		l.submit(m)
	case *mail.Room:
		l.room = m
	case *mail.Pace:
		l.questionInterval = time.Duration(m.GetQuestionInterval())
		l.outbox.UplinkFull = m.GetFull()
		l.rounds.Saturated = m.GetSaturated()
	case *mail.StemsLeft:
		l.stemsLeft(m)
	case *mail.Changed:
		l.changed(m)
	case *mail.Evicted:
		l.takeEviction(m)
	case *mail.Ranked:
		l.rerank((*fragment.Key)(m.GetKey()), fair.Rank(m.GetRank()))
	case *mail.Restored:
		l.restore(m)
	case *mail.Inquiry:
		l.inquire(m)
	case *messages.Receipt, *mail.Cap:
		l.Send(mail.Router, m)
	case *messages.ExpectedPeers:
		l.outbox.Expect(int(m.GetCount()))
	case *messages.LinkUp:
		l.addLink(m)
	case *messages.LinkDown:
		l.removeLink(m.GetLink())
	case interface{ GetLink() uint64 }:
		if from := l.links.Get(m.GetLink()); from != nil {
			l.stepLink(from, message)
		}
	}
	l.obeyRulings() // The next message must not find a record whose case has closed.
}

// Ready does what the last messages, or the time, has made due.
func (l *Ledger) Ready(now time.Duration) Ready {
	l.now = now
	l.cases.Advance(now)
	l.obeyRulings()
	l.retryGivenUp()
	l.pull()
	due := when.Earliest(l.retryAt, l.publish())
	due = when.Earliest(due, l.announce())
	due = when.Earliest(due, l.askAboutStored())
	due = when.Earliest(due, l.deliverStored())
	due = when.Earliest(due, l.askForParents()) // It may add cases, and wants, which are due at once.
	due = when.Earliest(due, l.judge())
	due = when.Earliest(due, l.acknowledge())
	due = when.Earliest(due, l.review())
	due = when.Earliest(due, when.Earliest(l.wantsAt, l.roundsAt))
	l.log.Trim(now)
	due = when.Earliest(due, l.log.Expire(now))
	l.stats.RetainedBytes.Store(int64(l.log.Bytes()))
	l.stats.RetainedCount.Store(int64(l.log.Len()))
	return l.handOver(due)
}

func (l *Ledger) handOver(due time.Duration) Ready {
	l.sendRelay()
	if len(l.calls) > 0 {
		l.Send(mail.Validator, &mail.Calls{Calls: l.calls})
	}
	if len(l.known) > 0 {
		l.Send(mail.Decoder, &mail.Known{Runs: l.known})
	}
	ready := Ready{Delivery: l.delivery, Abandoned: l.outbox.Abandoned, Reports: l.reports, Due: due}
	if !l.withholdsConfirmations {
		ready.Confirmed = l.outbox.Done
		l.outbox.Done = nil
		ready.Reports = append(ready.Reports, l.followed...)
		l.followed = nil
	}
	if l.delivery != nil {
		l.usualBatch = len(l.delivery.GetTransactions())
	}
	l.output = output{}
	l.outbox.Abandoned = nil
	l.taking = 0
	return ready
}
