package quic

import "time"

// A link has stalled when a probe has drawn no acknowledgement for stallAfter
// and stallTrips round trips. QUIC has repeated it several times by then.
const stallAfter, stallTrips = time.Second, 4

// answer stands for the last acknowledgement that a link has had. QUIC does not
// count those, but each one moves its measures of the round trip. A count of
// packets would not do: the peer's still come when only ours are blocked.
type answer struct{ latest, smoothed, deviation time.Duration }

func (l *link) lastAnswer() answer {
	stats := l.conn.ConnectionStats()
	return answer{stats.LatestRTT, stats.SmoothedRTT, stats.MeanDeviation}
}

// progress says whether a link's packets get through.
type progress uint8

const (
	answered progress = iota // since the last look
	unasked                  // no answer has come, but none may be owed
	awaited                  // a probe is on its way
	stalled
)

// stallWatch follows a link's answers from one look to the next.
type stallWatch struct {
	last    answer
	askedAt time.Time // of the first probe since then, or zero
}

func (s *stallWatch) probed(now time.Time) {
	if s.askedAt.IsZero() {
		s.askedAt = now
	}
}

func (s *stallWatch) look(now time.Time, latest answer) progress {
	switch {
	case latest != s.last:
		*s = stallWatch{last: latest}
		return answered
	case s.askedAt.IsZero():
		return unasked
	case now.Sub(s.askedAt) < stallAfter+stallTrips*latest.smoothed:
		return awaited
	}
	return stalled
}
