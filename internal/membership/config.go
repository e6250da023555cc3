// Package membership decides which links a node has: whom it dials and when,
// whom it admits, and whom it keeps out. It has no goroutine, clock or I/O.
package membership

import (
	"errors"
	"time"
)

// Defaults, taken where a Config has zero.
const (
	DefaultDegree             = 16
	DefaultMaxLinks           = 128
	DefaultMaxLinksPerAddress = 8
	DefaultBanDuration        = 10 * time.Minute
)

// Errors that a caller may want to tell apart.
var (
	ErrUnknownPeer   = errors.New("no such peer")
	ErrNotBanned     = errors.New("not banned")
	ErrSelf          = errors.New("that is this node itself")
	ErrWrongIdentity = errors.New("wrong identity")
	ErrFull          = errors.New("no room")
)
