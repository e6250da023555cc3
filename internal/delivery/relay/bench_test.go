package relay

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

const (
	start = time.Hour
	tick  = 5 * time.Millisecond
	// upstream is the source of transactions that came by a link which has closed.
	upstream = 99
	// bar is the rank from which transactions are urgent, where a test has one.
	bar = 1000
)

// bench is a router whose links share a bottleneck with a buffer of 100 ms.
type bench struct {
	t        testing.TB
	policy   policy.Policy
	stats    stats.Node
	router   *Router
	now, due time.Duration
	peers    []*peer // link 1 is the first
	// bottleneck is in bytes per second, or zero. queue is how long a packet waits at it.
	bottleneck float64
	queue      time.Duration
	sent       int // bytes on all links
	// What the ledger has been told.
	stemsEnded, stemsLeft int
	room                  *mail.Room
	pace                  *mail.Pace
}

// peer is what has been sent on one link, and how that link behaves.
type peer struct {
	number uint64
	// congested stops it from taking datagrams, and deaf from reading its stream.
	congested, deaf bool
	// overdue has it report that its stream has not moved.
	overdue bool
	// capacity is that of its own path in bytes per second, or zero.
	capacity float64

	pushed, coded   []string
	ranks           []fair.Rank    // of the pushes
	label           fragment.Label // of the last push
	offered         []fragment.Key
	said            []*messages.Control // with their parts joined
	repairs, wanted int
	pressure, busy  float64
	full            bool
	closed          *messages.Disconnected

	parts wire.Parts
	// Bytes that it has been handed, and has reported.
	handed, reported, taken               uint64
	streamed, streamReported, streamLimit uint64
}

// newBench returns a router with so many links that do not route, and a cap in bits per second.
func newBench(t testing.TB, links, capBits int) *bench {
	b := &bench{t: t, policy: policy.Default(), now: start}
	b.policy.Bounds = &bound.Set{}
	b.router = New(b.now, &b.policy, capBits, &b.stats, rand.New(rand.NewPCG(1, 1)))
	for range links {
		b.link(func(*messages.LinkUp) {})
	}
	return b
}

func (b *bench) link(change func(*messages.LinkUp)) *peer {
	p := &peer{number: uint64(len(b.peers) + 1)}
	b.peers = append(b.peers, p)
	id := [32]byte{1: byte(p.number)}
	up := &messages.LinkUp{
		Link: p.number, PeerId: id[:], MaxTransactionSize: uint32(b.policy.MaxTransactionSize),
		Pacing: true, Chunks: true, Stems: true, Acknowledging: true,
	}
	change(up)
	b.step(up)
	b.setSenders(p, 12, 0)
	b.report(p)
	return p
}

func routes(up *messages.LinkUp) {
	up.Routing = true
	up.Sharing = true
}

func (b *bench) step(m proto.Message) {
	b.router.Step(b.now, m)
	b.due = b.router.Ready(b.now)
	for _, letter := range b.router.Letters {
		b.read(letter)
	}
	b.router.Letters = nil
}

func (b *bench) read(letter mail.Letter) {
	switch m := letter.Message.(type) {
	case *mail.Parcel:
		b.peers[letter.Link-1].unpack(m)
	case *mail.Outgoing:
		b.receive(b.peers[letter.Link-1], m.GetControl())
	case *messages.Disconnected:
		b.peers[letter.Link-1].closed = m
	case *mail.Full:
		b.peers[m.GetLink()-1].full = m.GetFull()
	case *mail.Room:
		b.room = m
	case *mail.Pace:
		b.pace = m
	case *messages.Heard:
		b.stemsEnded++
	case *mail.StemsLeft:
		b.stemsLeft += len(m.GetKeys())
	}
}

func (p *peer) unpack(m *mail.Parcel) {
	for _, run := range m.GetPushes() {
		p.pushed = append(p.pushed, dataOf(run))
		p.ranks = append(p.ranks, fragment.Batch(run).First().Rank())
		p.label = fragment.Batch(run).First().Tag().Label()
	}
	for _, runs := range slices.Concat(m.GetNet(), m.GetNamed(), m.GetSwept()) {
		for _, run := range runs.GetRuns() {
			p.coded = append(p.coded, dataOf(run))
		}
	}
	p.repairs += len(m.GetRepairs())
	p.wanted += len(m.GetWanted())
	p.pressure = m.GetPressure()
	p.busy = m.GetBusy()
	p.handed = m.GetHanded()
}

func (b *bench) receive(p *peer, m *messages.Control) {
	p.streamed += uint64(proto.Size(m))
	if part := m.GetPart(); part != nil {
		var ok bool
		m, ok = p.parts.Add(part, b.policy.MaxMessage())
		if !ok {
			b.t.Fatalf("link %d was sent parts that do not join", p.number)
		}
	}
	if m == nil {
		return
	}
	p.said = append(p.said, m)
	for key := range wire.Keys(slices.Concat(m.GetOffer().GetKeys(), m.GetHave().GetKey())) {
		p.offered = append(p.offered, *key)
	}
}

func (b *bench) report(p *peer) {
	datagrams, stream := p.handed-p.reported, uint64(policy.OnWire(int(p.streamed-p.streamReported)))
	p.reported = p.handed
	p.streamReported = p.streamed
	if !p.congested {
		p.taken = p.handed
	}
	if !p.deaf {
		p.streamLimit = p.streamed + policy.LinkWindow
	}
	b.sent += int(datagrams + stream)
	if b.bottleneck != 0 {
		b.queue = min(b.queue+time.Duration(float64(datagrams+stream)/b.bottleneck*1e9), 100*time.Millisecond)
	}
	b.step(&mail.Sent{
		Link: p.number, DatagramBytes: datagrams, StreamBytes: stream, Taken: p.taken, StreamLimit: p.streamLimit, StreamOverdue: p.overdue,
		Capacity: max(p.capacity, b.bottleneck/2), RoundTrip: int64(50*time.Millisecond + b.queue),
	})
}

