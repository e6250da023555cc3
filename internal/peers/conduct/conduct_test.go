package conduct

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
)

func TestEachOffenceIsNamedAndItsHonestTwinIsNot(t *testing.T) {
	weigh := func(e *messages.Evidence) func(*Ledger, time.Duration) *Offence {
		return func(l *Ledger, now time.Duration) *Offence { return l.Weigh(now, e) }
	}
	asks := func(n int) func(*Ledger, time.Duration) *Offence {
		return func(l *Ledger, now time.Duration) *Offence { _, offence := l.Asked(now, n); return offence }
	}
	loses := func(n uint64) func(*Ledger, time.Duration) *Offence {
		return func(l *Ledger, _ time.Duration) *Offence { _, offence := l.Lost(l.lost + n); return offence }
	}
	// Each second, 200 codewords that name 1,000 fragments go each way.
	for want, c := range map[messages.Offence]struct {
		honest, hostile func(*Ledger, time.Duration) *Offence
	}{
		messages.Offence_OFFENCE_CORRUPT:       {weigh(&messages.Evidence{Corrupt: 1}), weigh(&messages.Evidence{Corrupt: 10})},
		messages.Offence_OFFENCE_FLOODING:      {weigh(&messages.Evidence{Redundant: 2500, Decoded: 2500}), weigh(&messages.Evidence{Redundant: 8000, Decoded: 2500})},
		messages.Offence_OFFENCE_INCOMPLETE:    {weigh(&messages.Evidence{Unsolved: 2000}), weigh(&messages.Evidence{Unclaimed: 800, Completed: 100, Reconciled: true})},
		messages.Offence_OFFENCE_REJECTED:      {weigh(&messages.Evidence{}), weigh(&messages.Evidence{Rejected: 2})},
		messages.Offence_OFFENCE_REPAIR_ABUSE:  {asks(4000), asks(8000)},
		messages.Offence_OFFENCE_INVENTED_LOSS: {loses(400), loses(500)},
		messages.Offence_OFFENCE_MALFORMED:     {weigh(&messages.Evidence{}), (*Ledger).Malformed},
	} {
		for _, hostile := range []bool{false, true} {
			p, act, got := policy.Default(), c.honest, messages.Offence_OFFENCE_NONE
			if hostile {
				act = c.hostile
			}
			l := New(&p, 0)
			for now := time.Second; now < 10*time.Minute && got == 0; now += time.Second {
				l.Sent(now, 200, 1000)
				l.Received(200)
				if offence := act(&l, now); offence != nil {
					got = offence.Kind
				}
			}
			if hostile && got != want || !hostile && got != 0 {
				t.Errorf("%v, hostile %v: got %v", want, hostile, got)
			}
		}
	}
}

func TestAnswersThatWeAskedForAreNotFlooding(t *testing.T) {
	p := policy.Default()
	l := New(&p, 0)
	for now := time.Second; now < 10*time.Minute; now += time.Second {
		l.Wanted(500)
		if offence := l.Weigh(now, &messages.Evidence{Redundant: 1000, Decoded: 100}); offence != nil {
			t.Fatalf("at %v: %s", now, offence.Reason)
		}
	}
}

func TestRepairsAreLimitedToWhatWasNamed(t *testing.T) {
	p := policy.Default()
	l := New(&p, 0)
	l.Sent(0, 2, 10)
	if granted, _ := l.Asked(0, 100); granted != 20 {
		t.Fatalf("granted %d, want 20", granted)
	}
}

func TestAStaleLossReportCountsForNothing(t *testing.T) {
	p := policy.Default()
	l := New(&p, 0)
	first, _ := l.Lost(5)
	if second, _ := l.Lost(3); first != 5 || second != 0 {
		t.Fatalf("got %d and %d", first, second)
	}
}
