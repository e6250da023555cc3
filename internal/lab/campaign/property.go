package campaign

import (
	"fmt"
	"slices"
	"time"
)

// Property is a part of the promise. The manual cites these names.
type Property string

// The properties. Each has a check of the same name, whose comment gives its conditions.
const (
	// Delivery: what the origin was not told about arrives.
	Delivery Property = "delivery"
	// Once: no node delivers a transaction twice.
	Once Property = "once"
	// Pools: a keeping node gets all that a keeping peer holds, and no ordinary node is given what is old.
	Pools Property = "pools"
	// Lookup: what a node says of a transaction agrees with what its host has seen.
	Lookup Property = "lookup"
	// Rest: after the load, outboxes empty and traffic falls to an idle network's.
	Rest Property = "rest"
	// Thrift: bytes received and validator calls stay within a multiple of the work.
	Thrift Property = "thrift"
	// NoIdling: a link with room carries what its peer lacks.
	NoIdling Property = "no-idling"
	// Links: no link between honest nodes closes without cause, and nobody honest is punished.
	Links Property = "links"
	// Priority: what outranks all else is not held up, and nor is its parent.
	Priority Property = "priority"
	// Isolation: a hostile or slow peer changes little for the others.
	Isolation Property = "isolation"
	// Privacy: among honest peers, a private origin never broadcasts its own.
	Privacy Property = "privacy"
	// Sanity: tables keep their bounds, nothing panics unasked, and no bytes are made up.
	Sanity Property = "sanity"
)

// Properties lists them all.
var Properties = []Property{Delivery, Once, Pools, Lookup, Rest, Thrift, NoIdling, Links, Priority, Isolation, Privacy, Sanity}

// Breach is the first failure of a property in a run.
type Breach struct {
	Property Property
	Text     string
}

func (r *run) fail(p Property, format string, args ...any) {
	if !r.failed(p) {
		r.breaches = append(r.breaches, Breach{p, fmt.Sprintf(format, args...)})
	}
}

// failOver is fail with every host's history of a transaction.
func (r *run) failOver(p Property, t *transaction, format string, args ...any) {
	if !r.failed(p) {
		r.fail(p, "%s\n%s", fmt.Sprintf(format, args...), r.trail(t))
	}
}

func (r *run) failed(p Property) bool {
	return slices.ContainsFunc(r.breaches, func(b Breach) bool { return b.Property == p })
}

// brief rounds a time for a reader.
func brief(d time.Duration) time.Duration { return d.Round(time.Millisecond) }
