package quic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/transport"
)

// headStart is how long the way that is dialled first has to itself. It lets
// QUIC repeat a lost packet twice.
const headStart = time.Second

// connectEither returns the first link that QUIC or TCP makes. QUIC goes first,
// unless it has failed on a link to that address of late.
func (t *Transport) connectEither(ctx context.Context, to netip.AddrPort) (transport.Link, error) {
	var overQUIC *link
	var overTCP *tcpLink
	var quicErr, tcpErr error
	tryQUIC := func(ctx context.Context) bool {
		overQUIC, quicErr = t.connect(ctx, to)
		return quicErr == nil || isRefusal(quicErr)
	}
	tryTCP := func(ctx context.Context) bool {
		overTCP, tcpErr = t.connectTCP(ctx, to)
		return tcpErr == nil || isRefusal(tcpErr)
	}
	switch {
	case !t.config.TCP:
		tryQUIC(ctx)
	case t.failures.rest(to, time.Now()) > 0:
		race(ctx, tryTCP, tryQUIC)
	default:
		race(ctx, tryQUIC, tryTCP)
	}

	switch {
	case overQUIC != nil:
		if overTCP != nil {
			overTCP.Close(reasonDuplicate)
		}
		if t.config.TCP {
			t.spawn(func() { t.leaveQUIC(overQUIC) })
		}
		return overQUIC, nil
	case overTCP != nil:
		t.spawn(func() { t.returnToQUIC(overTCP) })
		return overTCP, nil
	case isRefusal(tcpErr):
		return nil, explain(tcpErr)
	case tcpErr != nil && errors.Is(quicErr, errCannotSend):
		return nil, fmt.Errorf("%w; and TCP failed too: %w", quicErr, tcpErr)
	}
	return nil, cmp.Or(quicErr, errNoAnswer) // The time may be up before QUIC is tried.
}

// isRefusal reports whether a dial has reached the peer, and one end has said no.
// The other way is then not tried.
func isRefusal(err error) bool {
	_, refused := errors.AsType[*refusedError](err)
	return refused || errors.Is(err, errNotWelcome) || errors.Is(err, errBusy)
}

// race begins the second way once the first has failed, or has had its head start
// or half of the time. A way that returns true stops the other. It waits for both.
func race(ctx context.Context, first, second func(context.Context) (final bool)) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	try := func(way func(context.Context) bool) {
		final := way(ctx)
		if final {
			stop()
		}
	}
	firstEnded := make(chan struct{})
	go func() {
		defer close(firstEnded)
		try(first)
	}()
	deadline, _ := ctx.Deadline()
	select {
	case <-firstEnded:
	case <-time.After(min(headStart, time.Until(deadline)/2)):
	}
	if ctx.Err() == nil {
		try(second)
	}
	<-firstEnded
}
