package coding

import (
	"time"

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
	stale    int     // codewords sent since then
	share    float64 // codewords that each fragment of this batch releases
	paidFor  bool    // the share comes from the rate, not from the floor
	released float64
}

func (t *timed) SetRate(rate float64) { t.rate = rate }

// SetStrain does nothing: the paper's rate follows losses alone.
func (t *timed) SetStrain(float64) {}

func (t *timed) SetSenders(senders int) { t.senders = senders }

func (t *timed) accrue(now time.Duration) {
	if t.Due() != 0 {
		t.owed += t.rate * min(now-t.accrued, longestCredit).Seconds()
	}
	t.accrued = now
}

// Begin spreads the codewords due over the batch, whose fragments arrived
// over the same time. The rate cannot follow a burst, which would rush through
// the window unsent, so a link that is its only source has a floor.
func (t *timed) Begin(now time.Duration, fragments, own int) {
	t.accrue(now)
	t.share, t.paidFor, t.owed = t.owed/float64(fragments), true, 0
	if (t.senders == 1 || own >= t.policy.CodingWindow) && t.share < soleSourceRate {
		t.share, t.paidFor = soleSourceRate, false
	}
}

func (t *timed) Add(now time.Duration, record fragment.Record, source Source, out *Output) {
	t.lastAdd, t.stale = now, 0
	if source == Own && t.policy.UncodedFirstHop {
		appendUncoded(t.window.key, record, out)
	}
	t.window.Add(record)
	t.release(t.share, t.paidFor, out)
}

func (t *timed) Advance(now time.Duration, out *Output) {
	if due := t.Due(); due != 0 && now >= due {
		t.accrue(now)
		t.release(t.owed, true, out)
		t.owed = 0
	}
}

func (t *timed) release(codewords float64, paced bool, out *Output) {
	for t.released += codewords; t.released >= 1; t.released-- {
		out.record(t.window.AppendCodeword(out.Packed), paced)
		t.stale++
	}
}

// Due waits a little over a batch interval, so that a busy link needs no
// alarm. A window that has stopped moving is sent until the peer must have
// decoded it, or for the peeling age.
func (t *timed) Due() time.Duration {
	enough := max(fewestStale, staleWindows*t.window.k/max(t.senders, 1))
	if t.window.Len() == 0 || t.stale > enough || t.accrued-t.lastAdd > t.policy.PeelingAge {
		return 0
	}
	next := time.Duration((1 - t.released) / t.rate * float64(time.Second))
	return t.accrued + min(max(next, 2*t.policy.BatchInterval), longestCredit)
}
