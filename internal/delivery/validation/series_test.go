package validation

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// backlogged returns a queue with two places and many cases, whose calls have taken a time each.
func backlogged(each time.Duration) *Queue {
	p := policy.Default()
	p.ValidatorConcurrency = 2
	q := New(&p)
	for range 10 {
		q.FitSeries(10, 10*each)
	}
	for i := range 1000 {
		q.Open(time.Hour, &Arrival{Link: 1, Transaction: fragment.Split(nil, []byte{byte(i >> 8), byte(i)}, 64)})
	}
	return q
}

// nextSeries takes all the calls that there are places for.
func nextSeries(q *Queue) (all [][]*mail.Call) {
	for call := q.Next(time.Hour); call != nil; call = q.Next(time.Hour) {
		if !call.GetFollows() {
			all = append(all, nil)
		}
		all[len(all)-1] = append(all[len(all)-1], call)
	}
	return all
}

func TestASeriesIsAsLongAsItsTimeAllows(t *testing.T) {
	for each, length := range map[time.Duration]int{0: longestSeries, 50 * time.Microsecond: 10, time.Millisecond: 1, time.Minute: 1} {
		all := nextSeries(backlogged(each))
		if len(all) != 2 || len(all[0]) != length || len(all[1]) != length {
			t.Errorf("calls of %v made %d series, the first of %d", each, len(all), len(all[0]))
		}
	}
}

func TestASeriesKeepsItsPlaceUntilEveryCallHasEndedOrIsGivenBack(t *testing.T) {
	q := backlogged(0)
	first := nextSeries(q)[0]
	q.Returned(time.Hour, &mail.Returned{Call: first[0].GetNumber()})
	for _, call := range first[2:] {
		q.Unmade(time.Hour, call.GetNumber())
	}
	q.FitSeries(1, time.Second)
	if more := nextSeries(q); len(more) > 0 {
		t.Fatalf("%d more series began beside the slow call", len(more))
	}
	q.Returned(time.Hour, &mail.Returned{Call: first[1].GetNumber()})
	next := nextSeries(q)
	if len(next) != 1 || len(next[0]) != 1 {
		t.Fatalf("the next calls are %v", next)
	}
	// What was given back takes turns with the rest, and does not wait behind all of it.
	q.Returned(time.Hour, &mail.Returned{Call: next[0][0].GetNumber()})
	judged := slices.Concat(next[0], nextSeries(q)[0])
	if !slices.ContainsFunc(judged, func(c *mail.Call) bool { return slices.Equal(c.GetTransaction(), first[2].GetTransaction()) }) {
		t.Fatalf("the first call that was given back is not among %v", judged)
	}
}

// The origin's orphans have put its calls in a line. Its cheap one is given back, and then waits behind another origin's backlog.
func TestWhatIsGivenBackHoldsUpNoHigherRankOfItsOrigin(t *testing.T) {
	const cheap, usual, urgent, orphans = 10, 100, 1000, 5
	p := policy.Default()
	p.ValidatorConcurrency = 1
	q := New(&p)
	for range 10 {
		q.FitSeries(10, 0)
	}
	var serial uint16
	open := func(label fragment.Label, rank fair.Rank) *Case {
		serial++
		a := &Arrival{Link: 1, Transaction: fragment.Split(nil, []byte{byte(serial)}, 64)}
		a.Tag = fragment.NewTag(label, serial)
		a.Rank = rank
		return q.Open(time.Hour, a)
	}
	for range orphans {
		open(1, urgent)
	}
	open(1, cheap)
	calls := nextSeries(q)[0]
	for range 100 {
		open(2, usual)
	}
	for _, call := range calls[:orphans] {
		q.Returned(time.Hour, &mail.Returned{Call: call.GetNumber(), Verdict: uint32(host.Later), WaitsFor: []uint64{7}})
	}
	q.Unmade(time.Hour, calls[orphans].GetNumber())
	q.FitSeries(1, time.Second)

	last := open(1, urgent)
	if next := nextSeries(q)[0][0]; !slices.Equal(next.GetTransaction(), last.Bytes) {
		t.Fatalf("the next call is for %v, want %v", next.GetTransaction(), last.Bytes)
	}
}
