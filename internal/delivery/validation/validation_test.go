package validation

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Chains come shuffled over several links, with or without tags and names, and
// calls return in any order or never. Each case must be accepted exactly once,
// and nothing may be left behind.
func TestEveryCaseIsAcceptedOnceWhateverTheOrder(t *testing.T) {
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 0))
		p := policy.Default()
		p.ValidatorConcurrency, p.ValidatorTimeout, p.LaterAge = 1+rng.IntN(16), time.Second, time.Hour
		h := &chainHost{t: t, rng: rng, queue: New(&p), now: time.Hour, names: seed&1 != 0, accepted: map[fragment.Key]int{}}
		const senders, length = 3, 30
		for _, i := range rng.Perm(senders * length) {
			a := &Arrival{Link: 1 + rng.Uint64N(3), Transaction: fragment.Split(nil, []byte{byte(i / length), byte(i % length)}, 64)}
			if seed&2 != 0 {
				a.Tag = fragment.NewTag(fragment.Label(1+i/length), uint16(i%length))
			}
			h.queue.Open(h.now, a)
			h.step(p.ValidatorConcurrency)
		}
		for steps := 0; len(h.accepted) < senders*length; steps++ {
			h.step(p.ValidatorConcurrency)
			if steps == 1e6 {
				t.Fatalf("seed %d: %d were accepted", seed, len(h.accepted))
			}
		}
		q := h.queue
		unjudged, postponed := q.Bytes()
		if unjudged+postponed+len(q.byName)+len(q.byArrival.cases)+len(q.byTag.cases)+q.parked > 0 || q.Due(h.now) != 0 {
			t.Fatalf("seed %d: left over: %+v", seed, q)
		}
	}
}

type chainHost struct {
	t        *testing.T
	rng      *rand.Rand
	queue    *Queue
	now      time.Duration
	names    bool
	next     [3]byte
	calls    []pendingCall
	accepted map[fragment.Key]int
}

type pendingCall struct {
	number uint64
	tx     []byte
}

func (h *chainHost) step(places int) {
	h.now += time.Duration(h.rng.IntN(3)) * time.Millisecond
	h.queue.Advance(h.now)
	for c := h.queue.Next(h.now); c != nil; c = h.queue.Next(h.now) {
		if h.rng.IntN(100) > 0 { // The others never return.
			h.calls = append(h.calls, pendingCall{c.GetNumber(), c.GetTransaction()})
		}
	}
	if len(h.queue.running) > places {
		h.t.Fatalf("%d calls run at once", len(h.queue.running))
	}
	if len(h.calls) > 0 {
		i := h.rng.IntN(len(h.calls))
		h.answer(h.calls[i])
		h.calls = slices.Delete(h.calls, i, i+1)
	}
	for _, r := range h.queue.Rulings {
		if r.Outcome == Postponed {
			continue
		}
		h.accepted[r.Case.Key]++
		if r.Outcome != Accepted || h.accepted[r.Case.Key] > 1 {
			h.t.Fatalf("%v was ruled %v", r.Case.Bytes, r.Outcome)
		}
	}
	h.queue.Rulings = nil
}

func (h *chainHost) answer(c pendingCall) {
	m, next, name := &mail.Returned{Call: c.number}, &h.next[c.tx[0]], uint64(c.tx[0])<<8|uint64(c.tx[1])
	if c.tx[1] > *next {
		m.Verdict = uint32(host.Later)
	} else {
		*next = max(*next, c.tx[1]+1)
	}
	if h.names {
		m.WaitsFor, m.Provides = []uint64{name - 1}, []uint64{name}
	}
	h.queue.Returned(h.now, m)
}

func TestAFruitlessSearchLeavesMostCallsToNewCases(t *testing.T) {
	p := policy.Default()
	p.ValidatorConcurrency = 1
	q, now := New(&p), time.Hour
	open := func(tx ...byte) {
		q.Open(now, &Arrival{Link: 1, Transaction: fragment.Split(nil, tx, 64)})
	}
	judge := func(verdict host.Verdict) []byte {
		call := q.Next(now)
		q.Returned(now, &mail.Returned{Call: call.GetNumber(), Verdict: uint32(verdict), Rank: 5})
		return call.GetTransaction()
	}
	const waiting, fresh = 0, 1
	for i := range byte(100) {
		open(waiting, i)
		judge(host.Later)
	}
	q.Renew(now, q.byArrival.cases[0])
	judge(host.Accept) // That begins a search.
	for i := range byte(30) {
		open(fresh, i)
	}
	judged := 0
	for range 40 {
		if judge(host.Later)[0] == fresh {
			judged++
		}
	}
	if judged != 30 {
		t.Errorf("%d of 30 new cases were judged in 40 calls", judged)
	}
}

