package testkit

import (
	"fmt"
	"regexp"
	"runtime"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
)

// doomedTest stands in for a test that is meant to fail.
type doomedTest struct {
	testing.TB
	output   string
	cleanups []func()
}

func (d *doomedTest) Failed() bool                    { return d.output != "" }
func (d *doomedTest) Cleanup(f func())                { d.cleanups = append(d.cleanups, f) }
func (d *doomedTest) Logf(format string, args ...any) { d.output += fmt.Sprintf(format+"\n", args...) }
func (d *doomedTest) Fatal(args ...any)               { d.Fatalf("%s", fmt.Sprint(args...)) }

func (d *doomedTest) Fatalf(format string, args ...any) {
	d.Logf(format, args...)
	runtime.Goexit()
}

func TestEachBreachFailsTheTestAndPrintsTheSeed(t *testing.T) {
	t.Setenv(seedVariable, "42")
	tx := []byte("once")
	for want, breach := range map[string]func(a, b *Node){
		"nobody submitted":  func(_, b *Node) { b.deliver([][]byte{{1}}) },
		"twice":             func(_, b *Node) { b.deliver([][]byte{tx}) },
		"pending codewords": func(_, b *Node) { b.machine.Stats.PendingCodewords.Store(1 << 30) },
		"punished the honest node 0": func(a, b *Node) {
			b.punished[a.ID()] = "no reason"
			a.network.RequireNoHonestPunished()
		},
		"node 1 lacks": func(a, _ *Node) {
			a.network.Partition(a)
			a.network.Load(1, 100, 0, a)
			a.network.RequireDelivery(time.Minute)
		},
		"panicked(?s:.*)goroutine": func(a, _ *Node) {
			a.Panic(Fragmenter)
			a.network.After(0, func() { a.bidden = 0 })
			_ = a.Submit([]byte("fatal"))
		},
	} {
		test, done := &doomedTest{TB: t}, make(chan struct{})
		go func() {
			defer close(done)
			net := New(test, 0)
			nodes := net.AddNodes(2, strokkur.DefaultConfig())
			net.Connect(nodes[0], nodes[1])
			net.must(nodes[0].Submit(tx))
			net.Run(time.Minute)
			breach(nodes[0], nodes[1])
			net.Run(time.Second)
		}()
		<-done
		test.cleanups[0]()
		if !regexp.MustCompile(want + "(?s:.*)STROKKUR_SEED=42").MatchString(test.output) {
			t.Errorf("want %s and the seed, got: %s", want, test.output)
		}
	}
}

func TestASeedGivesOneTraceAtAnyGOMAXPROCS(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	trace := func(seed uint64, processors int) string {
		runtime.GOMAXPROCS(processors)
		net := New(t, seed)
		net.SetConditions(Conditions{Delay: 30 * time.Millisecond, Jitter: 20 * time.Millisecond, Loss: 0.1, Duplication: 0.1, Bandwidth: 1e6})
		nodes := net.AddNodes(6, strokkur.DefaultConfig())
		net.ConnectRandomly(nodes, 3)
		net.Connect(net.AddFaulty(strokkur.DefaultConfig(), Corrupting), nodes[:2]...)
		net.After(time.Second, nodes[0].Crash)
		net.After(time.Second, func() { nodes[1].Panic(Decoder) })
		net.After(2*time.Second, nodes[0].Start)
		net.Load(100, 600, 3*time.Second, nodes...)
		net.RequireDelivery(time.Minute)
		return net.Trace()
	}
	if first := trace(1, 1); trace(1, 8) != first || trace(2, 1) == first {
		t.Fatal("the trace should follow the seed, and nothing else")
	}
}
