package ledger_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// quickCall is how long a call of a quick validator takes.
const quickCall = 20 * time.Microsecond

// nextSeries takes the calls of the oldest series.
func (n *node) nextSeries() []*mail.Call {
	length := 1
	for length < len(n.calls) && n.calls[length].GetFollows() {
		length++
	}
	series := n.calls[:length]
	n.calls = n.calls[length:]
	return series
}

// judgeSeries gives one verdict for all of the oldest series, on one processor. It returns the number of calls.
func (n *node) judgeSeries(verdict host.Verdict) int { return n.judgeSeriesAt(quickCall, verdict) }

// judgeSeriesAt is judgeSeries for calls that each take a given time.
func (n *node) judgeSeriesAt(each time.Duration, verdict host.Verdict) int {
	m := &mail.Returns{}
	for _, call := range n.nextSeries() {
		m.Returned = append(m.Returned, &mail.Returned{Call: call.GetNumber(), Verdict: uint32(verdict)})
		m.Made++
		m.Took += int64(each)
	}
	n.now += time.Duration(m.GetTook())
	n.step(m)
	return len(m.GetReturned())
}

func TestRetriesKeepTheirShareOfAQuickValidatorThatIsBehind(t *testing.T) {
	const waiting, backlog = 1000, 2000
	n := newValidating(t, 2)
	for _, tx := range numbered(0, waiting, 0) {
		n.push(1, "waiting "+tx)
		n.judgeSeries(host.Later)
	}
	n.push(2, numbered(0, backlog, 0)...)
	n.step(&mail.Changed{All: true})

	changed := n.now
	pushed := backlog
	for left := waiting; left > 0; {
		n.delivered = nil
		calls := n.judgeSeries(host.Accept)
		retries := len(slices.DeleteFunc(n.delivered, func(tx string) bool { return !strings.HasPrefix(tx, "waiting") }))
		left -= retries
		n.push(2, numbered(pushed, pushed+calls-retries, 0)...)
		pushed += calls - retries
	}
	// One call in eight makes that 0.16 s.
	if waited := n.now - changed; waited > 300*time.Millisecond {
		t.Fatalf("the last was delivered %v after the state had changed, behind %d newer ones", waited, pushed-backlog)
	}
}

// A series is sixteen calls long, so none ends just before the retries' turn unless it is ended for that.
func TestWhatHasTimedOutKeepsItsTurnAtAQuickValidatorThatIsBehind(t *testing.T) {
	const backlog, each = 1000, 31 * time.Microsecond
	n := newValidating(t, 2)
	stuck := n.policy.ValidatorConcurrency
	for _, tx := range numbered(0, stuck, 0) {
		n.push(1, "stuck "+tx)
	}
	n.run(n.policy.ValidatorTimeout + 10*time.Second)
	// The validator recovers, and ends the calls that are overdue.
	for range stuck {
		n.judgeSeriesAt(each, host.Later)
	}
	n.push(2, numbered(0, backlog, 0)...)

	recovered := n.now
	pushed := backlog
	left := stuck
	for left > 0 && n.now-recovered < 3*time.Second {
		n.delivered = nil
		calls := n.judgeSeriesAt(each, host.Accept)
		retries := len(slices.DeleteFunc(n.delivered, func(tx string) bool { return !strings.HasPrefix(tx, "stuck") }))
		left -= retries
		n.push(2, numbered(pushed, pushed+calls-retries, 0)...)
		pushed += calls - retries
	}
	if waited := n.now - recovered; waited > 300*time.Millisecond {
		t.Fatalf("%d were undelivered %v after the validator had recovered, behind %d newer ones", left, waited, pushed-backlog)
	}
}
