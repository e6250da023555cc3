package reconcile

import (
	"math"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
)

func TestCostFollowsTheDifference(t *testing.T) {
	for _, missing := range []int{0, 1, 7, 100, 3000, 40_000} {
		w := newWorld(t, policy.Default(), 2)
		a, b := w.nodes[0], w.nodes[1]
		const shared = 30_000
		a.give(0, shared+missing)
		b.give(missing, shared+2*missing)
		w.run(time.Second)
		w.join(a, b)
		w.run(5 * time.Second)
		for _, n := range w.nodes {
			if most := 2000 + 2*missing*txSize; n.taken != missing || n.received > most || n.confirmed < shared {
				t.Errorf("%d missing: took %d for %d bytes, want at most %d; confirmed to %d", missing, n.taken, n.received, most, n.confirmed)
			}
		}
		before := a.received
		if w.run(time.Minute); a.received > before+1000 || a.due != 0 {
			t.Errorf("%d missing: an idle minute cost %d bytes, and an alarm is set for %v", missing, a.received-before, a.due)
		}
	}
}

func TestAGapIsFetchedOnceHoweverManyOfferIt(t *testing.T) {
	w := newWorld(t, policy.Default(), 9)
	late := w.nodes[0]
	const missing = 20_000
	for _, n := range w.nodes[1:] {
		n.give(0, missing)
	}
	w.run(time.Second)
	w.nodes[1].mute = true
	for _, n := range w.nodes[1:] {
		w.join(late, n)
	}
	if w.run(10 * time.Second); late.taken != missing || late.received > missing*txSize*3/2 {
		t.Fatalf("took %d for %d bytes", late.taken, late.received)
	}
}

func TestRoundsStayCheapUnderLoadAndFindWhatWasLost(t *testing.T) {
	w := newWorld(t, policy.Default(), 2)
	a, b := w.nodes[0], w.nodes[1]
	w.join(a, b)
	const perStep, lag, steps = 25, 7, 3000
	for i := range steps + lag {
		if i < steps {
			a.give(i*perStep, (i+1)*perStep)
		}
		if first := (i - lag) * perStep; i >= lag && i%100 == 0 {
			b.give(first+1, first+perStep)
		} else if i >= lag {
			b.give(first, first+perStep)
		}
		w.run(step)
	}
	if w.run(4 * time.Second); b.taken != steps/100 || a.taken != 0 || b.received > steps*perStep*txSize/50 {
		t.Fatalf("took %d and %d, for %d bytes", b.taken, a.taken, b.received)
	}
}

// Each newcomer joins the last before the transaction has aged out there, and
// the first node, which has forgotten it by then, joins at the end.
func TestATransactionDoesNotGoRoundForEver(t *testing.T) {
	p := policy.Default()
	p.Retention = 25 * time.Second
	w := newWorld(t, p, 8)
	first := w.nodes[0]
	first.give(0, 1)
	reached := false
	for i := 1; i < len(w.nodes); i++ {
		w.run(10 * time.Second)
		reached = reached || w.nodes[2].hasFirst()
		first.give(1000*i, 1000*(i+1))
		w.join(w.nodes[i-1], w.nodes[i])
	}
	last := w.nodes[len(w.nodes)-1]
	w.join(last, first)
	if w.run(time.Minute); !reached || last.hasFirst() || first.hasFirst() || first.taken != 0 {
		t.Fatalf("the last node has it: %v; the first took %d", last.hasFirst(), first.taken)
	}
}

func TestEstimateOfALargeDifference(t *testing.T) {
	for _, c := range []struct{ theirs, ours int }{{5000, 5000}, {20_000, 100}, {0, 3000}} {
		d, layers := difference{hasher: hasher{0x1234567890abcdef, 0xfedcba0987654321}}, newLayers(0, maxLayers, estimateCells)
		for i := range c.theirs + c.ours {
			tx, sign := transaction(i), int16(1)
			if i >= c.theirs {
				sign = -1
			}
			fold(layers, d.hasher.of(&tx.Key), sign)
		}
		d.extend(layers)
		if got := d.remaining(c.theirs - c.ours); math.Abs(float64(got)/float64(c.theirs+c.ours)-1) > 0.4 {
			t.Errorf("%+v: estimated %d", c, got)
		}
	}
}

