package quic

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const (
	// headStart is how long QUIC has to itself before TCP is tried too. It lets
	// QUIC repeat a lost packet twice.
	headStart = time.Second
	// The dialler of a TCP link tries QUIC again after firstRetry, and after
	// twice as long each time.
	firstRetry, slowestRetry = 2 * time.Second, 30 * time.Second
)

type attempt struct {
	link *tcpLink
	err  error
}

// connectEither returns the first link that QUIC or TCP makes.
func (t *Transport) connectEither(ctx context.Context, to netip.AddrPort) (transport.Link, error) {
	if !t.config.TCP {
		return t.connect(ctx, to)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	fallback := make(chan attempt, 1)
	go func() {
		a := t.fallBack(ctx, to)
		if a.err == nil || isRefusal(a.err) {
			cancel()
		}
		fallback <- a
	}()
	l, err := t.connect(ctx, to)
	cancel()
	switch tcp := <-fallback; {
	case err == nil && tcp.err == nil:
		tcp.link.Close("duplicate link")
	case tcp.err == nil:
		t.spawn(func() { t.returnToQUIC(tcp.link) })
		return tcp.link, nil
	case err != nil && isRefusal(tcp.err):
		return nil, explain(tcp.err)
	}
	return l, err
}

// fallBack dials TCP once QUIC has had its head start, or half of the time.
func (t *Transport) fallBack(ctx context.Context, to netip.AddrPort) (a attempt) {
	deadline, _ := ctx.Deadline()
	select {
	case <-ctx.Done():
		a.err = ctx.Err()
	case <-time.After(min(headStart, time.Until(deadline)/2)):
		a.link, a.err = t.connectTCP(ctx, to)
	}
	return a
}

// isRefusal reports whether one end has refused the other's identity.
func isRefusal(err error) bool {
	_, refused := errors.AsType[*refusedError](err)
	return refused || errors.Is(err, errNotWelcome)
}

// returnToQUIC dials the peer of a TCP link for as long as that lasts. It hands
// over a QUIC link as if it were inbound. Both ends then keep the newer of the
// two, so the pair is never without a link.
func (t *Transport) returnToQUIC(old *tcpLink) {
	for wait := firstRetry; ; wait = min(2*wait, slowestRetry) {
		select {
		case <-old.ended.Done():
			return
		case <-time.After(wait):
		}
		ctx, cancel := context.WithTimeout(old.ended, dialTimeout)
		l, err := t.connect(ctx, old.RemoteAddr())
		cancel()
		switch {
		case err != nil:
		case l.Peer() == old.Peer():
			t.take(l)
		default:
			l.Close("not the identity that was dialled")
			return
		}
	}
}
