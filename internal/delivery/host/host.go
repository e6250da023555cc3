// Package host is what a node's actors call in the program that runs them.
package host

import (
	"fmt"

	"github.com/strokkur/strokkur/messages"
)

// Verdict is a validator's decision on one transaction.
type Verdict uint8

// The verdicts.
const (
	// Accept delivers and relays the transaction.
	Accept Verdict = iota
	// Ignore drops it.
	Ignore
	// Reject drops it and counts it against the peer that sent it.
	Reject
	// Later keeps it, to be judged again.
	Later
)

// validatorAttempts is how often a panicking validator is tried on one
// transaction before that transaction is ignored.
const validatorAttempts = 3

// Abandoned is an own transaction that was given up, and why.
type Abandoned struct {
	Transaction []byte
	Why         error
	// It is the one at Index in the submission with this Ticket.
	Ticket uint64
	Index  int
}

// Hooks are the host's functions. All but Validate run inside an actor and
// must not block.
type Hooks struct {
	// Deliver takes each transaction from the network once.
	Deliver func(*messages.Delivery)
	// Confirmed reports submissions that the node need hold no longer.
	Confirmed func(tickets []uint64)
	// Abandoned reports an own transaction that no peer accepted. Its ticket is
	// reported afterwards like any other.
	Abandoned func(Abandoned)
	// Report answers an inquiry.
	Report func(Report)
	// Validate, if set, judges each transaction from the network.
	Validate func(*Call) Verdict
	// Execute runs a job to its end, in a real node on a goroutine of its own.
	Execute func(Job)
}

// Job is some calls of Validate.
type Job interface {
	// Begin comes just before the first call.
	Begin()
	// Step makes one call, and reports whether there are more.
	Step() (more bool)
}

// Judge calls validate, and survives its panics. It calls report from the
// function that has recovered from one.
func Judge(report func(where, reason string), validate func() Verdict) Verdict {
	for range validatorAttempts {
		if verdict, returned := attempt(report, validate); returned {
			return verdict
		}
	}
	return Ignore
}

func attempt(report func(where, reason string), validate func() Verdict) (verdict Verdict, returned bool) {
	defer func() {
		if reason := recover(); reason != nil {
			report("validator", fmt.Sprint(reason))
		}
	}()
	return validate(), true
}
