package sim

import (
	"context"
	"strconv"

	"github.com/strokkur/strokkur/internal/delivery/host"
)

// validators are those of all nodes, whatever the scheme.
type validators struct {
	run      *run
	accepted holdings
	// calls counts those at honest nodes.
	calls uint64
}

// validates reports whether every node has a validator.
func (c *Config) validates() bool { return c.ValidationTime > 0 || c.Chain > 1 || c.Urgent > 0 }

// of returns a node's validator, or nil if it needs none.
func (v *validators) of(node int) func(tx int) host.Verdict {
	r, role := v.run, v.run.members[node].role
	if !r.config.validates() && role != censor && role != turncoat {
		return nil
	}
	return func(number int) host.Verdict {
		tx := &r.txs[number]
		if role == honest {
			v.calls++
		}
		switch {
		case role == censor && tx.censored, role == turncoat && r.hostile():
			return host.Ignore
		case tx.after >= 0 && !v.accepted.has(node, int(tx.after)):
			return host.Later
		}
		v.accepted.mark(node, number)
		return host.Accept
	}
}

// annotate says what a real node's validator says of a transaction beside its
// verdict. A transaction's name is its number.
func (r *run) annotate(call *host.Call, number int, verdict host.Verdict) {
	tx := &r.txs[number]
	call.Prioritize(tx.priority)
	if !r.config.Named {
		return
	}
	ctx := call.Context(context.Background())
	if tx.after >= 0 {
		host.WaitsFor(ctx, strconv.Itoa(int(tx.after)))
	}
	if verdict == host.Accept {
		host.Provides(ctx, strconv.Itoa(number))
	}
}

// hostile reports whether turncoats now withhold. They all turn together, first
// at the end of the warm-up.
func (r *run) hostile() bool {
	now, flap := r.now(), r.config.Flap
	return now >= 0 && (flap == 0 || now/flap%2 == 0)
}

// holdings has a row for each transaction, with a bit for each node.
type holdings struct {
	bits   []uint64
	stride int
}

// newHoldings gives each transaction to its origin.
func newHoldings(p *plan) holdings {
	stride := (len(p.members) + 63) / 64
	h := holdings{make([]uint64, stride*len(p.txs)), stride}
	for number, tx := range p.txs {
		h.mark(int(tx.origin), number)
	}
	return h
}

func (h holdings) has(node, tx int) bool { return h.bits[tx*h.stride+node>>6]>>(node&63)&1 != 0 }
func (h holdings) mark(node, tx int)     { h.bits[tx*h.stride+node>>6] |= 1 << (node & 63) }
