package strokkur

import (
	"errors"

	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/node/intake"
	"github.com/strokkur/strokkur/internal/peers/membership"
)

// Errors to test for with [errors.Is].
var (
	// ErrEmpty refuses a transaction of no bytes.
	ErrEmpty = engine.ErrEmpty
	// ErrTooLarge refuses a transaction over Config.MaxTransactionSize.
	ErrTooLarge = engine.ErrTooLarge
	// ErrIgnored refuses a transaction for which the validator said Ignore.
	ErrIgnored = errors.New("the validator ignored the transaction")
	// ErrRejected refuses a transaction for which the validator said Reject.
	ErrRejected = errors.New("the validator rejected the transaction")
	// ErrLater refuses a transaction for which the validator said Later, or ran
	// out of time. It may be submitted again.
	ErrLater = errors.New("the validator cannot judge the transaction yet")
	// ErrAbandoned says that the node gave up a transaction that no peer accepted.
	ErrAbandoned = outbox.ErrAbandoned
	// ErrNotSubmitted says that Await does not know a transaction as the node's own.
	ErrNotSubmitted = engine.ErrNotSubmitted
	// ErrFull says that the context ended while Submit waited for room. The
	// error matches the context's too. The transaction may be submitted again.
	ErrFull = intake.ErrFull
	// ErrStore says that the data directory could not be written. The node still relays.
	ErrStore = intake.ErrStore
	// ErrClosed says that the node, or the subscription, has been closed.
	ErrClosed = engine.ErrStopped
	// ErrMissedEvents says that a [LinkWatch] left over 4,096 events unread, and
	// lost the oldest. A new watch begins with the links that are up.
	ErrMissedEvents = errors.New("the watch fell behind and missed link events")
	// ErrNoRoom says that a peer was not added, or a ban not made, because the
	// node already has as many as it can keep.
	ErrNoRoom = membership.ErrFull
	// ErrUnknownPeer says that RemovePeer found no such peer.
	ErrUnknownPeer = membership.ErrUnknownPeer
	// ErrNotBanned says that Unban found no such ban.
	ErrNotBanned = membership.ErrNotBanned
)
