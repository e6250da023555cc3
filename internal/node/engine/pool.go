package engine

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// The host's word on a transaction must not pass its submission. So the functions of this file only
// make messages, for the caller to Tell in their turn. Their transactions must have passed Check.

// restoredBytes is about how much of a pool one message holds.
const restoredBytes = 1 << 20

// Tell sends one of those messages.
func (n *Node) Tell(m proto.Message) { n.supervisor.Tell(m) }

func (n *Node) keyOf(tx []byte) []byte {
	key := fragment.Split(nil, tx, n.env.Policy.FragmentSize).Key
	return key[:]
}

// Eviction says that the host has dropped a transaction, and whether that is because a block has it.
func (n *Node) Eviction(tx []byte, included bool) *mail.Evicted {
	return &mail.Evicted{Key: n.keyOf(tx), Included: included}
}

// Ranking gives a transaction a new rank.
func (n *Node) Ranking(tx []byte, rank fair.Rank) *mail.Ranked {
	return &mail.Ranked{Key: n.keyOf(tx), Rank: uint32(rank)}
}

// Pooled has the fields of the root package's.
type Pooled struct {
	Transaction        []byte
	Priority           uint64
	WaitsFor, Provides []string
}

// CheckPooled is Check for one of a pool's transactions.
func (n *Node) CheckPooled(index int, tx []byte) error {
	if err := n.Check(tx); err != nil {
		return fmt.Errorf("transaction %d of the pool: %w", index, err)
	}
	return nil
}

// Restoration gathers a pool's transactions into messages.
type Restoration struct {
	node    *Node
	message *mail.Restored
	bytes   int
}

// Restoration returns an empty one.
func (n *Node) Restoration() *Restoration { return &Restoration{node: n, message: &mail.Restored{}} }

// Add copies a transaction, and reports whether the message is full.
func (r *Restoration) Add(p Pooled) (full bool) {
	m := r.message
	if len(p.WaitsFor)+len(p.Provides) > 0 {
		notes := host.NotesOf(p.WaitsFor, p.Provides)
		m.Names = append(m.Names, &mail.Names{Index: uint32(len(m.GetKeys())), WaitsFor: notes.WaitsFor, Provides: notes.Provides})
	}
	key := r.node.keyOf(p.Transaction)
	m.Transactions = append(m.Transactions, append([]byte(nil), p.Transaction...))
	m.Keys = append(m.Keys, key)
	m.Ranks = append(m.Ranks, uint32(fair.RankOf(p.Priority)))
	r.bytes += len(key) + len(p.Transaction)
	return r.bytes >= restoredBytes
}

// Take returns what has been added since it was last called.
func (r *Restoration) Take() *mail.Restored {
	m := r.message
	r.message = &mail.Restored{}
	r.bytes = 0
	return m
}
