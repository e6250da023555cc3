package quic

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/transport"
)

const (
	// maxReason bounds a close reason, sent or received, so that it fits a packet.
	maxReason = 512
	// badCertificate is QUIC's code for the TLS alert that a failed
	// VerifyConnection sends.
	badCertificate = 0x100 + 42
)

var (
	errShutdown   = errors.New("node is shutting down")
	errNoAnswer   = errors.New("no answer: is a node listening there, and is UDP let through?")
	errSilent     = errors.New("peer stopped answering")
	errRestarted  = errors.New("peer has forgotten the link, as after a restart")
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
	if closed, ok := errors.AsType[*quicgo.ApplicationError](err); ok && closed.Remote {
		return fmt.Errorf("peer closed the link: %s", quote(turnRound(closed.ErrorMessage)))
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

func explainTransport(err *quicgo.TransportError) error {
	switch {
	case err.Remote && err.ErrorCode == badCertificate:
		return errNotWelcome
	case err.Remote && err.ErrorCode == quicgo.ConnectionRefused:
		return errBusy
	}
	return fmt.Errorf("QUIC failed: %s", quote(err.Error()))
}

// turnRound rewords a peer's complaint about a setting in the hello, so that
// "ours" is this node's value wherever it is read.
func turnRound(reason string) string {
	const ours, theirs = "ours is ", "the peer's is "
	setting, values, found := strings.Cut(reason, ": "+ours)
	if !found {
		return reason
	}
	// The first value may be a quoted name, which can hold anything.
	name, _ := strconv.QuotedPrefix(values)
	return setting + ": " + theirs + name + strings.Replace(values[len(name):], ", "+theirs, ", "+ours, 1)
}

// quote uses backquotes where it can, since reasons hold quoted names.
func quote(text string) string {
	text = clip(text)
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return fmt.Sprintf("%#q", text)
}

func clip(reason string) string {
	return strings.ToValidUTF8(reason[:min(len(reason), maxReason)], "")
}
