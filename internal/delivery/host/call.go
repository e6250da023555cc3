package host

import (
	"context"
	"hash/fnv"
	"slices"
	"sync"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/transport"
)

// Bounds on the names that one call may give. Later ones are left out, and
// what depends on them is retried by back-off.
const maxWaitsFor, maxProvides = 16, 1024

// maxShownName is how many bytes of a name are kept for the host to look up.
const maxShownName = 128

// Call is one call of the validator.
type Call struct {
	Transaction []byte
	// Local says that the transaction is the node's own. If not, Peer passed it on.
	Local bool
	Peer  transport.ID
	// Submitting says that a call of Submit waits for the verdict. Any other own transaction was accepted before.
	Submitting bool
	// When the call began, the transaction had been at this node for Waited, and in the network for Age.
	// That rests on peers' word, and leaves out up to 2 s at each hop, or 3 s at one that is short of CPU.
	Age, Waited time.Duration

	timed Timed

	// The validator may give names from any goroutine.
	mu                 sync.Mutex
	waitsFor, provides []uint64
	lacks              []string // waitsFor as it was written
	priority           uint64
}

type callKey struct{}

// Context returns a context through which the validator reaches the call.
func (c *Call) Context(parent context.Context) context.Context {
	return context.WithValue(parent, callKey{}, c)
}

// CallOf returns a context's call, or nil.
func CallOf(ctx context.Context) *Call {
	c, _ := ctx.Value(callKey{}).(*Call)
	return c
}

// Notes is what a validator has said of a transaction beside its verdict. The
// names are hashed.
type Notes struct {
	WaitsFor, Provides []uint64
	Rank               fair.Rank
}

// Names returns the hashes of the names given so far.
func (c *Call) Names() (waitsFor, provides []uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clip(c.waitsFor), slices.Clip(c.provides)
}

// Priority returns the last priority given, or zero.
func (c *Call) Priority() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.priority
}

// Notes returns all that has been said so far.
func (c *Call) Notes() Notes {
	waitsFor, provides := c.Names()
	return Notes{waitsFor, provides, fair.RankOf(c.Priority())}
}

// Prioritize ranks the call's transaction.
func (c *Call) Prioritize(priority uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.priority = priority
}

// Prioritize ranks the transaction of a context's call.
func Prioritize(ctx context.Context, priority uint64) {
	if c := CallOf(ctx); c != nil {
		c.Prioritize(priority)
	}
}

// WaitsFor notes what the transaction of a context's call lacks.
func WaitsFor(ctx context.Context, name string) {
	if c := CallOf(ctx); c != nil {
		c.noteLacking(name)
	}
}

// Provides notes what the transaction of a context's call supplies.
func Provides(ctx context.Context, name string) {
	if c := CallOf(ctx); c != nil {
		c.noteProvided(name)
	}
}

func (c *Call) noteLacking(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waitsFor) < maxWaitsFor {
		c.waitsFor = append(c.waitsFor, Hash(name))
		c.lacks = append(c.lacks, name)
	}
}

func (c *Call) noteProvided(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.provides) < maxProvides {
		c.provides = append(c.provides, Hash(name))
	}
}

// Lacks returns the beginnings of the names that it waits for.
func (c *Call) Lacks() (names [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range c.lacks {
		names = append(names, []byte(name[:min(len(name), maxShownName)]))
	}
	return names
}

// NotesOf returns the notes of a call that has given these names.
func NotesOf(waitsFor, provides []string) Notes {
	var c Call
	for _, name := range waitsFor {
		c.noteLacking(name)
	}
	for _, name := range provides {
		c.noteProvided(name)
	}
	return c.Notes()
}

// Hash shortens a name. A collision costs one call of the validator.
func Hash(name string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(name)) // It cannot fail.
	return h.Sum64()
}
