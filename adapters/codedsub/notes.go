package codedsub

import (
	"context"
	"slices"
	"strconv"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Prioritize is for a validator to call with its ctx before it accepts a message.
// On a full link, a higher priority goes first.
func Prioritize(ctx context.Context, priority uint64) { strokkur.Prioritize(ctx, priority) }

// WaitsFor is for a validator to call with its ctx before it returns [Later]. It
// names something that the message lacks, such as its sender's previous nonce.
// The message is judged again as soon as any of its names is provided.
func WaitsFor(ctx context.Context, name string) { strokkur.WaitsFor(ctx, name) }

// Provides is for a validator to call with its ctx before it accepts a message.
// It names something that other messages may wait for.
func Provides(ctx context.Context, name string) { strokkur.Provides(ctx, name) }

// Provide is [Provides] for what reaches the host some other way, as in a block.
func (t *Topic) Provide(name string) {
	if here := t.ownStay(); here != nil {
		here.provide([]uint64{host.Hash(name)})
	}
}

// StateChanged has every message that waits after [Later] judged again. Call it
// after a new block, or when the program has caught up.
func (t *Topic) StateChanged() {
	if here := t.ownStay(); here != nil {
		here.node.StateChanged()
		here.waiting.wakeAll()
	}
}

// notes are what a validator has said of a message beside its verdict. They are
// kept, since the node may hear of the message only later. Names are hashed.
type notes struct {
	priority           uint64
	waitsFor, provides []uint64
}

// takeNotes returns the context for a validator, and a function that returns the earlier notes and its own.
func takeNotes(ctx context.Context, earlier notes) (context.Context, func() notes) {
	call := &host.Call{}
	call.Prioritize(earlier.priority)
	return call.Context(ctx), func() notes {
		waitsFor, provides := call.Names()
		return notes{call.Priority(), slices.Concat(earlier.waitsFor, waitsFor), slices.Concat(earlier.provides, provides)}
	}
}

// tell repeats the notes to the node that has called its validator with ctx.
func (n notes) tell(ctx context.Context) {
	strokkur.Prioritize(ctx, n.priority)
	for _, name := range n.waitsFor {
		strokkur.WaitsFor(ctx, spell(name))
	}
	for _, name := range n.provides {
		strokkur.Provides(ctx, spell(name))
	}
}

// provide wakes what waits for the names, whether it came by a link or by gossipsub.
func (p *presence) provide(names []uint64) {
	p.waiting.provide(names)
	for _, name := range names {
		p.node.Provide(spell(name))
	}
}

// spell is what the node is given for a hashed name.
func spell(name uint64) string { return strconv.FormatUint(name, 36) }
