package ledger_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/ledger"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/messages"
)

const (
	start     = 1000 * time.Hour
	roundTrip = 100 * time.Millisecond
	// retention is the default policy's.
	retention = 150 * time.Second
)

// node stands for the actors round a ledger, and gathers what they are told. The test plays the host and the peers.
type node struct {
	t        testing.TB
	policy   policy.Policy
	ledger   *ledger.Ledger
	now, due time.Duration
	tickets  uint64
	// stuck stops the router from saying that own transactions have left.
	stuck bool

	// For the host. The calls are those that it has not answered.
	calls     []*mail.Call
	delivered []string
	abandoned []host.Abandoned
	confirmed []uint64

	// For the router.
	relayed []string
	aged    []*mail.Aged
	raised  []*mail.Aged
	hidden  []*mail.Hidden
	bar     uint32
	// The packed keys of the stems that were recalled, and of the transactions in answers.
	recalled, answered []byte

	// For each link. The messages are those that the test has not taken.
	unread   map[uint64][]*messages.Control
	closed   map[uint64]*messages.Disconnected
	rejected map[uint64]uint32
}

type option func(*policy.Policy)

func private(p *policy.Policy) { p.Private = true }

// small lets bounds on bytes shrink: each holds four of the largest transactions.
func small(p *policy.Policy) { p.MaxTransactionSize = 1000 }

// leastLog gives the log the least room that a host can.
func leastLog(p *policy.Policy) {
	p.MaxTransactionSize = 1 << 16
	p.RetentionBytes = 4 << 16
}

func shrunk(b bound.Bound, value int) option {
	return func(p *policy.Policy) { p.Bounds.Shrink(b, value) }
}

// newNode returns a node without a validator, whose links are numbered from 1.
func newNode(t testing.TB, links int, options ...option) *node {
	return build(t, false, links, options)
}

func newValidating(t testing.TB, links int, options ...option) *node {
	return build(t, true, links, options)
}

func build(t testing.TB, validated bool, links int, options []option) *node {
	n := &node{
		t: t, policy: policy.Default(), now: start,
		unread: map[uint64][]*messages.Control{}, closed: map[uint64]*messages.Disconnected{}, rejected: map[uint64]uint32{},
	}
	n.policy.Bounds = &bound.Set{}
	for _, change := range options {
		change(&n.policy)
	}
	n.ledger = ledger.New(&n.policy, validated, &stats.Node{}, hclog.NewNullLogger(), rand.New(rand.NewPCG(1, 1)))
	for i := range uint64(links) {
		n.link(i + 1)
	}
	return n
}

// linkUp describes a link to a peer of this release.
func (n *node) linkUp(number uint64) *messages.LinkUp {
	id := [32]byte{1: byte(number)}
	return &messages.LinkUp{
		Link: number, PeerId: id[:], Secret: []byte("thirty-two bytes that links know"),
		MaxTransactionSize: uint32(n.policy.MaxTransactionSize), RetentionMs: wire.Milliseconds(n.policy.Retention),
		Pacing: true, Chunks: true, Stems: true, Acknowledging: true,
	}
}

func (n *node) link(number uint64) { n.open(n.linkUp(number)) }

// linkOld opens a link to a peer of a release that does not acknowledge.
func (n *node) linkOld(number uint64) {
	up := n.linkUp(number)
	up.Acknowledging = false
	n.open(up)
}

func (n *node) open(up *messages.LinkUp) {
	delete(n.closed, up.GetLink())
	delete(n.unread, up.GetLink())
	n.step(up)
	n.step(&mail.RoundTrip{Link: up.GetLink(), Nanoseconds: int64(roundTrip)})
}

func (n *node) unlink(number uint64) { n.step(&messages.LinkDown{Link: number}) }

func (n *node) step(m proto.Message) {
	n.ledger.Step(n.now, m)
	ready := n.ledger.Ready(n.now)
	n.due = ready.Due
	for _, tx := range ready.Delivery.GetTransactions() {
		n.delivered = append(n.delivered, string(tx))
	}
	n.abandoned = append(n.abandoned, ready.Abandoned...)
	n.confirmed = append(n.confirmed, ready.Confirmed...)
	letters := n.ledger.Letters
	n.ledger.Letters = nil
	for _, letter := range letters {
		n.read(letter)
	}
}

// stepPanicking is step, but panics at the next look at a bound once a given one has been reached. It reports whether it did.
func (n *node) stepPanicking(m proto.Message, after bound.Bound) (panicked bool) {
	bounds := n.policy.Bounds
	bounds.Probe = func() {
		if bounds.Count(after) > 0 {
			panic("a panic that the test asked for")
		}
	}
	defer func() {
		bounds.Probe = nil
		panicked = recover() != nil
	}()
	n.step(m)
	return false
}

func (n *node) read(letter mail.Letter) {
	switch m := letter.Message.(type) {
	case *mail.Calls:
		n.calls = append(n.calls, m.GetCalls()...)
	case *mail.Outgoing:
		n.answered = append(n.answered, m.GetKeys()...)
		n.unread[m.GetLink()] = append(n.unread[m.GetLink()], m.GetControl())
	case *messages.Disconnected:
		n.closed[letter.Link] = m
	case *messages.Evidence:
		n.rejected[letter.Link] += m.GetRejected()
	case *mail.Relay:
		n.route(m)
	}
}

