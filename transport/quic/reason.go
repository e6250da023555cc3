package quic

import (
	"context"
	"errors"
	"fmt"
	"strings"

	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/internal/reason"
)

// badCertificate is QUIC's code for the TLS alert that a failed
// VerifyConnection sends.
const badCertificate = 0x100 + 42

var (
	errShutdown   = errors.New("node is shutting down")
	errNoAnswer   = errors.New("no answer: is a node listening there, and is UDP let through?")
	errSilent     = errors.New("peer stopped answering")
	errRestarted  = errors.New("peer has forgotten the link, as after a restart")
	errCannotSend = errors.New("this machine cannot send UDP there")
	errBusy       = errors.New("peer refused the handshake: it is busy or shutting down")
	errNotWelcome = errors.New("peer refused this node's identity: it is banned there, or not on the allow-list")
)

type refusedError struct{ id transport.ID }

func (e *refusedError) Error() string {
	return fmt.Sprintf("identity %s is banned here, or not on the allow-list", e.id)
}

// explain puts why a connection ended in an operator's words. Whatever the
// peer wrote is quoted.
func explain(err error) error {
	if refused, ok := errors.AsType[*refusedError](err); ok {
		return refused
	}
	if cause, failed := failedSend(err); failed {
		return fmt.Errorf("%w (%s)", errCannotSend, cause)
	}
	if closed, ok := errors.AsType[*quicgo.ApplicationError](err); ok && closed.Remote {
		return reason.FromPeer(closed.ErrorMessage)
	}
	if failed, ok := errors.AsType[*quicgo.TransportError](err); ok {
		return explainTransport(failed)
	}
	if _, ok := errors.AsType[*quicgo.StatelessResetError](err); ok {
		return errRestarted
	}
	if _, ok := errors.AsType[*quicgo.IdleTimeoutError](err); ok {
		return errSilent
	}
	if _, ok := errors.AsType[*quicgo.HandshakeTimeoutError](err); ok || errors.Is(err, context.DeadlineExceeded) {
		return errNoAnswer
	}
	return err
}

// failedSend finds the system's error in that of a write to the UDP socket. It
// goes by the text, since quic-go may pass on no more than that.
func failedSend(err error) (cause string, failed bool) {
	if err == nil {
		return "", false
	}
	text := err.Error()
	if own, ok := errors.AsType[*quicgo.TransportError](err); ok && !own.Remote {
		text = own.ErrorMessage
	}
	_, cause, _ = strings.Cut(text, ": ")
	return cause, strings.HasPrefix(text, "write udp")
}

func explainTransport(err *quicgo.TransportError) error {
	switch {
	case err.Remote && err.ErrorCode == badCertificate:
		return errNotWelcome
	case err.Remote && err.ErrorCode == quicgo.ConnectionRefused:
		return errBusy
	}
	return fmt.Errorf("QUIC failed: %s", reason.Quote(err.Error()))
}

func clip(text string) string { return reason.Clip(text) }
