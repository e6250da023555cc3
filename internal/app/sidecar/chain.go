package sidecar

import (
	"context"
	"errors"
	"fmt"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// Chain is what a sidecar must know of one kind of chain.
type Chain interface {
	// Read reads bytes that may come from anyone. Whether they are valid is
	// for the pool to say.
	Read(raw []byte) Transaction
	// Connect checks the chain node's settings, and has it report the ID of
	// each transaction that enters its pool. entered does not wait.
	Connect(ctx context.Context, at jsonrpc.Endpoint, entered func(ids ...string), log hclog.Logger) (Pool, error)
}

// Pool is one connection to a chain node's pool. It is safe for concurrent use.
type Pool interface {
	// Poll returns a name for the newest block, or ErrSyncing. If the
	// connection carries no notifications, it also reports what has entered.
	Poll(ctx context.Context) (head string, err error)
	// List returns what the pool holds. With an error, it may return a part.
	// Calls of it come one at a time.
	List(ctx context.Context) (Listing, error)
	// Find is for a transaction that a listing lacks, or does not cover.
	Find(ctx context.Context, id string) (Whereabouts, error)
	// Fetch returns nothing for a transaction that the pool does not hold whole.
	Fetch(ctx context.Context, id string) ([]byte, error)
	// Offer puts a transaction in. follows says that the pool has accepted all that it Needs.
	Offer(ctx context.Context, tx Transaction, follows bool) (Outcome, error)
	// Priority is what a miner would be paid for a transaction that the pool
	// has taken, per unit of size or gas, or 0 if that cannot be told. It allows
	// for all that must be mined first, since the node raises those to it.
	// After an error, it is asked again at the next listing.
	Priority(ctx context.Context, tx Transaction, pooled Providers) (uint64, error)
	// Prices changes whenever every priority may have, as with a base fee. It makes no call.
	Prices() string
	Close()
}

// Whereabouts is where a chain node has a transaction.
type Whereabouts uint8

// The whereabouts. A transaction in an old block may count as Absent.
const (
	Absent Whereabouts = iota
	Pooled
	Mined
)

// Providers returns the bytes of the pooled transaction that provides a name,
// or nil if the sidecar has no copy of one.
type Providers func(name string) []byte

// ErrSyncing says that the chain node is behind, and would judge by an old state.
var ErrSyncing = errors.New("it is syncing")

// MaxListed bounds a Listing. Past it, List returns ErrTooMany.
const MaxListed = maxMirrored

// ErrTooMany says that a listing was cut short.
var ErrTooMany = fmt.Errorf("the pool holds over %d transactions", MaxListed)

// Transaction is what the sidecar knows of one.
type Transaction struct {
	Raw []byte
	// ID is the pool's name for it. It may not cover every byte.
	ID string
	// Needs names what must come first, and Provides is its own name in the
	// Needs of others. Both are empty if it could not be read.
	Needs    []string
	Provides string
	// Unlisted says that the pool's listing leaves it out.
	Unlisted bool
}

// Listing is the IDs in a pool.
type Listing struct {
	// Ready are to be broadcast. Held are those that the chain node would not relay yet.
	Ready, Held []string
}

// Outcome is a pool's answer to an offer. Every one but Taken and Known comes with the reason.
type Outcome uint8

// The outcomes.
const (
	// Unanswered leaves it unknown whether the pool took the transaction.
	Unanswered Outcome = iota
	// Taken says that the pool has these very bytes.
	Taken
	// Known says that the pool has a transaction with this ID, whose bytes may differ.
	Known
	// Early says that something it Needs is missing.
	Early
	// Underpaid says that it may pass together with a child that pays for it.
	Underpaid
	// NotNow says that it may pass after a block: the pool is full, or the sender poor.
	NotNow
	// Unwanted says that it is stale, or against this chain node's policy.
	Unwanted
	// Invalid says that no pool on this chain would take it.
	Invalid
)
