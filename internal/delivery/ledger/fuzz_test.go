package ledger_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

// FuzzMessage gives any one message to a node that is waiting for answers of every kind.
func FuzzMessage(f *testing.F) {
	for _, c := range offences() {
		if data, _ := proto.Marshal(control(c.message)); len(data) < 1000 {
			f.Add(data, c.before != nil)
		}
	}
	long := sized("long", 40_000)
	f.Fuzz(func(t *testing.T, data []byte, listing bool) {
		m, ok := wire.ParseControl(data)
		if !ok {
			return
		}
		n := newValidating(t, 2)
		if listing {
			n.awaitList()
		}
		n.submit("own", 0)
		n.offer(1, "a", "b")
		n.offerLong(1, long, 0)
		n.step(&messages.Heard{Link: 1, Control: m})
		n.run(10 * time.Second)
		n.offer(2, "a")
		n.run(10 * time.Second)
		n.serve(2, 0, "a")
		n.judgeAll(host.Accept)
		if !slices.Contains(n.delivered, "a") || n.closed[2] != nil {
			t.Fatalf("delivered %s, and closed %v", brief(n.delivered), n.closed)
		}
	})
}

// FuzzStory plays a script, in which two peers say anything and a third is honest.
func FuzzStory(f *testing.F) {
	for seed := range 4 {
		f.Add(randomScript(seed))
	}
	f.Fuzz(playStory)
}

func TestNoPeerPanicsTheLedgerOrStopsAnotherPeersTransactions(t *testing.T) {
	for seed := range 100 {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { playStory(t, randomScript(seed)) })
	}
}

func randomScript(seed int) []byte {
	script := make([]byte, 1500)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(script)
	return script
}

const honest = 3

// story is a node, and the script that decides what happens to it.
type story struct {
	*node
	script []byte
	txs    []string
	// held is what the honest peer has offered. own has what the host has submitted or evicted, which need not be delivered once.
	held []string
	own  map[string]bool
	// hostile has the present numbers of the other two links.
	hostile  [2]uint64
	lastLink uint64
}

func playStory(t *testing.T, script []byte) {
	s := &story{script: script[:min(len(script), 3000)], own: map[string]bool{}, hostile: [2]uint64{1, 2}, lastLink: honest}
	s.txs = slices.Concat(numbered(0, 10, 0), numbered(10, 13, 1000), numbered(13, 16, 3000))
	s.node = build(t, s.pick(2) == 0, honest, []option{s.configure})
	for len(s.script) > 0 && s.now < start+retention/4 {
		s.act()
	}
	// The hostile peers stay, and fall silent.
	for range 40 {
		s.behave()
		s.judgeAll(host.Accept)
		s.run(2 * time.Second)
	}
	s.checkDelivery()
	s.checkNothingIsLeft()
}

// pick returns the script's next choice among so many.
func (s *story) pick(among int) int {
	if len(s.script) == 0 {
		return 0
	}
	choice := int(s.script[0]) % among
	s.script = s.script[1:]
	return choice
}

func (s *story) flag() bool { return s.pick(4) == 1 }

func (s *story) tx() string { return s.txs[s.pick(len(s.txs))] }

func (s *story) number() uint32 {
	return []uint32{0, 0, 1, 2, 9, 3000, 150_000, 1 << 31, math.MaxUint32}[s.pick(9)]
}

func (s *story) configure(p *policy.Policy) {
	p.MaxTransactionSize = 40_000
	p.ChunkAbove = 2000
	p.Private = s.flag()
	p.ValidatorConcurrency = 1 + s.pick(4)
	s.txs = append(s.txs, sized("two chunks", 20_000), sized("three chunks", 40_000))
	for _, b := range bound.All() {
		if least, _ := b.Range(); s.flag() {
			p.Bounds.Shrink(b, least)
		}
	}
}

func (s *story) act() {
	switch s.pick(16) {
	case 0:
		s.run(time.Millisecond << s.pick(12))
	case 1:
		s.offerHonestly(s.tx())
	case 2:
		s.behave()
	case 3, 4:
		s.actAsHost()
	default:
		side := s.pick(2)
		if s.closed[s.hostile[side]] != nil || s.pick(50) == 1 {
			s.relink(side)
		}
		s.misbehave(s.hostile[side])
	}
}

func (s *story) relink(side int) {
	s.unlink(s.hostile[side])
	s.lastLink++
	s.hostile[side] = s.lastLink
	up := s.linkUp(s.lastLink)
	up.Acknowledging = !s.flag()
	s.open(up)
}

func (s *story) actAsHost() {
	choice, tx := s.pick(16), s.tx()
	switch {
	case choice == 0:
		s.own[tx] = true
		s.submit(tx, uint32(s.pick(4)))
	case choice == 1 && s.flag():
		s.own[tx] = true
		s.evict(tx)
	case choice == 2:
		s.step(&mail.StemsLeft{All: true})
	case len(s.calls) > 0:
		verdict := []host.Verdict{host.Accept, host.Later}[s.pick(2)]
		name := uint64(s.pick(4))
		m := &mail.Returned{Verdict: uint32(verdict), Rank: uint32(s.pick(4)), WaitsFor: []uint64{name}, Provides: []uint64{name + 1}}
		s.reply(s.judging()[s.pick(len(s.calls))], m)
	}
}

func (s *story) offerHonestly(tx string) {
	if !slices.Contains(s.held, tx) {
		s.held = append(s.held, tx)
	}
	if s.policy.Chunked(len(tx)) {
		s.offerLong(honest, tx, 0)
	} else {
		s.offer(honest, tx)
	}
}

