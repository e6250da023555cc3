package schedule

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

const tick = 5 * time.Millisecond

// bench is a scheduler whose links share a bottleneck with a buffer of 100 ms.
type bench struct {
	*Scheduler
	now        time.Duration
	bottleneck float64       // bytes per second, or zero
	queue      time.Duration // at it
	serial     uint64
	// What has left: the ranks of pushes, offered keys, and bytes in all.
	ranks        []fair.Rank
	offered, all int
}

func newBench(links, capBits int) *bench {
	p := policy.Default()
	b := &bench{Scheduler: New(&p, &stats.Node{}, &mail.Tray{}), now: time.Hour}
	b.SetCap(b.now, capBits)
	for i := range links {
		b.AddLink(uint64(i+1), true).Senders = 12
	}
	return b
}

func (b *bench) push(l *Link, rank fair.Rank) {
	b.serial++
	run := fragment.Split(nil, binary.LittleEndian.AppendUint64(make([]byte, 120), b.serial), 230).Fragments
	run.First().SetRank(rank)
	l.Push(run, 99)
}

// run calls load at each tick.
func (b *bench) run(span time.Duration, load func()) {
	for end := b.now + span; b.now < end; b.now += tick {
		load()
		b.Flush(b.now)
		b.Ready(b.now)
		for _, letter := range b.tray.Letters {
			switch m := letter.Message.(type) {
			case *mail.Parcel:
				for _, run := range m.GetPushes() {
					b.ranks = append(b.ranks, fragment.Batch(run).First().Rank())
				}
			case *messages.Control:
				b.offered += len(m.GetOffer().GetKeys()) / len(fragment.Key{})
			}
		}
		b.tray.Letters, b.queue = nil, max(0, b.queue-tick)
		for _, l := range b.links {
			m := &mail.Sent{DatagramBytes: uint64(l.datagramBytes), StreamBytes: uint64(l.streamBytes), Taken: l.handed, Capacity: b.bottleneck / 2, RoundTrip: int64(50*time.Millisecond + b.queue)}
			if b.all += l.datagramBytes + l.streamBytes; b.bottleneck != 0 {
				b.queue = min(b.queue+time.Duration(float64(l.datagramBytes+l.streamBytes)/b.bottleneck*1e9), 100*time.Millisecond)
			}
			b.Sent(b.now, l, m)
		}
	}
}

func (b *bench) flood() {
	for _, l := range b.links {
		for range 4 {
			b.push(l, 0)
		}
	}
}

func TestAFullLinkSendsByRankAndOffersWhatItDropped(t *testing.T) {
	b := newBench(1, 200_000)
	for i := range 500 {
		b.push(b.links[0], fair.Rank(i*7%500))
	}
	b.run(30*time.Second, func() {})
	if !slices.IsSortedFunc(b.ranks, func(x, y fair.Rank) int { return int(y) - int(x) }) || b.offered == 0 || len(b.ranks)+b.offered != 500 {
		t.Fatalf("%d were offered, after %v", b.offered, b.ranks)
	}
	if l := b.links[0]; l.Full() || l.Pressure(b.now) != 0 || b.Ready(b.now) != 0 {
		t.Fatal("the link has not come to rest")
	}
}

func TestAPeersFloorKeepsBackWhatRanksLower(t *testing.T) {
	b := newBench(1, 0)
	l := b.links[0]
	l.SetFloor(5)
	b.push(l, 4)
	b.push(l, 5)
	if b.run(time.Second, func() {}); !slices.Equal(b.ranks, []fair.Rank{5}) || b.offered != 0 {
		t.Fatalf("it sent %v, and offered %d", b.ranks, b.offered)
	}
	l.SetFloor(0)
	if b.run(time.Second, func() {}); b.offered != 1 {
		t.Fatalf("it then offered %d", b.offered)
	}
}

func TestAllLinksTogetherKeepToTheCap(t *testing.T) {
	b := newBench(8, 1_000_000)
	if b.run(10*time.Second, b.flood); math.Abs(float64(b.all)/1_250_000-1) > 0.02 || b.links[0].Pressure(b.now) != 1 {
		t.Fatalf("%d bytes left in 10 s, at a pressure of %v", b.all, b.links[0].Pressure(b.now))
	}
}

func TestTheUplinksLimitIsFoundAndForgotten(t *testing.T) {
	b := newBench(8, 0)
	b.bottleneck = 125_000
	b.run(10*time.Second, b.flood)
	before := b.all
	if b.run(time.Minute, b.flood); math.Abs(float64(b.all-before)/(60*b.bottleneck)-0.95) > 0.06 {
		t.Errorf("%d bytes left in a minute", b.all-before)
	}
	b.bottleneck = 0
	if b.run(liftAfter+time.Second, func() {}); b.uplink.Rate() != 0 {
		t.Errorf("the limit is still %v", b.uplink.Rate())
	}
}

// A round trip is an average, so it still shows a burst's queue when little is being sent.
func TestABurstSetsNoLimit(t *testing.T) {
	b := newBench(8, 0)
	for _, sent := range []float64{1e4, 3e6, 1e4, 5e4, 4e4} {
		b.now += probeInterval
		for _, l := range b.links {
			l.observe(b.now, 50*time.Millisecond+b.queue)
		}
		b.queue = 70 * time.Millisecond
		if b.uplink.probe(b.now, sent, b.links); b.uplink.found != 0 {
			t.Fatalf("the limit is %v", b.uplink.found)
		}
	}
}
