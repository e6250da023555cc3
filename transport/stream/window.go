package stream

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
)

const (
	// Bounds on the bytes that are written and not known to have been read.
	minWindow, firstWindow, maxWindow = 8 << 10, 64 << 10, 8 << 20
	// The sender asks how far its peer has read so many times in each window,
	// and more often while it is using most of the window.
	marksPerWindow, marksPerPressedWindow = 4, 16
	// A node steers its uplink by its links' round trips, so a slow link must not
	// report an old one. It asks after freshBytes, or after any bytes while it has
	// seen a queue, but for this purpose only once in each freshInterval.
	freshBytes, freshInterval = 4 << 10, 50 * time.Millisecond
	// A round trip counts for an eighth of the smoothed one, or for more if it
	// is long since the last. After smoothSpan it counts for all.
	smoothSpan = 200 * time.Millisecond
	// maxMarks bounds the marks that await their echo.
	maxMarks = 64
	// A round trip may exceed the path's own by leastSlack and a slackShare of
	// it. Beyond that, the link has built a queue.
	leastSlack, slackShare = 20 * time.Millisecond, 4
	// A queue that outlasts rebaseAfter at the smallest window is not the link's
	// doing, and counts as part of the path.
	rebaseAfter = 2 * time.Second
)

// window bounds the bytes in flight to what the path holds without a queue.
type window struct {
	size               int64
	sent, marked, read int64 // counts of bytes; read ≤ marked ≤ sent
	marks              ring.Queue[mark]
	idle, owesMark     bool // no mark has left since the last keepAlive; one is to

	smoothed, base     time.Duration // of the round trips; base is the shortest
	latest             time.Duration // round trip
	markedAt, echoedAt time.Time
	smallestSince      time.Time // zero unless size is minWindow
}

type mark struct {
	at               time.Time
	offset, inFlight int64
	pressed          bool // the sender was using most of the window
}

func newWindow() window { return window{size: firstWindow, owesMark: true} }

func (w *window) room() int { return int(w.size - (w.sent - w.read)) }

func (w *window) pressed() bool { return w.sent-w.read > w.size/2 }

func (w *window) capacity() float64 {
	if w.smoothed == 0 {
		return 0
	}
	return float64(w.size) / w.smoothed.Seconds()
}

// keepAlive asks for a mark if none has left since the last call.
func (w *window) keepAlive() { w.owesMark, w.idle = w.owesMark || w.idle, true }

// stale reports whether the round trip is to be measured again, however little of the window is used.
func (w *window) stale(now time.Time) bool {
	if now.Sub(w.markedAt) < freshInterval || w.marks.Len() >= maxMarks {
		return false
	}
	unmarked := w.sent - w.marked
	queued := w.smoothed-w.base > leastSlack/2
	return unmarked >= freshBytes || queued && unmarked > 0
}

func (w *window) wantsMark() bool {
	gap := w.size / marksPerWindow
	if w.pressed() {
		gap = w.size / marksPerPressedWindow
	}
	return (w.owesMark || w.sent-w.marked >= gap) && w.marks.Len() < maxMarks
}

func (w *window) mark(now time.Time) {
	w.marks.Push(mark{at: now, offset: w.sent, inFlight: w.sent - w.read, pressed: w.pressed()})
	w.marked, w.markedAt = w.sent, now
	w.idle, w.owesMark = false, false
}

// echoed takes the echo of the oldest mark. It returns false if there is none.
func (w *window) echoed(now time.Time) bool {
	if w.marks.Len() == 0 {
		return false
	}
	m := w.marks.Pop()
	trip := max(now.Sub(m.at), time.Microsecond)
	w.measure(now, trip)
	if m.pressed {
		w.resize(now, m, trip)
	}
	w.read = m.offset
	return true
}

func (w *window) measure(now time.Time, trip time.Duration) {
	if w.smoothed == 0 {
		w.smoothed, w.base = trip, trip
	}
	// One late echo may be a burst or a busy peer. A queue that stands delays the next too.
	since, standing := now.Sub(w.echoedAt), trip
	if since < smoothSpan {
		standing = min(trip, w.latest)
	}
	weight := min(max(since.Seconds()/smoothSpan.Seconds(), 1.0/8), 1)
	w.smoothed += time.Duration(weight * float64(standing-w.smoothed))
	w.latest = trip
	w.base = min(w.base, trip)
	w.echoedAt = now
}

// resize doubles the window each round trip while there is no queue, and cuts
// it to what the path delivered once there is one.
func (w *window) resize(now time.Time, m mark, trip time.Duration) {
	switch queue, slack := trip-w.base, leastSlack+w.base/slackShare; {
	case queue < slack/2:
		w.size = min(w.size+m.offset-w.read, maxWindow)
	case queue > slack:
		w.size = max(min(w.size, int64(float64(m.inFlight)*float64(w.base+slack)/float64(trip))), minWindow)
	}
	switch {
	case w.size > minWindow:
		w.smallestSince = time.Time{}
	case w.smallestSince.IsZero():
		w.smallestSince = now
	case now.Sub(w.smallestSince) > rebaseAfter:
		w.base, w.smallestSince = trip, time.Time{}
	}
}
