package testkit_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// Fees for the stories in which only their order matters.
const lowFee, usualFee, highFee, urgentFee = 1, 100, 1000, 1_000_000

// payment is a transaction that states what a validator needs to know of it.
type payment struct {
	name   string // without spaces
	fee    uint64
	parent string // a name, or empty
	// size is the least length in bytes. The other fields may need more.
	size int
}

func (p payment) encode() []byte {
	tx := fmt.Appendf(nil, "%s %d %s ", p.name, p.fee, p.parent)
	// Padding that repeats would cost less on the wire than real bytes do.
	padding := make([]byte, max(0, p.size-len(tx)))
	_, _ = rand.NewChaCha8(sha256.Sum256(tx)).Read(padding) // It cannot fail.
	return append(tx, padding...)
}

func decodePayment(tx []byte) payment {
	fields := bytes.SplitN(tx, []byte(" "), 4)
	fee, err := strconv.ParseUint(string(fields[1]), 10, 64)
	if err != nil {
		panic(err) // The kit reports it.
	}
	return payment{name: string(fields[0]), fee: fee, parent: string(fields[2]), size: len(tx)}
}

// nth is a payment like p, with a number after its name.
func (p payment) nth(number int) payment {
	p.name += strconv.Itoa(number)
	return p
}

// times returns so many transactions like p, numbered from zero.
func (p payment) times(count int) (txs [][]byte) {
	for i := range count {
		txs = append(txs, p.nth(i).encode())
	}
	return txs
}

// chain is like times, but each transaction is the child of the one before.
func (p payment) chain(count int) (txs [][]byte) {
	for i := range count {
		next := p.nth(i)
		if i > 0 {
			next.parent = p.nth(i - 1).name
		}
		txs = append(txs, next.encode())
	}
	return txs
}

// is reports whether the payment has that name, with or without a number.
func (p payment) is(name string) bool { return strings.HasPrefix(p.name, name) }

// payee is a host that ranks payments by fee, and accepts a child only after its
// parent. It keeps its state across its node's restarts.
type payee struct {
	*testkit.Node
	accepted map[string]bool
	// names has it call WaitsFor and Provides.
	names bool
	// screen, if set, is asked first. Any answer but Accept is the verdict.
	screen func(payment) strokkur.Verdict
	// rank, if set, gives a priority other than the fee.
	rank func(payment) uint64
}

func addPayee(net *testkit.Network, c strokkur.Config) *payee {
	h := &payee{accepted: map[string]bool{}}
	c.Validator = h.validate
	h.Node = net.AddNode(c)
	return h
}

// addNamingPayee adds a payee that tells its node which transaction needs which.
func addNamingPayee(net *testkit.Network, c strokkur.Config) *payee {
	h := addPayee(net, c)
	h.names = true
	return h
}

// addPayees calls add so many times, for a story that needs only their nodes.
func addPayees(net *testkit.Network, count int, c strokkur.Config, add func(*testkit.Network, strokkur.Config) *payee) (nodes []*testkit.Node) {
	for range count {
		nodes = append(nodes, add(net, c).Node)
	}
	return nodes
}

func (h *payee) validate(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
	p := decodePayment(tx)
	verdict := strokkur.Accept
	if h.screen != nil {
		verdict = h.screen(p)
	}
	if verdict == strokkur.Ignore || verdict == strokkur.Reject {
		return verdict
	}
	strokkur.Prioritize(ctx, h.priority(p))
	if verdict == strokkur.Later {
		return verdict
	}
	if p.parent != "" && h.names {
		strokkur.WaitsFor(ctx, p.parent)
	}
	if p.parent != "" && !h.accepted[p.parent] {
		return strokkur.Later
	}
	h.accepted[p.name] = true
	if h.names {
		strokkur.Provides(ctx, p.name)
	}
	return strokkur.Accept
}

func (h *payee) priority(p payment) uint64 {
	if h.rank != nil {
		return h.rank(p)
	}
	return p.fee
}

// answering returns a screen that gives one verdict to all payments of a name.
// The empty name matches every payment.
func answering(verdict strokkur.Verdict, name string) func(payment) strokkur.Verdict {
	return func(p payment) strokkur.Verdict {
		if p.is(name) {
			return verdict
		}
		return strokkur.Accept
	}
}

// addPicky adds a payee that ignores the payments named "junk".
func addPicky(net *testkit.Network, c strokkur.Config) *payee {
	h := addPayee(net, c)
	h.screen = answering(strokkur.Ignore, "junk")
	return h
}
