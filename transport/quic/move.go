package quic

import (
	"context"
	"errors"
	"time"
)

// The end that dialled a link moves it between QUIC and TCP. It dials the other
// way, and hands the new link over as if it were inbound. Both ends then keep
// the newer of the two, so the pair is never without a link.
const (
	// A move that has failed is tried again after firstRetry. For a move to QUIC,
	// the wait then doubles up to slowestRetry.
	firstRetry, slowestRetry = 2 * time.Second, 30 * time.Second
	// leastGrace is how long a stalled link may yet answer once TCP is known to work.
	leastGrace = 300 * time.Millisecond
	// A TCP link that ends within shortLife may have met a firewall itself.
	shortLife = 30 * time.Second

	reasonDuplicate = "duplicate link"
	reasonStranger  = "not the identity that was dialled"
)

// leaveQUIC moves a link to TCP if it stalls while TCP works. If neither works,
// the fault is not UDP's, and the link has its whole idle timeout.
func (t *Transport) leaveQUIC(old *link) {
	for {
		select {
		case <-old.life.Done():
			t.noteEnd(old)
			return
		case last := <-old.stalled:
			if old.lastAnswer() == last {
				t.moveToTCP(old, last)
			}
		}
	}
}

// moveToTCP returns when it is time to try again, or the old link has ended.
func (t *Transport) moveToTCP(old *link, last answer) {
	began := time.Now()
	ctx, cancel := context.WithTimeout(old.life, dialTimeout)
	l, err := t.connectTCP(ctx, old.RemoteAddr())
	cancel()
	if err != nil {
		pause(old.life, firstRetry)
		return
	}
	if l.Peer() != old.Peer() {
		l.Close(reasonStranger)
		<-old.life.Done()
		return
	}
	// The whole path may have been down until now. The worse it is, the longer
	// TCP has taken, so QUIC gets as long again.
	old.SendDatagram(probe)
	old.knock()
	lasts := pause(old.life, leastGrace+time.Since(began))
	if !lasts || old.lastAnswer() != last {
		l.Close(reasonDuplicate)
		return
	}
	t.noteFailure(old, "its packets are not acknowledged")
	t.take(l)
	t.spawn(func() { t.returnToQUIC(l) })
	select {
	case <-old.life.Done():
	case <-l.ended.Done():
		pause(old.life, firstRetry)
	}
}

// returnToQUIC dials the peer of a TCP link for as long as that lasts.
func (t *Transport) returnToQUIC(old *tcpLink) {
	began, to := time.Now(), old.RemoteAddr()
	for wait := firstRetry; pause(old.ended, max(wait, t.failures.rest(to, time.Now()))); wait = min(2*wait, slowestRetry) {
		ctx, cancel := context.WithTimeout(old.ended, dialTimeout)
		l, err := t.connect(ctx, to)
		cancel()
		if err != nil {
			continue
		}
		if l.Peer() != old.Peer() {
			l.Close(reasonStranger)
			return
		}
		t.take(l)
		select {
		case <-old.ended.Done():
			t.leaveQUIC(l)
			return
		case <-l.stalled:
			t.noteFailure(l, "only its handshake gets through")
			l.Close(errSilent.Error())
		case <-l.life.Done():
			t.noteEnd(l)
		}
	}
	if time.Since(began) < shortLife {
		t.failures.endRest(to)
	}
}

// noteEnd takes a link that has ended. One that this machine would not send on
// had no time to stall.
func (t *Transport) noteEnd(l *link) {
	if cause := context.Cause(l.life); errors.Is(cause, errCannotSend) {
		t.noteFailure(l, cause.Error())
	}
}

func (t *Transport) noteFailure(l *link, why string) {
	rest := t.failures.add(l.RemoteAddr(), time.Now())
	t.config.Logger.Warn("QUIC has failed on a link, so TCP goes first", "address", l.RemoteAddr().String(), "reason", why, "for", rest.String())
}

// pause waits, and reports whether ctx has outlasted the wait.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
