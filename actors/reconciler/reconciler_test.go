package reconciler_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/testkit"
)

func submit(t *testing.T, node *testkit.Node, txs ...[]byte) {
	t.Helper()
	for _, tx := range txs {
		if err := node.Submit(tx); err != nil {
			t.Fatal(err)
		}
	}
}

func line(net *testkit.Network, count int, c strokkur.Config) []*testkit.Node {
	nodes := net.AddNodes(count, c)
	for i := 1; i < count; i++ {
		net.Connect(nodes[i-1], nodes[i])
	}
	net.Run(time.Second)
	return nodes
}

func validating() strokkur.Config {
	c := strokkur.DefaultConfig()
	c.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return strokkur.Accept }
	return c
}

// Zeros, trailers and shared prefixes are what the encoding could mistake.
func TestAwkwardTransactionsArriveExactly(t *testing.T) {
	for _, c := range []strokkur.Config{strokkur.DefaultConfig(), validating()} {
		net := testkit.New(t, 1)
		nodes := line(net, 4, c)
		for _, size := range []int{1, 2, 228, 229, 230, 438, 439, 856, 857, 1 << 20} {
			for _, fill := range []byte{0, 0x83} {
				submit(t, nodes[size%4], bytes.Repeat([]byte{fill}, size))
			}
		}
		net.RequireDelivery(20 * time.Second)
		net.RequireNoHonestPunished()
	}
}

func TestOneTransactionFromTwoOriginsArrivesOnce(t *testing.T) {
	net := testkit.New(t, 1)
	nodes := line(net, 3, strokkur.DefaultConfig())
	tx := bytes.Repeat([]byte("twice"), 200)
	submit(t, nodes[0], tx, tx)
	submit(t, nodes[2], tx)
	net.Run(time.Minute)
	submit(t, nodes[0], tx)
	if net.Run(time.Minute); nodes[1].Status().Delivered != 1 || nodes[0].Status().Unconfirmed != 0 {
		t.Fatalf("%+v, %+v", nodes[0].Status(), nodes[1].Status())
	}
}

func TestOwnTransactionsOutwaitTheRetentionPeriod(t *testing.T) {
	net := testkit.New(t, 1)
	c := strokkur.DefaultConfig()
	c.OutboxBytes = 2 << 20
	nodes := line(net, 2, c)
	net.Partition(nodes[0])
	var err error
	for n := uint64(0); err == nil; n++ {
		err = nodes[0].Submit(binary.AppendUvarint(make([]byte, 5000), n))
	}
	if !errors.Is(err, testkit.ErrFull) {
		t.Fatal(err)
	}
	net.Run(time.Hour)
	net.Heal()
	net.RequireDelivery(10 * time.Second)
	if net.Run(5 * time.Second); nodes[0].Status().Unconfirmed != 0 {
		t.Fatalf("%+v", nodes[0].Status())
	}
}

// A censor confirms what it then withholds. The origin waits a retention period, of 150 s, for a second peer.
func TestOnePeersWordIsNotEnoughWhereThereAreOthers(t *testing.T) {
	net := testkit.New(t, 1)
	c := strokkur.DefaultConfig()
	origin, honest, liar := net.AddNode(c), net.AddNode(c), net.AddFaulty(c, testkit.Censoring)
	net.Connect(origin, honest, liar)
	net.Partition(honest)
	net.Load(20, 100, time.Second, origin)
	net.Run(2 * time.Minute)
	if origin.Status().Unconfirmed != 20 {
		t.Fatalf("%+v", origin.Status())
	}
	origin.Crash()
	net.Heal()
	origin.Start()
	net.RequireDelivery(10 * time.Second)
}

// The kit fails the test on any second delivery.
func TestNodesThatForgetAtDifferentTimesDeliverNothingAgain(t *testing.T) {
	net := testkit.New(t, 1)
	c := strokkur.DefaultConfig()
	c.Retention = 10 * time.Second
	ring := line(net, 5, c)
	net.Connect(ring[4], ring[0])
	net.SetPath(ring[1], ring[2], testkit.Conditions{Delay: time.Second, Bandwidth: 400_000})
	first := net.Load(1, 100, time.Second, ring[0])[0]
	// Each newcomer learns from the one before, and links to the ring some time later.
	last, reached := ring[3], 0
	for range 10 {
		joiner := net.AddNode(c)
		net.Connect(joiner, last)
		net.Load(600, 20, 6*time.Second, ring...)
		net.Connect(joiner, ring[0])
		if last = joiner; joiner.Delivered(first) {
			reached++
		}
	}
	net.Run(time.Minute)
	before := ring[0].Status().BytesSent
	if net.Run(time.Hour); reached == 0 || reached > 4 || ring[0].Status().BytesSent != before {
		t.Fatalf("the first transaction reached %d newcomers, and an idle hour cost %d bytes", reached, ring[0].Status().BytesSent-before)
	}
	net.RequireNoHonestPunished()
}

func TestWhatAFullValidatorQueueDropsComesAgain(t *testing.T) {
	net := testkit.New(t, 1)
	nodes := line(net, 3, validating())
	nodes[1].SetValidationTime(20 * time.Millisecond)
	net.Load(10_000, 700, time.Second, nodes[0])
	net.RequireDelivery(time.Minute)
	net.RequireNoHonestPunished()
}

func TestNobodyIsBlamedOnAnOverloadedLossyNetwork(t *testing.T) {
	net := testkit.New(t, 1)
	nodes := net.AddNodes(8, strokkur.DefaultConfig())
	net.SetConditions(testkit.Conditions{Delay: 80 * time.Millisecond, Loss: 0.2, Duplication: 0.3, Reordering: 0.3, Bandwidth: 1_000_000})
	net.ConnectRandomly(nodes, 3)
	net.Run(10 * time.Second)
	net.Load(12, 200_000, 2*time.Second, nodes...)
	net.Load(10_000, 200, 2*time.Second, nodes...)
	net.RequireDelivery(2 * time.Minute)
	net.RequireNoHonestPunished()
}

func TestAValidatorsCallSaysHowLongItsTransactionHasWaited(t *testing.T) {
	var age, waited time.Duration
	c := strokkur.DefaultConfig()
	c.Validator = func(ctx context.Context, _ []byte, _ strokkur.Origin) strokkur.Verdict {
		call := host.CallOf(ctx)
		age, waited = call.Age, call.Waited
		if call.Local || waited > time.Second {
			return strokkur.Accept
		}
		return strokkur.Later
	}
	net := testkit.New(t, 1)
	submit(t, line(net, 2, c)[0], []byte("tx"))
	net.Run(10 * time.Second)
	if waited <= time.Second || age < waited {
		t.Errorf("at the last call, its age was %v and it had waited for %v", age, waited)
	}
}
