// Package reassembly joins fragments, in whatever order they come, into
// transactions.
package reassembly

import (
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// pieceOverhead is charged against a link's bytes for each fragment.
	pieceOverhead = 64
	// A fragment outlasts its stay in the peeling window, where it would not be
	// decoded again: by extraAge, or on a quiet network while the pool holds
	// no more than keptWhenQuiet.
	extraAge      = 2 * time.Second
	keptWhenQuiet = 4096
	// reuseCredit is how many bytes of shared prefix a link may have assembled
	// again for each byte that it brings. Without a limit, many cheap last
	// fragments on one long prefix would each cost us the whole of it.
	reuseCredit = 4
)

// Pool holds the fragments of transactions that have more than one. It keeps
// them a while after use, since transactions may share leading fragments.
type Pool struct {
	policy  policy.Policy
	pieces  map[fragment.Digest]*piece
	waiting map[fragment.Digest]*piece // by the digest of the fragment before; a list
	links   []*Link
	bytes   int
	// Of the fragments marked Relayed and never claimed, onTrust counts those
	// in the pool, and betrayed those that have left it, fading with time.
	onTrust  int
	betrayed float64
	faded    time.Duration
	stack    []*piece
	chain    []*piece
}

// Link is one link's share of the pool. A link that is over its share loses
// its own oldest fragments, and never another's.
type Link struct {
	// Number names the link in the pool's output.
	Number uint64
	// Unclaimed counts fragments that left without joining a transaction,
	// until the caller resets it.
	Unclaimed uint32

	pieces ring.Queue[*piece]
	bytes  int
	reuse  int // bytes of claimed fragments that it may have assembled again
}

type piece struct {
	record  fragment.Record
	link    *Link
	arrived time.Duration
	// size is the transaction's length up to this fragment's end. It is zero
	// while an earlier fragment is missing, and the piece is in a waiting list.
	size       int
	claimed    bool
	prev, next *piece
}

// New returns an empty pool.
func New(p policy.Policy) *Pool {
	return &Pool{policy: p, pieces: map[fragment.Digest]*piece{}, waiting: map[fragment.Digest]*piece{}}
}

// Bytes is the pool's size, as charged to its links.
func (p *Pool) Bytes() int { return p.bytes }

// AddLink gives a link a share.
func (p *Pool) AddLink(number uint64) *Link {
	l := &Link{Number: number, reuse: p.policy.LinkReassemblyBytes()}
	p.links = append(p.links, l)
	return l
}

// RemoveLink drops a link and its fragments.
func (p *Pool) RemoveLink(l *Link) {
	for l.pieces.Len() > 0 {
		p.dropOldest(l)
	}
	p.links = slices.DeleteFunc(p.links, func(other *Link) bool { return other == l })
}

// Add takes a fragment, and calls whole with each transaction that it
// completes and the link of that one's last fragment. If early is set, and the
// fragment is new and part of a longer transaction, and few enough have come to
// nothing, it is marked Relayed and Add tells the caller to relay it.
func (p *Pool) Add(now time.Duration, l *Link, record fragment.Record, early bool, whole func(*Link, fragment.Transaction)) (relay bool) {
	if record.First() && record.Last() {
		if len(record.Data()) <= p.policy.MaxTransactionSize {
			whole(l, fragment.Transaction{Key: *record.Digest().Key(), Tag: record.Tag(), Bytes: record.Data(), Fragments: fragment.Batch(record), Count: 1})
		}
		return false
	}
	if held := p.pieces[*record.Digest()]; held != nil {
		// A quiet pool keeps pieces for long. Only a new submission brings one again so late.
		if record.Last() && held.size > 0 && held.size <= p.policy.MaxTransactionSize && now-held.arrived > p.policy.Retention/2 {
			p.assemble(held, whole)
		}
		return false
	}
	cost := len(record) + pieceOverhead
	for p.policy.Bounds.Reached(bound.UnjoinedBytes, l.bytes+cost > p.policy.LinkReassemblyBytes()) {
		p.dropOldest(l)
	}
	added := &piece{record: slices.Clone(record), link: l, arrived: now}
	if relay = early && p.trusts(now); relay {
		added.record.Mark(fragment.Relayed)
		p.onTrust++
	}
	p.pieces[*record.Digest()] = added
	l.pieces.Push(added)
	l.bytes += cost
	p.bytes += cost
	l.reuse = min(l.reuse+reuseCredit*len(record.Bytes()), p.policy.LinkReassemblyBytes())

	if record.First() {
		p.root(now, added, 0, whole)
	} else if before := p.pieces[*record.Previous()]; before != nil && before.size > 0 && !before.record.Last() {
		p.root(now, added, before.size, whole)
	} else {
		p.wait(added)
	}
	return relay
}

