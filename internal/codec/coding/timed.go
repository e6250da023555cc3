package coding

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// soleSourceRate is the fewest codewords a fragment that a link sends when
	// no other can make up for it: about what the LT code needs at k = 50.
	soleSourceRate = 1.6
	// A window that has stopped moving is worth staleWindows codewords a
	// fragment over all of the peer's links, and fewestStale on each.
	staleWindows, fewestStale = 4, 16
	// longestCredit bounds the time for which unsent codewords are owed.
	longestCredit = 500 * time.Millisecond
)

// timed is the paper's link: windowed LT codewords at so many a second.
type timed struct {
	policy  *policy.Policy
	window  *Window
	rate    float64
	senders int // the peer's; zero until it has said

	owed     float64       // codewords due and not yet sent
	accrued  time.Duration // when owed was last brought up to date
	lastAdd  time.Duration
	stale    int // codewords sent since then
	released float64
	out      *output
}

func (t *timed) accrue(now time.Duration) {
	if t.due() != 0 {
		t.owed += t.rate * min(now-t.accrued, longestCredit).Seconds()
	}
	t.accrued = now
}

// take spreads the codewords due over the batches, whose fragments arrived
// over the same time. The rate cannot follow a burst, which would rush through
// the window unsent, so a link that is its only source has a floor.
func (t *timed) take(now time.Duration, batches []*mail.Runs) {
	var records []fragment.Record
	own := 0
	for _, batch := range batches {
		for i, run := range batch.GetRuns() {
			before := len(records)
			if records = slices.AppendSeq(records, fragment.Batch(run).All()); batch.GetSources()[i] == 0 {
				own += len(records) - before
			}
		}
	}
	if len(records) == 0 {
		return
	}
	t.accrue(now)
	share, paced := t.owed/float64(len(records)), true
	if t.owed = 0; (t.senders == 1 || own >= t.policy.CodingWindow) && share < soleSourceRate {
		share, paced = soleSourceRate, false
	}
	for _, record := range records {
		t.lastAdd, t.stale = now, 0
		t.window.Add(record)
		t.release(share, paced)
	}
}

// advance sends what time alone has made due, and returns when more will be, or zero.
func (t *timed) advance(now time.Duration) time.Duration {
	if due := t.due(); due != 0 && now >= due {
		t.accrue(now)
		t.release(t.owed, true)
		t.owed = 0
	}
	return t.due()
}

func (t *timed) release(codewords float64, paced bool) {
	for t.released += codewords; t.released >= 1; t.released-- {
		t.out.record(t.window.AppendCodeword(t.out.swept), paced)
		t.stale++
	}
}

// due waits a little over a batch interval, so that a busy link needs no
// alarm. A window that has stopped moving is sent until the peer must have
// decoded it, or for the peeling age.
func (t *timed) due() time.Duration {
	enough := max(fewestStale, staleWindows*t.window.k/max(t.senders, 1))
	if t.window.Len() == 0 || t.stale > enough || t.accrued-t.lastAdd > t.policy.PeelingAge {
		return 0
	}
	next := time.Duration((1 - t.released) / t.rate * float64(time.Second))
	return t.accrued + min(max(next, 2*t.policy.BatchInterval), longestCredit)
}