func (n *node) route(m *mail.Relay) {
	for _, run := range m.GetFresh().GetRuns() {
		var tx []byte
		for record := range fragment.Batch(run).All() {
			tx = append(tx, record.Data()...)
		}
		n.relayed = append(n.relayed, string(tx))
	}
	n.aged = append(n.aged, m.GetAged()...)
	n.raised = append(n.raised, m.GetRaised()...)
	n.recalled = append(n.recalled, slices.Concat(m.GetRecalled()...)...)
	n.bar = m.GetBar()
	for _, hidden := range m.GetHidden() {
		if len(hidden.GetTransaction()) > 0 { // The others recall a stem.
			n.hidden = append(n.hidden, hidden)
		}
	}
	if !n.stuck {
		n.step(&mail.Room{Released: m.GetReleased()})
	}
}

// run lets time pass. The ledger wakes only when it has asked to.
func (n *node) run(span time.Duration) {
	n.t.Helper()
	end := n.now + span
	for spins := 0; n.due != 0 && n.due <= end; spins++ {
		if n.due > n.now {
			n.now = n.due
			spins = 0
		}
		if spins == 100 {
			n.t.Fatalf("after %v, the ledger keeps asking to be woken at once", n.now-start)
		}
		n.step(&messages.Tick{})
	}
	n.now = end
}

// What the host does.

func submission(rank uint32, txs ...string) *mail.Submission {
	m := &mail.Submission{}
	for _, tx := range txs {
		m.Transactions = append(m.Transactions, []byte(tx))
		m.Ranks = append(m.Ranks, rank)
		m.Packed = append(m.Packed, split(tx).Fragments...)
	}
	return m
}

// hand gives a submission the next ticket, counted from 1.
func (n *node) hand(m *mail.Submission) {
	n.tickets++
	m.Ticket = n.tickets
	n.step(m)
}

func (n *node) submit(tx string, rank uint32, names ...*mail.Names) {
	m := submission(rank, tx)
	m.Names = names
	n.hand(m)
}

func (n *node) evict(tx string) { n.step(&mail.Evicted{Key: keys(tx)}) }

func (n *node) judging() (txs []string) {
	for _, call := range n.calls {
		txs = append(txs, string(call.GetTransaction()))
	}
	return txs
}

// reply ends the oldest call about a transaction.
func (n *node) reply(tx string, m *mail.Returned) {
	n.t.Helper()
	i := slices.Index(n.judging(), tx)
	if i < 0 {
		n.t.Fatalf("the validator has not been asked about %.20q", tx)
	}
	m.Call = n.calls[i].GetNumber()
	n.calls = slices.Delete(n.calls, i, i+1)
	n.step(&mail.Returns{Returned: []*mail.Returned{m}, Made: 1, Took: int64(time.Millisecond)})
}

func (n *node) judge(tx string, verdict host.Verdict) {
	n.t.Helper()
	n.reply(tx, &mail.Returned{Verdict: uint32(verdict)})
}

// judgeAll answers calls until there are none.
func (n *node) judgeAll(verdict host.Verdict) {
	for len(n.calls) > 0 {
		n.judge(string(n.calls[0].GetTransaction()), verdict)
	}
}

// givenUp lists the own transactions that were given up with these words in the reason.
func (n *node) givenUp(words string) (txs []string) {
	for _, given := range n.abandoned {
		if errors.Is(given.Why, outbox.ErrAbandoned) && strings.Contains(given.Why.Error(), words) {
			txs = append(txs, string(given.Transaction))
		}
	}
	return txs
}

// Transactions.

func split(tx string) fragment.Transaction {
	return fragment.Split(nil, []byte(tx), policy.Default().FragmentSize)
}

// keys returns the packed keys of transactions.
func keys(txs ...string) (packed []byte) {
	for _, tx := range txs {
		key := split(tx).Key
		packed = append(packed, key[:]...)
	}
	return packed
}

// sized returns a transaction of at least a size, which begins with its name.
func sized(name string, size int) string { return name + strings.Repeat(".", max(0, size-len(name))) }

// numbered returns the transactions from first to before end.
func numbered(first, end, size int) (txs []string) {
	for i := first; i < end; i++ {
		txs = append(txs, sized(fmt.Sprint(i), size))
	}
	return txs
}

// Checks.

func expect[T comparable](t testing.TB, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s: %s, want %s", what, brief(got), brief(want))
	}
}

func expectCount(t testing.TB, what string, got, want int) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: %d, want %d", what, got, want)
	}
}

func sorted(txs []string) []string { return slices.Sorted(slices.Values(txs)) }

func (n *node) expectReached(b bound.Bound) {
	n.t.Helper()
	if n.policy.Bounds.Count(b) == 0 {
		n.t.Fatalf("the bound on %q was not reached", b)
	}
}

func (n *node) expectNoneClosed() {
	n.t.Helper()
	if len(n.closed) > 0 {
		n.t.Fatalf("links were closed: %v", n.closed)
	}
}

// brief shows how many items there are, and how the first few begin.
func brief[T any](items []T) string {
	var shown []string
	for _, item := range items[:min(len(items), 12)] {
		shown = append(shown, fmt.Sprintf("%.12s", fmt.Sprint(item)))
	}
	return fmt.Sprint(len(items), shown)
}

// panicsAmid gives the ledger a message, and has it panic once it has looked at so many bounds, if it does.
func (n *node) panicsAmid(m proto.Message, looks int) (panicked bool) {
	n.policy.Bounds.Probe = func() {
		if looks == 0 {
			panic("asked for")
		}
		looks--
	}
	defer func() {
		n.policy.Bounds.Probe = nil
		panicked = recover() != nil
	}()
	n.ledger.Step(n.now, m)
	return false
}

func (n *node) reportOf(tx string) host.Report {
	n.ledger.Step(n.now, &mail.Inquiry{Key: keys(tx)})
	return n.ledger.Ready(n.now).Reports[0]
}