// trusts keeps what an honest node relays in vain within a bound, by which its
// peers can tell it from the source of such fragments. The paper's protocol
// leaves transactions unfinished by design, and has no bound.
func (p *Pool) trusts(now time.Duration) bool {
	if now-p.faded > policy.UnfinishedMemory/30 {
		p.betrayed *= math.Exp(-float64(now-p.faded) / float64(policy.UnfinishedMemory))
		p.faded = now
	}
	return !p.policy.Reconcile || p.onTrust+int(p.betrayed) < policy.UnfinishedRelays
}

func (p *Pool) claim(held *piece) {
	if !held.claimed && held.record.Flags()&fragment.Relayed != 0 {
		p.onTrust--
	}
	held.claimed = true
}

// Claim marks the fragments of a transaction that came whole some other way.
func (p *Pool) Claim(fragments fragment.Batch) {
	for record := range fragments.All() {
		if held := p.pieces[*record.Digest()]; held != nil {
			p.claim(held)
		}
	}
}

func (p *Pool) old(now time.Duration, held *piece) bool {
	return now-held.arrived > p.policy.PeelingAge+extraAge
}

// Expire drops old fragments.
func (p *Pool) Expire(now time.Duration) {
	for _, l := range p.links {
		for len(p.pieces) > keptWhenQuiet && l.pieces.Len() > 0 && p.old(now, *l.pieces.At(0)) {
			p.dropOldest(l)
		}
	}
}

// root records that all before a piece is known, and so too for those that wait on it.
func (p *Pool) root(now time.Duration, first *piece, before int, whole func(*Link, fragment.Transaction)) {
	first.size = before + len(first.record.Data())
	p.stack = append(p.stack[:0], first)
	for len(p.stack) > 0 {
		top := p.stack[len(p.stack)-1]
		p.stack = slices.Delete(p.stack, len(p.stack)-1, len(p.stack))
		switch digest := *top.record.Digest(); {
		case top.size > p.policy.MaxTransactionSize:
		case top.record.Last() && p.policy.Reconcile && p.old(now, top):
			// Another transaction that begins alike has freed it. It would seem new, and may have been delivered and forgotten.
		case top.record.Last():
			p.assemble(top, whole)
		default:
			for after := p.waiting[digest]; after != nil; after = p.waiting[digest] {
				p.unwait(after)
				after.size = top.size + len(after.record.Data())
				p.stack = append(p.stack, after)
			}
		}
	}
}

// assemble gives up if the chain has lost a piece or the link's budget is
// spent. Reconciliation then brings the transaction whole.
func (p *Pool) assemble(last *piece, whole func(*Link, fragment.Transaction)) {
	p.chain = p.chain[:0]
	defer func() { clear(p.chain) }()
	packed := 0
	for at := last; ; at = p.pieces[*at.record.Previous()] {
		if at == nil {
			return
		}
		if at.claimed {
			if last.link.reuse < len(at.record.Bytes()) {
				return
			}
			last.link.reuse -= len(at.record.Bytes())
		}
		p.claim(at)
		p.chain = append(p.chain, at)
		if packed += len(at.record); at.record.First() {
			break
		}
	}
	tx := fragment.Transaction{
		Key: *last.record.Digest().Key(), Count: len(p.chain),
		Bytes: make([]byte, 0, last.size), Fragments: make(fragment.Batch, 0, packed),
	}
	for _, part := range slices.Backward(p.chain) {
		tx.Bytes = append(tx.Bytes, part.record.Data()...)
		tx.Fragments = append(tx.Fragments, part.record...)
	}
	whole(last.link, tx)
}

func (p *Pool) wait(added *piece) {
	before := *added.record.Previous()
	if added.next = p.waiting[before]; added.next != nil {
		added.next.prev = added
	}
	p.waiting[before] = added
}

func (p *Pool) unwait(held *piece) {
	switch before := *held.record.Previous(); {
	case held.prev != nil:
		held.prev.next = held.next
	case held.next != nil:
		p.waiting[before] = held.next
	default:
		delete(p.waiting, before)
	}
	if held.next != nil {
		held.next.prev = held.prev
	}
	held.prev, held.next = nil, nil
}

func (p *Pool) dropOldest(l *Link) {
	old := l.pieces.Pop()
	if old.size == 0 {
		p.unwait(old)
	}
	if !old.claimed {
		l.Unclaimed++
		if p.claim(old); old.record.Flags()&fragment.Relayed != 0 {
			p.betrayed++
		}
	}
	delete(p.pieces, *old.record.Digest())
	l.bytes -= len(old.record) + pieceOverhead
	p.bytes -= len(old.record) + pieceOverhead
}
