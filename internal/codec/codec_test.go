package codec

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/dchest/siphash"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/coding"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/peeling"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// The paper's workload. A run is preceded by warmUp transactions of the same
// kind, which bring every table to its steady size.
const (
	transactions = 800_000
	warmUp       = 400_000
	txSize       = 128
	codewordsPer = 1.35
	// txInterval is virtual time. At this pace the peeling window is bounded
	// by its count of 100,000 and not by age.
	txInterval = 40 * time.Microsecond
	// sliceLen transactions are timed at once, between two timings of the unit.
	sliceLen = 1000
)

// workload holds the transactions, each starting with its own index.
var workload = sync.OnceValue(func() (records []fragment.Record) {
	source, tx := rand.NewChaCha8([32]byte{1}), make([]byte, txSize)
	var batch fragment.Batch
	for i := range uint32(warmUp + transactions) {
		_, _ = source.Read(tx)
		binary.LittleEndian.PutUint32(tx, i)
		batch = batch.AppendTransaction(tx, policy.Paper().FragmentSize)
	}
	for record := range batch.All() {
		records = append(records, record)
	}
	return records
})

var sink uint64

// meter times work and the unit in turn, so that both meet the same machine.
type meter struct {
	work, unit     time.Duration
	units, mallocs uint64
	memory         runtime.MemStats
}

func (m *meter) time(work func()) {
	const hashes = 2000
	var block [txSize]byte
	runtime.ReadMemStats(&m.memory)
	before, start := m.memory.Mallocs, time.Now()
	for i := range uint64(hashes) {
		sink += siphash.Hash(i, 2, block[:])
	}
	middle := time.Now()
	work()
	m.work += time.Since(middle)
	m.unit += middle.Sub(start)
	m.units += hashes
	runtime.ReadMemStats(&m.memory)
	m.mallocs += m.memory.Mallocs - before
}

func (m *meter) report(b *testing.B, items int, item string) {
	each, unit := float64(m.work)/float64(items), float64(m.unit)/float64(m.units)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(each/unit, "siphashes/"+item)
	b.ReportMetric(each, "ns/"+item)
	b.ReportMetric(unit, "ns/siphash")
	b.ReportMetric(float64(m.mallocs)/float64(items), "allocs/"+item)
}

func linkKey(link int) wire.Key { return wire.Key{K0: uint64(link), K1: 7} }

// sender encodes the workload with one window for each link. The links take
// turns, and send codewordsPer transaction between them.
type sender struct {
	windows   []*coding.Window
	packed    []byte
	codewords int      // in packed
	datagrams [][]byte // packed, cut up: by size for one link, and else a codeword each
	owed      float64
	turn      int
	firstTurn int // the link of packed's first codeword
}

func newSender(links int) *sender {
	s := &sender{}
	for link := range links {
		s.windows = append(s.windows, coding.NewWindow(policy.Paper().CodingWindow, linkKey(link), rand.New(rand.NewPCG(1, uint64(link)))))
	}
	return s
}

func (s *sender) encode(records []fragment.Record) {
	s.packed, s.codewords, s.firstTurn = s.packed[:0], 0, s.turn
	for _, record := range records {
		for _, w := range s.windows {
			w.Add(record)
		}
		for s.owed += codewordsPer; s.owed >= 1; s.owed-- {
			s.packed = s.windows[s.turn].AppendCodeword(s.packed)
			s.codewords++
			if s.turn++; s.turn == len(s.windows) {
				s.turn = 0
			}
		}
	}
	s.datagrams = s.datagrams[:0]
	for rest := s.packed; len(rest) > 0; {
		var datagram []byte
		if len(s.windows) == 1 {
			datagram, rest = wire.Cut(rest, wire.DatagramRoom)
		} else {
			datagram, rest, _ = wire.NextCodeword(rest)
		}
		s.datagrams = append(s.datagrams, datagram)
	}
}

// receiver decodes as the decoder actor does, timeouts included.
type receiver struct {
	graph *peeling.Graph
	links []*peeling.Link
	now   time.Duration
}

func newReceiver(links int) *receiver {
	r := &receiver{graph: peeling.New(policy.Paper()), now: time.Hour}
	for link := range links {
		r.links = append(r.links, r.graph.AddLink(uint64(link+1), linkKey(link)))
	}
	return r
}

func (r *receiver) decode(s *sender) {
	r.now += sliceLen * txInterval
	for i, datagram := range s.datagrams {
		r.graph.Receive(r.now, r.links[(s.firstTurn+i)%len(r.links)], datagram)
	}
	r.graph.Advance(r.now)
}

// check compares what was decoded with the workload, and counts what is new.
func (r *receiver) check(b *testing.B, seen []bool) (fresh int) {
	for record := range r.graph.Decoded.All() {
		i := binary.LittleEndian.Uint32(record.Data())
		if int(i) >= len(seen) || !bytes.Equal(record.Bytes(), workload()[i].Bytes()) {
			b.Fatalf("decoded %x, which was not sent", record.Bytes())
		}
		if !seen[i] {
			seen[i] = true
			fresh++
		}
	}
	r.graph.Decoded, r.graph.Sources = r.graph.Decoded[:0], r.graph.Sources[:0]
	return fresh
}

// run sends the workload through the codec, with the encoder or the decoder timed.
func run(b *testing.B, links int, timeEncoder bool) {
	var m meter
	codewords, decoded := 0, 0
	for range b.N {
		s, r, seen := newSender(links), newReceiver(links), make([]bool, warmUp+transactions)
		for at := 0; at < warmUp+transactions; at += sliceLen {
			encode, decode := func() { s.encode(workload()[at : at+sliceLen]) }, func() { r.decode(s) }
			switch {
			case at < warmUp:
				encode()
				decode()
				r.check(b, seen)
				continue
			case timeEncoder:
				m.time(encode)
				decode()
			default:
				encode()
				m.time(decode)
			}
			codewords += s.codewords
			decoded += r.check(b, seen)
		}
	}
	share := float64(decoded) / float64(b.N*transactions)
	if b.ReportMetric(share, "decoded"); share < 0.9 {
		b.Fatalf("only %.3f of the transactions were decoded", share)
	}
	if timeEncoder {
		m.report(b, codewords, "codeword")
	} else {
		m.report(b, decoded, "tx")
	}
}

func BenchmarkEncode(b *testing.B)        { run(b, 1, true) }
func BenchmarkDecode(b *testing.B)        { run(b, 1, false) }
func BenchmarkDecode16Links(b *testing.B) { run(b, 16, false) }
