package sidecar

import (
	"context"
	"errors"
	"strings"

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
	// List returns what the pool holds, asking one by one about unlisted.
	List(ctx context.Context, unlisted []string) (Listing, error)
	// Fetch returns nil for a transaction that has left the pool.
	Fetch(ctx context.Context, id string) ([]byte, error)
	// Offer puts a transaction in. follows says that the pool has accepted all that it Needs.
	Offer(ctx context.Context, tx Transaction, follows bool) (Outcome, error)
	Close()
}

// ErrSyncing says that the chain node is behind, and would judge by an old state.
var ErrSyncing = errors.New("it is syncing")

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
	Taken
	// Known says that the pool has a transaction with this ID.
	Known
	// Early says that something it Needs is missing.
	Early
	// NotNow says that it may pass after a block: the pool is full, or the sender poor.
	NotNow
	// Unwanted says that it is stale, or against this chain node's policy.
	Unwanted
	// Invalid says that no pool on this chain would take it.
	Invalid
)

// Refusal gives the outcome of a refusal whose message holds Text, in lower case.
type Refusal struct {
	Text    string
	Outcome Outcome
}

// Classify returns the outcome of a call that offered a transaction, by the
// first refusal that matches. One that is not known blames nobody.
func Classify(err error, refusals []Refusal) Outcome {
	refused, answered := errors.AsType[*jsonrpc.Error](err)
	switch {
	case err == nil:
		return Taken
	case !answered:
		return Unanswered
	}
	message := strings.ToLower(refused.Message)
	for _, r := range refusals {
		if strings.Contains(message, r.Text) {
			return r.Outcome
		}
	}
	if refused.Temporary() {
		return Unanswered
	}
	return Unwanted
}
