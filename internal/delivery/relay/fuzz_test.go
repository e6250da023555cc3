package relay

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

// FuzzRouter plays a script, in which two peers say anything and a third only listens.
func FuzzRouter(f *testing.F) {
	for seed := range 4 {
		f.Add(randomScript(seed))
	}
	f.Fuzz(playStory)
}

func TestNoPeerPanicsTheRouterOrStopsAnotherLink(t *testing.T) {
	for seed := range 100 {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { playStory(t, randomScript(seed)) })
	}
}

func randomScript(seed int) []byte {
	script := make([]byte, 1000)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(script)
	return script
}

// story is a router, and the script that decides what happens to it.
type story struct {
	*bench
	script  []byte
	hostile [2]*peer
	chain   *routing.Chain
	beacon  []byte
	hidden  int
}

func playStory(t *testing.T, script []byte) {
	s := &story{script: script[:min(len(script), 3000)], chain: routing.NewChain(7, 64)}
	s.bench = newBench(t, 1, s.pick(2)*2_000_000)
	for _, limit := range bound.All() {
		if least, _ := limit.Range(); s.flag() {
			s.policy.Bounds.Shrink(limit, least)
		}
	}
	s.beacon = s.chain.AppendNext(nil)
	s.hostile = [2]*peer{s.link(routes), s.link(routes)}
	for len(s.script) > 0 {
		s.act()
	}
	s.run(5 * time.Second)
	honest := s.peers[0]
	s.fresh(0, fair.Top, "last")
	s.run(time.Second)
	if !honest.knows("last") || honest.closed != nil {
		t.Fatalf("the honest link was not sent the last transaction, or was closed with %v", honest.closed)
	}
	for _, p := range s.peers {
		s.step(&messages.LinkDown{Link: p.number})
	}
	expectCount(t, "own stems that have left", s.stemsLeft, s.hidden)
	for wakes := 0; s.due != 0; wakes++ {
		if wakes == 1000 {
			t.Fatal("the router does not come to rest")
		}
		s.now = max(s.now, s.due)
		s.step(&messages.Tick{})
	}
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

func (s *story) number() uint32 { return []uint32{0, 1, 2, 9, 1 << 16, math.MaxUint32}[s.pick(6)] }

func (s *story) tx() string {
	return sized(fmt.Sprint(s.pick(8)), []int{1, 1, 200, 600, 3000, 40_000}[s.pick(6)])
}

func (s *story) label() uint32 { return binary.LittleEndian.Uint32(s.beacon) }

func (s *story) act() {
	side := s.pick(2)
	p := s.hostile[side]
	switch s.pick(8) {
	case 0:
		s.run(tick << s.pick(7))
	case 1, 2, 3:
		s.actAsLedger(p)
	default:
		if p.closed != nil || s.pick(32) == 1 {
			s.relink(side)
		}
		s.misbehave(s.hostile[side])
	}
}

func (s *story) relink(side int) {
	s.step(&messages.LinkDown{Link: s.hostile[side].number})
	s.hostile[side] = s.link(func(up *messages.LinkUp) {
		up.Routing = !s.flag()
		up.Sharing = !s.flag()
		up.Pacing = !s.flag()
		up.Chunks = !s.flag()
		up.MaxTransactionSize = []uint32{1 << 20, 1, 1000}[s.pick(3)]
	})
}

func (s *story) actAsLedger(p *peer) {
	tx, rank := s.tx(), fair.Rank(s.pick(4))
	source := []uint64{0, p.number, p.number, p.number + mail.StemEnd}[s.pick(4)]
	run := runOf(tx, rank)
	tag := fragment.NewTag(fragment.Label(s.label()*uint32(s.pick(2))), uint16(s.pick(3)))
	for record := range run.All() {
		record.SetTag(tag)
	}
	switch s.pick(9) {
	case 0:
		s.evict(tx)
	case 1:
		s.hide(tx, uint32(s.pick(6)))
		s.hidden++
	case 2:
		s.offer(s.aged(tx, p.number, uint32(len(tx)), uint32(rank)))
	case 3:
		s.raise(tx)
	case 4:
		s.answer(p, len(tx))
	case 5:
		// The first fragment goes ahead of its transaction.
		s.step(&messages.Fragments{Packed: slices.Clone(run.First()), Sources: []uint64{p.number}})
		run.First().Mark(fragment.Relayed)
		s.step(&mail.Relay{Fresh: new(mail.Runs).Add(run, p.number)})
	default:
		s.step(&mail.Relay{Fresh: new(mail.Runs).Add(run, source), Bar: uint32(s.pick(5))})
	}
}

func (s *story) misbehave(p *peer) {
	switch s.pick(9) {
	case 0:
		s.setFloor(p, s.number())
	case 1:
		s.hear(p, stem(s.tx()[s.pick(2):]))
	case 2:
		s.hear(p, &messages.Control{Kind: &messages.Control_Senders{Senders: &messages.Senders{Count: s.number()}}})
	case 3:
		changes := &messages.Routes{Join: []uint32{s.label()}, Leave: []uint32{s.label(), s.number()}, Shed: s.flag(), Restarted: s.flag()}
		s.hear(p, &messages.Control{Kind: &messages.Control_Routes{Routes: changes}})
	case 4:
		if s.pick(8) == 1 {
			s.chain = routing.NewChain(uint64(s.pick(256)), 64)
			s.beacon = s.chain.AppendNext(nil)
		}
		s.step(&mail.Beacons{Link: p.number, Packed: s.beacon, Distances: binary.LittleEndian.AppendUint16(nil, uint16(s.number()))})
	case 5:
		s.step(&mail.Repair{Link: p.number, Repairs: slices.Repeat([][]byte{make([]byte, 250)}, s.pick(20))})
	case 6:
		p.deaf = s.flag()
		p.congested = s.flag()
	default:
		size := s.pick(16)
		if m, ok := wire.ParseControl(s.script[:min(size, len(s.script))]); ok {
			s.hear(p, m)
		}
	}
}
