package ledger

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/delivery/validation"
)

// longestRetryPause bounds how long a node that keeps transactions goes without those that it has given up.
const longestRetryPause = time.Hour

// A retry is in vain unless the host then accepts a worthwhileShare of them.
const worthwhileShare = 8

// retrier has a node that keeps transactions pull those again that waited too long after Later, since its peers still hold them.
type retrier struct {
	// retryAt is zero while none has been given up.
	retryAt, retriedAt, pause time.Duration
	acceptedAt                time.Duration
	// Since the last retry, so many have been given up, and so many old ones accepted. It was for retried.
	givenUp, recovered, retried int
	// stalled says that the host accepted nothing all the while that the last of them waited, as when it is syncing.
	stalled bool
}

// noteGivenUp pauses for a retention period, and for twice as long each time that a retry is in vain.
func (l *Ledger) noteGivenUp() {
	if !l.policy.KeepUntilEvicted {
		return
	}
	// What has no room to wait is given up by the retention, whatever the LaterAge.
	l.stalled = l.now-l.acceptedAt >= min(cmp.Or(l.policy.LaterAge, l.policy.Retention), l.policy.Retention)
	l.givenUp++
	if l.retryAt != 0 {
		return
	}
	if l.now-l.retriedAt > longestRetryPause || l.recovered*worthwhileShare >= l.retried {
		l.pause = 0
	}
	l.pause = min(max(2*l.pause, l.policy.Retention), longestRetryPause)
	l.retryAt = l.now + l.pause
}

// noteChange is for an acceptance, or the host's word that its state has changed. Either may end a stall.
func (l *Ledger) noteChange() {
	if l.stalled && l.retryAt != 0 {
		l.retryAt = min(l.retryAt, max(l.now, l.retriedAt+l.policy.Retention))
	}
}

func (l *Ledger) noteAcceptance(a *validation.Arrival) {
	l.noteChange()
	if l.stalled {
		l.pause = 0 // The retries so far say nothing of a host that is now ready.
	}
	l.stalled = false
	l.acceptedAt = l.now
	if l.now-a.Born <= l.policy.Retention {
		return
	}
	l.recovered++
	if from := l.links.Get(a.Link); from != nil {
		l.rounds.Accepted(l.now, from.rounds)
	}
}

func (l *Ledger) retryGivenUp() {
	if l.retryAt == 0 || l.now < l.retryAt {
		return
	}
	l.retryAt = 0
	l.retriedAt = l.now
	l.retried = l.givenUp
	l.givenUp = 0
	l.recovered = 0
	l.log.ForgetGivenUp()
	l.rounds.CompareWhole(l.now)
	l.pullSoon()
}
