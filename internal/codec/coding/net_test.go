package coding

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/control"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const netSenders, netFragments = 16, 4096

// weave has all of a peer's links make the net for fragments of which every
// second one has rank 1. It returns how often each was named, and the payloads.
func weave(t *testing.T, rate, pressure float64) (namings [2]map[uint32]int, payloads int) {
	p, s := policy.Default(), newStream(t)
	var runs *mail.Runs
	for i := range netFragments {
		record := s.next()
		record.SetRank(fair.Rank(i % 2))
		runs = runs.Add(record, relayed)
	}
	namings = [2]map[uint32]int{{}, {}}
	for slot := range uint32(netSenders) {
		e, out := newEncoder(&p, netSenders, slot<<28), sent{}
		e.SetNetRate(rate)
		e.Take(s.now, &mail.Parcel{Net: []*mail.Runs{runs}, Pressure: pressure, Bar: 1})
		for due := s.now; due != 0 && due < s.now+time.Second; {
			due = s.collect(e, due, &out)
		}
		for _, d := range out.datagrams {
			ids := d.GetNamed()
			for c, _, rest, ok := wire.NextTagged(d.GetNet()); ok; c, _, rest, ok = wire.NextTagged(rest) {
				for i := range c.Degree() {
					ids = append(ids, c.ID(i))
				}
				payloads++
			}
			for _, id := range ids {
				namings[s.index[id]%2][id]++
			}
		}
	}
	return namings, payloads
}

func namedExactly(namings map[uint32]int, times int) bool {
	counts := slices.Collect(maps.Values(namings))
	return len(counts) == netFragments/2 && slices.Min(counts) == times && slices.Max(counts) == times
}

func TestAPeersLinksNameEachRoutedFragmentTwice(t *testing.T) {
	namings, payloads := weave(t, policy.Default().NetPayloads, 0)
	if !namedExactly(namings[0], 2) || !namedExactly(namings[1], 2) || payloads > netFragments/50 || payloads < netFragments/70 {
		t.Fatalf("%d and %d fragments were named, with %d payloads", len(namings[0]), len(namings[1]), payloads)
	}
}

func TestTheControllerThickensTheNetUnlessTheLinkIsFull(t *testing.T) {
	if namings, payloads := weave(t, control.MostPayloads, 0); !namedExactly(namings[0], 7) || payloads < netFragments {
		t.Fatalf("on links with room, %d payloads", payloads)
	}
	if namings, payloads := weave(t, control.MostPayloads, 1); !namedExactly(namings[1], 2) || len(namings[0]) > netFragments/5 || payloads > 0 {
		t.Fatalf("on full links, %d of the lower rank were named, with %d payloads", len(namings[0]), payloads)
	}
}

func TestTheControllerHearsOfEachRoutedFragment(t *testing.T) {
	p := policy.Default()
	e := newEncoder(&p, netSenders, 0)
	tx := fragment.Split(nil, make([]byte, 3*p.FragmentSize), p.FragmentSize)
	e.Take(time.Hour, &mail.Parcel{Pushes: [][]byte{tx.Fragments}, Net: []*mail.Runs{new(mail.Runs).Add(tx.Fragments, relayed)}})
	if m, _ := e.Ready(time.Hour); int(m.GetRouted()) != tx.Count {
		t.Fatalf("it hears of %d of %d", m.GetRouted(), tx.Count)
	}
}

func TestOnAFullUplinkReportsOnlyRide(t *testing.T) {
	p, s := policy.Default(), newStream(t)
	e, out := newEncoder(&p, netSenders, 0), sent{}
	e.SetUplinkFull(true)
	e.Feedback(s.now, &messages.Feedback{Lost: 2, Missed: 9, Need: 1})
	if due := s.collect(e, s.now+time.Minute, &out); due != 0 || len(out.datagrams) > 0 {
		t.Fatalf("%d packets have left, and the next is due at %v", len(out.datagrams), due)
	}
	e.Take(s.now, &mail.Parcel{Pushes: [][]byte{s.next()}})
	s.collect(e, s.now, &out)
	if len(out.datagrams) != 1 || out.datagrams[0].GetLost() != 2 || out.datagrams[0].GetMissed() != 9 {
		t.Fatalf("a push left in %v", out.datagrams)
	}
}

func TestAParcelsRequestsForRepairsLeaveEvenOnAFullUplink(t *testing.T) {
	p, s := policy.Default(), newStream(t)
	e, out := newEncoder(&p, netSenders, 0), sent{}
	e.SetUplinkFull(true)
	e.Take(s.now, &mail.Parcel{Wanted: []uint32{7, 8}})
	s.collect(e, s.now, &out)
	if len(out.datagrams) != 1 || !slices.Equal(out.datagrams[0].GetWanted(), []uint32{7, 8}) {
		t.Fatalf("they left in %v", out.datagrams)
	}
}