// behave has the honest peer answer all but rounds.
func (s *story) behave() {
	s.serve(honest, 0, s.held...)
	s.serveChunks(honest, s.owed(honest, s.held...), s.held...)
	s.answerAll(dropped, honest)
}

func (s *story) misbehave(link uint64) {
	tx := s.tx()
	switch s.pick(14) {
	case 0:
		s.push(link, tx)
	case 1, 2:
		s.hear(link, &messages.Offer{
			Keys: keys(tx, s.tx()), Urgent: s.flag(), Again: s.flag(), Confirm: s.flag(), Resubmission: uint64(s.number()),
			Ranks: wire.AppendRank(nil, fair.Rank(s.number())), AgesMs: []uint32{s.number()}, Question: uint64(s.pick(3)), WaitMs: s.number(),
		})
	case 3, 4:
		s.hear(link, &messages.Have{Key: keys(tx), Size: uint32(len(tx) - s.pick(5)/4), Rank: s.number(), Sending: s.flag(), AgeMs: s.number()})
	case 5:
		s.answerFetches(link)
	case 6:
		s.answerChunks(link)
	case 7:
		chunks := chunksOf(tx)
		s.hear(link, chunks[s.pick(len(chunks))])
	case 8:
		s.answerRound(link)
	case 9:
		s.answerAll([]answer{accepted, refused, dropped}[s.pick(3)], link)
	case 10:
		s.hear(link, &messages.Fetch{Keys: keys(tx, s.tx()), MaxBytes: s.number()})
		s.hear(link, &messages.ChunkRequest{Key: keys(tx), Indexes: []uint32{s.number(), s.number()}})
	case 11:
		round := &messages.Round{From: uint64(s.number()), SettleMs: s.number(), MaxAgeMs: s.number(), Floor: s.number()}
		s.hear(link, &messages.SketchRequest{Round: round, FirstLayer: s.number(), Layers: uint32(1 + s.pick(3)), Cells: uint32(1 + s.pick(200))})
		s.hear(link, &messages.ListRequest{From: uint64(s.number())})
	case 12:
		s.hear(link, &messages.Settled{Position: uint64(s.pick(20)), Refused: keys(tx), Incomplete: s.flag()})
	default:
		s.hear(link, &messages.Stem{Transaction: []byte(tx)})
	}
}

func (s *story) answerFetches(link uint64) {
	for _, fetch := range take[*messages.Fetch](s.node, link) {
		all := byKey(s.txs)
		m := &messages.Fetched{}
		for key := range wire.Keys(fetch.GetKeys()) {
			if s.flag() {
				break
			}
			m.Answered++
			tx, choice := all[*key], s.pick(3)
			switch {
			case tx == "" || choice == 0:
			case choice == 1:
				m.Long = append(m.Long, &messages.Have{Key: key[:], Size: uint32(len(tx)), Rank: s.number()})
			default:
				m.Transactions = append(m.Transactions, []byte(tx))
				m.AgesMs = append(m.AgesMs, s.number())
				m.Ranks = append(m.Ranks, s.number())
			}
		}
		s.hear(link, m)
	}
}

func (s *story) answerChunks(link uint64) {
	for _, chunk := range s.owed(link, s.txs...) {
		chunk.AgeMs = s.number()
		switch s.pick(8) {
		case 0:
			continue
		case 1:
			chunk.Data = nil
		case 2:
			chunk.Data[0]++
		}
		s.hear(link, chunk)
	}
}

func (s *story) answerRound(link uint64) {
	for _, request := range take[*messages.SketchRequest](s.node, link) {
		s.hear(link, &messages.Sketch{
			Cells: bytes.Repeat([]byte{byte(s.pick(2))}, int(request.GetLayers()*request.GetCells())*cellSize),
			To:    uint64(s.number()), Count: uint64(s.number()), Floor: s.number(), Unconfirmed: s.number(),
			More: s.flag(), Confirm: s.flag(), Busy: s.flag(),
		})
	}
	for _, request := range take[*messages.ListRequest](s.node, link) {
		s.hear(link, &messages.List{Keys: keys(s.tx(), s.tx(), "nowhere"), Next: request.GetFrom() + 1, Busy: s.flag()})
	}
}

func (s *story) checkDelivery() {
	if closed := s.closed[honest]; closed != nil {
		s.t.Fatalf("the honest link was closed: %v", closed)
	}
	times := map[string]int{}
	for _, tx := range s.delivered {
		times[tx]++
		if !slices.Contains(s.txs, tx) || times[tx] > 1 && !s.own[tx] {
			s.t.Fatalf("%.12q is false, or was delivered twice", tx)
		}
	}
	for _, tx := range s.held {
		if times[tx] == 0 && !s.own[tx] {
			s.t.Fatalf("%.12q was not delivered", tx)
		}
	}
}

func (s *story) checkNothingIsLeft() {
	for link := range s.lastLink {
		s.unlink(link + 1)
	}
	for _, tx := range s.txs {
		if s.own[tx] {
			s.evict(tx)
		}
	}
	s.run(10 * time.Second)
	s.judgeAll(host.Accept)
	s.run(time.Hour)
	expectCount(s.t, "records", s.ledger.Records(), 0)
	expectCount(s.t, "finished tickets", len(s.confirmed), int(s.tickets))
	if s.due != 0 {
		s.t.Fatalf("an alarm is still set, for %v from now", s.due-s.now)
	}
}