// The first link overflows, so its last cases move to the share of a second, whose peer puts its junk before them.
func TestACaseThatMovesToAnotherShareKeepsItsPlaceWithTheLinkThatBroughtIt(t *testing.T) {
	const honest, hostile, size = 1, 2, 20_000
	p := policy.Default()
	p.ValidatorConcurrency = 1
	q, now := New(&p), time.Hour
	open := func(link uint64, number, size int, rank fair.Rank) *Case {
		tx := make([]byte, size)
		tx[0] = byte(link)
		binary.BigEndian.PutUint32(tx[1:], uint32(number))
		a := &Arrival{Link: link, Transaction: fragment.Split(nil, tx, p.FragmentSize)}
		a.Rank = rank
		return q.Open(now, a)
	}
	for i := range 5000 {
		open(hostile, i, 100, 9)
	}
	count := p.LinkValidationBytes()/(size+unjudgedOverhead) + 1
	for i := range count {
		q.Second(now, open(honest, i, size, 5), hostile, 1)
	}
	left := count - len(q.Rulings) // The others are to be pulled again.
	for range 2 * count {
		call := q.Next(now)
		q.Returned(now, &mail.Returned{Call: call.GetNumber(), Verdict: uint32(host.Accept)})
		if call.GetTransaction()[0] == honest {
			left--
		}
	}
	if left > 0 {
		t.Errorf("%d of the honest link's cases are unjudged after as many turns as it had cases", left)
	}
}

// newLine returns a queue that judges an origin's cases one at a time, and some cases of one origin.
// The first is running, and the others are parked behind it.
func newLine(t *testing.T, now time.Duration) (q *Queue, cases []*Case) {
	t.Helper()
	p := policy.Default()
	q = New(&p)
	q.wasted = 1
	q.best = 5
	for i := range byte(3) {
		a := &Arrival{Link: 1, Transaction: fragment.Split(nil, []byte{i}, 64)}
		a.Tag = fragment.NewTag(1, uint16(i))
		a.Rank = q.best
		cases = append(cases, q.Open(now, a))
	}
	if q.Next(now) == nil || q.Next(now) != nil {
		t.Fatal("they are not judged one at a time")
	}
	return q, cases
}

func TestAParkedCaseIsJudgedAtOnceIfAnotherPeerRanksItAboveItsLine(t *testing.T) {
	now := time.Hour
	q, cases := newLine(t, now)
	q.Second(now, cases[1], 2, 5)
	q.Second(now, cases[2], 2, 9)
	if judged := q.Next(now).GetTransaction(); !slices.Equal(judged, cases[2].Bytes) {
		t.Errorf("the next call is about %v", judged)
	}
}

func TestCasesThatStayParkedShowThatTheValidatorIsBehindButSetNoFloor(t *testing.T) {
	now := time.Hour
	q, _ := newLine(t, now)
	if floor, behind := q.Floor(now+2*stuckAfter, 1); floor != 0 || !behind {
		t.Errorf("the floor is %d, and behind is %v", floor, behind)
	}
}

func TestASearchPassesOverACaseThatHasNamedItsParent(t *testing.T) {
	p := policy.Default()
	q, now := New(&p), time.Hour
	postpone := func(tx string, names ...uint64) *Case {
		c := q.Open(now, &Arrival{Link: 1, Transaction: fragment.Split(nil, []byte(tx), 64)})
		q.Returned(now, &mail.Returned{Call: q.Next(now).GetNumber(), Verdict: uint32(host.Later), WaitsFor: names})
		return c
	}
	parent := postpone("parent")
	postpone("named", 7)
	postpone("child")
	q.Provide(now, []uint64{7})
	q.Next(now) // The call about the named one stays under way.
	q.Renew(now, parent)
	q.Returned(now, &mail.Returned{Call: q.Next(now).GetNumber(), Verdict: uint32(host.Accept)})
	if judged := string(q.Next(now).GetTransaction()); judged != "child" {
		t.Errorf("the next call is about %q", judged)
	}
}