func TestRepeatedRequestsRunOutOfBudget(t *testing.T) {
	keys := make([]byte, 0, maxFetchKeys*keySize)
	for i := range maxFetchKeys {
		tx := transaction(i)
		keys = append(keys, tx.Key[:]...)
	}
	everything := &messages.Round{MaxAgeMs: 60_000}
	for name, m := range map[string]*messages.Control{
		"fetch":  {Kind: &messages.Control_Fetch{Fetch: &messages.Fetch{Keys: keys}}},
		"list":   {Kind: &messages.Control_ListRequest{ListRequest: &messages.ListRequest{}}},
		"sketch": {Kind: &messages.Control_SketchRequest{SketchRequest: &messages.SketchRequest{Round: everything, Layers: 3, Cells: 5000}}},
	} {
		w := newWorld(t, policy.Default(), 2)
		victim := w.nodes[0]
		victim.give(0, maxFetchKeys)
		w.join(victim, w.nodes[1])
		victim.links[2].serving = span{to: maxFetchKeys, began: w.now, maxAge: time.Minute}
		for i := 0; victim.Handle(w.now, victim.links[2], m) == nil; i++ {
			if i == 100 {
				t.Fatalf("%s: no offence", name)
			}
		}
		sent := 0
		for w.letters.Len() > 0 {
			sent += proto.Size(w.letters.Pop().message)
		}
		if sent > 4*maxFetchKeys*txSize+fetchAllowed {
			t.Errorf("%s: %d bytes were sent", name, sent)
		}
	}
}

// FuzzHandle gives a node any messages, each behind its length, with time passing between.
func FuzzHandle(f *testing.F) {
	w := newWorld(f, policy.Default(), 2)
	w.nodes[0].give(0, 20)
	w.nodes[1].give(15, 22)
	w.join(w.nodes[0], w.nodes[1])
	var script []byte
	for range 200 {
		for i := range w.letters.Len() {
			if l := w.letters.At(i); l.to == 1 && l.due <= w.now {
				data, _ := proto.Marshal(l.message)
				script = append(append(script, byte(len(data)), byte(len(data)>>8)), data...)
			}
		}
		w.run(step)
	}
	f.Add(script)
	f.Fuzz(func(t *testing.T, script []byte) {
		w := newWorld(t, policy.Default(), 2)
		n := w.nodes[0]
		n.give(0, 20)
		w.join(n, w.nodes[1])
		for len(script) >= 2 {
			n.Advance(w.now)
			w.now += 300 * time.Millisecond
			size, m := min(int(script[0])|int(script[1])<<8, len(script)-2), &messages.Control{}
			if proto.Unmarshal(script[2:2+size], m) == nil && n.Handle(w.now, n.links[2], m) != nil {
				break
			}
			script = script[2+size:]
		}
		if n.RemoveLink(n.links[2]); len(n.inFlight) != 0 || n.confirmed > n.archive.Head() {
			t.Fatalf("%d fetches outlive the link; confirmed to %d", len(n.inFlight), n.confirmed)
		}
	})
}

func TestAStalledFetchGoesToOneMorePeerAtATime(t *testing.T) {
	w := newWorld(t, policy.Default(), 9)
	asker, tx := w.nodes[0], transaction(0)
	for _, n := range w.nodes[1:] {
		w.join(asker, n)
	}
	w.run(10 * time.Second)
	for i, n := range w.nodes[1:] {
		n.archive.Accept(w.now, &tx, w.now)
		n.offers = append(n.offers, tx.Key[:]...)
		n.post()
		n.mute = i == 0
	}
	w.run(4*delay + fetchPatience + delay + recheckInterval + step)
	if asked := w.letters.Len(); asker.taken != 0 || len(asker.inFlight) != 1 || asked > 2 {
		t.Fatalf("took %d, with %d messages on their way", asker.taken, asked)
	}
	if w.run(3 * delay); asker.taken != 1 {
		t.Fatal("the second peer did not bring it")
	}
}