// load lets time pass, and calls a function at each tick. All links report at each tick too.
func (b *bench) load(span time.Duration, each func()) {
	for end := b.now + span; b.now < end; b.now += tick {
		each()
		b.queue = max(0, b.queue-tick)
		for _, p := range b.peers {
			b.report(p)
		}
	}
}

func (b *bench) run(span time.Duration) { b.load(span, func() {}) }

func (b *bench) hear(p *peer, m *messages.Control) {
	b.step(&messages.Heard{Link: p.number, Control: m})
}

func (b *bench) setFloor(p *peer, rank uint32) {
	b.hear(p, &messages.Control{Kind: &messages.Control_Floor{Floor: &messages.Floor{Rank: rank}}})
}

// fresh gives the router transactions of one rank. Those of source zero are its own, and so are pushed to all.
func (b *bench) fresh(source uint64, rank fair.Rank, txs ...string) {
	var runs *mail.Runs
	for _, tx := range txs {
		runs = runs.Add(runOf(tx, rank), source)
	}
	b.step(&mail.Relay{Fresh: runs, Bar: uint32(fair.Top)})
}

// ranked gives the router one transaction, and the bar.
func (b *bench) ranked(source uint64, rank fair.Rank, tx string) {
	b.step(&mail.Relay{Fresh: new(mail.Runs).Add(runOf(tx, rank), source), Bar: bar})
}

// addRoute has a parent bring the beacon of a new origin.
func (b *bench) addRoute(parent *peer, seed uint64) fragment.Label {
	beacon := routing.NewChain(seed, 16).AppendNext(nil)
	b.step(&mail.Beacons{Link: parent.number, Packed: beacon})
	return fragment.Label(binary.LittleEndian.Uint32(beacon))
}

func (b *bench) join(child *peer, label fragment.Label) {
	b.hear(child, &messages.Control{Kind: &messages.Control_Routes{Routes: &messages.Routes{Join: []uint32{uint32(label)}}}})
}

// routed gives the router a transaction that a parent has pushed, and the bar.
func (b *bench) routed(parent *peer, tag fragment.Tag, rank fair.Rank, tx string) {
	run := runOf(tx, rank)
	run.First().SetTag(tag)
	run.First().Mark(fragment.Pushed)
	b.step(&mail.Relay{Fresh: new(mail.Runs).Add(run, parent.number), Bar: bar})
}

func (b *bench) setSenders(p *peer, count, slot uint32) {
	b.hear(p, &messages.Control{Kind: &messages.Control_Senders{Senders: &messages.Senders{Count: count, Slot: slot}}})
}

// aged describes a transaction that is to be offered, as if it were of a size.
func (b *bench) aged(tx string, source uint64, size, rank uint32) *mail.Aged {
	key := keyOf(tx)
	return &mail.Aged{Key: key[:], Size: size, Source: source, Rank: rank, Born: int64(b.now)}
}

func (b *bench) offer(aged ...*mail.Aged) { b.step(&mail.Relay{Aged: aged}) }

func (b *bench) raise(tx string) {
	const rank = 9
	b.step(&mail.Relay{Raised: []*mail.Aged{b.aged(tx, upstream, 100, rank)}, Bar: uint32(fair.Top)})
}

func (b *bench) evict(tx string) {
	key := keyOf(tx)
	b.step(&mail.Evicted{Key: key[:]})
}

// answer has a link sent a fetched transaction of a size.
func (b *bench) answer(p *peer, size int) {
	fetched := &messages.Fetched{Answered: 1, Transactions: [][]byte{make([]byte, size)}}
	b.step(&mail.Outgoing{Link: p.number, Control: &messages.Control{Kind: &messages.Control_Fetched{Fetched: fetched}}})
}

// count says how many stream messages of a kind a link has been sent.
func count[M any](p *peer, kind func(*messages.Control) *M) (found int) {
	for _, m := range p.said {
		if kind(m) != nil {
			found++
		}
	}
	return found
}

func (p *peer) answers() int { return count(p, (*messages.Control).GetFetched) }
func (p *peer) chunks() int  { return count(p, (*messages.Control).GetChunk) }
func (p *peer) stems() int   { return count(p, (*messages.Control).GetStem) }

// knows reports whether a link has been sent a transaction, or its key.
func (p *peer) knows(tx string) bool {
	return slices.Contains(p.pushed, tx) || slices.Contains(p.coded, tx) || slices.Contains(p.offered, keyOf(tx))
}

func runOf(tx string, rank fair.Rank) fragment.Batch {
	run := fragment.Split(nil, []byte(tx), policy.Default().FragmentSize).Fragments
	for record := range run.All() {
		record.SetRank(rank)
	}
	return run
}

func dataOf(run fragment.Batch) string {
	var data []byte
	for record := range run.All() {
		data = append(data, record.Data()...)
	}
	return string(data)
}

func keyOf(tx string) fragment.Key {
	key, _ := runOf(tx, 0).Key()
	return *key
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

func expect[T comparable](t testing.TB, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s: %.200s, want %.200s", what, fmt.Sprint(len(got), got), fmt.Sprint(len(want), want))
	}
}

func expectCount(t testing.TB, what string, got, want int) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: %d, want %d", what, got, want)
	}
}

func (b *bench) expectReached(limit bound.Bound) {
	b.t.Helper()
	if b.policy.Bounds.Count(limit) == 0 {
		b.t.Fatalf("the bound on %q was not reached", limit)
	}
}
