package demo

import (
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

func TestTheGraphIsRegularAndHoldsARing(t *testing.T) {
	for nodes := 2; nodes <= 20; nodes++ {
		for degree := min(2, nodes-1); degree < nodes; degree++ {
			peers, short := make([][]int, nodes), 0
			for _, link := range graph(nodes, degree, rand.New(rand.NewPCG(1, uint64(degree)))) {
				a, b := link[0], link[1]
				if a == b || slices.Contains(peers[a], b) {
					t.Fatalf("%d nodes of degree %d: a loop or a second link at %v", nodes, degree, link)
				}
				peers[a], peers[b] = append(peers[a], b), append(peers[b], a)
			}
			for node, own := range peers {
				if short += degree - len(own); len(own) > degree || !slices.Contains(own, (node+1)%nodes) {
					t.Fatalf("%d nodes of degree %d: node %d has %v", nodes, degree, node, own)
				}
			}
			if short != nodes*degree%2 {
				t.Fatalf("%d nodes of degree %d are %d links short", nodes, degree, short)
			}
		}
	}
}

func TestTheLedgerCountsEveryKindOfDelivery(t *testing.T) {
	l, start := newLedger(3), time.Unix(0, 0)
	l.submitted(0, []byte("measured"), true, start)
	l.submitted(0, []byte("warm-up"), false, start)
	for _, d := range []struct {
		node int
		tx   string
	}{{1, "measured"}, {1, "measured"}, {0, "measured"}, {2, "warm-up"}, {2, "warm-up"}, {2, "invented"}} {
		l.delivered(d.node, []byte(d.tx), start.Add(2*time.Second))
	}
	want := report.Report{Transactions: 1, Delivery: 0.5, Wrong: 1, Duplicates: 3, LatencyMean: 2, LatencyP95Node: 2, LatencyP99: 2}
	if got := l.close(); got != want {
		t.Errorf("got %+v", got)
	}
}

func TestGeneratedSizesAreLikeAChains(t *testing.T) {
	w := newWorkload(Defaults("default"))
	sizes, total := make([]int, 10_000), 0
	for i := range sizes {
		sizes[i] = len(w.generate())
		total += sizes[i]
	}
	slices.Sort(sizes)
	if median, mean := sizes[len(sizes)/2], total/len(sizes); median < 170 || median > 250 || mean < 350 || mean > 600 || slices.Max(sizes) < 20_000 {
		t.Errorf("median %d, mean %d, largest %d", median, mean, slices.Max(sizes))
	}
}

func measure(t *testing.T, o Options) report.Report {
	t.Helper()
	network, err := Start(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	defer network.Close()
	r, err := network.Measure(t.Context())
	if err != nil || r.Wrong != 0 || r.Duplicates != 0 || r.Overhead <= 1 || r.WireOverhead <= r.Overhead || r.LatencyMean <= 0 || r.BusiestUpload < 0.5 {
		t.Fatalf("got %+v, %v", r, err)
	}
	return r
}

func TestGivenTransactionsAreMeasuredOnceEach(t *testing.T) {
	o := Defaults("default")
	// With a warm-up, a long transaction could be half received when the count of bytes begins.
	o.Nodes, o.Warmup, o.Transactions = 3, 0, [][]byte{{0}, {0, 0}, {0}, newWorkload(Options{Size: 100_000}).generate()}
	if r := measure(t, o); r.Transactions != 3 || r.Delivery != 1 {
		t.Errorf("got %+v", r)
	}
}

// In virtual time, since on a machine short of CPU the paper's protocol loses more.
func TestThePaperProfileDeliversMostOfASteadyLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		wan.Delay = time.Millisecond
		o := Defaults("paper")
		o.Warmup, o.Duration, o.Drain = time.Second, 2*time.Second, time.Second
		o.socket = func(node int) net.PacketConn { return wan.Listen(fmt.Sprintf("127.0.0.1:%d", 7000+node)) }
		r := measure(t, o)
		if t.Logf("%+v", r); r.Transactions != 1000 || r.Delivery < 0.95 {
			t.Error("want at least 95% of 1,000")
		}
	})
}
