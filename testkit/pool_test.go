package testkit_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// pooledSize is that of the transactions of these stories. Each begins with its number and its fee.
const pooledSize = 250

func pooledTx(number int, fee uint64) []byte {
	tx := make([]byte, pooledSize)
	binary.LittleEndian.PutUint64(tx, uint64(number))
	binary.LittleEndian.PutUint64(tx[8:], fee)
	_, _ = rand.NewChaCha8([32]byte(tx)).Read(tx[16:])
	return tx
}

func numberOf(tx []byte) int { return int(binary.LittleEndian.Uint64(tx)) }
func feeOf(tx []byte) uint64 { return binary.LittleEndian.Uint64(tx[8:]) }

// pooledTxs are numbered from first, with random fees up to 1,000.
func pooledTxs(net *testkit.Network, first, count int) (txs [][]byte) {
	for i := range count {
		txs = append(txs, pooledTx(first+i, 1+net.Rand().Uint64N(1000)))
	}
	return txs
}

func keeping() strokkur.Config {
	c := defaults()
	c.KeepUntilEvicted = true
	return c
}

// keeper is a node whose host has a pool. It ranks by fee.
type keeper struct {
	*testkit.Node
	// refuse, if set, is asked first.
	refuse func(ctx context.Context, tx []byte) strokkur.Verdict
	held   map[int]bool
	order  [][]byte // as accepted from the network
	calls  int
}

func addKeeper(net *testkit.Network, c strokkur.Config, peers ...*keeper) *keeper {
	k := &keeper{held: map[int]bool{}}
	c.Validator = k.validate
	k.Node = net.AddNode(c)
	for _, peer := range peers {
		net.Connect(k.Node, peer.Node)
	}
	return k
}

// addKeepers links each to every other.
func addKeepers(net *testkit.Network, count int) (keepers []*keeper) {
	for range count {
		keepers = append(keepers, addKeeper(net, keeping(), keepers...))
	}
	net.Run(linkTime)
	return keepers
}

func (k *keeper) validate(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
	k.calls++
	strokkur.Prioritize(ctx, feeOf(tx))
	if k.refuse != nil {
		if verdict := k.refuse(ctx, tx); verdict != strokkur.Accept {
			return verdict
		}
	}
	k.held[numberOf(tx)] = true
	if !from.Local {
		k.order = append(k.order, tx)
	}
	return strokkur.Accept
}

func (k *keeper) restore(t *testing.T, txs [][]byte) {
	t.Helper()
	var pool []strokkur.Pooled
	for _, tx := range txs {
		k.held[numberOf(tx)] = true
		pool = append(pool, strokkur.Pooled{Transaction: tx, Priority: feeOf(tx)})
	}
	if err := k.Restore(pool); err != nil {
		t.Fatal(err)
	}
}

// restartEmpty crashes the node, and starts it again with a host that has lost its pool.
func (k *keeper) restartEmpty() {
	k.Crash()
	clear(k.held)
	k.Start()
}

func (k *keeper) requireHolds(t *testing.T, net *testkit.Network, count int, limit time.Duration) {
	t.Helper()
	if !poll(net, limit, func() bool { return len(k.held) >= count }) {
		t.Fatalf("at %v: %v holds %d of %d after %v", net.Now(), k, len(k.held), count, limit)
	}
}

// oldPool has some linked nodes hold transactions that are an hour old.
func oldPool(t *testing.T, net *testkit.Network, nodes, count int) ([]*keeper, [][]byte) {
	t.Helper()
	keepers := addKeepers(net, nodes)
	txs := pooledTxs(net, 0, count)
	inBursts(t, net, keepers[0].Node, 100, 50*time.Millisecond, txs)
	net.RequireAcceptance(time.Minute)
	net.Run(time.Hour)
	return keepers, txs
}

func TestAnOrdinaryNodeGetsOnlyWhatIsYoungFromAPool(t *testing.T) {
	net := newStory(t)
	keepers, _ := oldPool(t, net, 2, 100)
	submit(t, keepers[0].Node, pooledTxs(net, 100, 5)...)
	net.Run(time.Minute)
	ordinary := addKeeper(net, defaults(), keepers...)
	behind := addKeeper(net, keeping(), ordinary)
	net.Run(10 * time.Minute)
	if len(ordinary.held) != 5 || len(behind.held) != 5 {
		t.Fatalf("the ordinary node holds %d, and the one behind it %d, of 5 young ones", len(ordinary.held), len(behind.held))
	}
}

// The kit fails the story if the ordinary node, which has forgotten the pool, is given it again.
func TestCatchingUpRepeatsNothingAtAnOrdinaryNode(t *testing.T) {
	net := newStory(t)
	holder := addKeeper(net, keeping())
	ordinary := addKeeper(net, defaults(), holder)
	txs := pooledTxs(net, 0, 300)
	submit(t, holder.Node, txs...)
	net.Run(time.Hour)
	joiner := addKeeper(net, keeping(), holder, ordinary)
	joiner.requireHolds(t, net, len(txs), 10*time.Second)
	holder.Crash()
	holder.Start()
	holder.restore(t, txs)
	net.Run(10 * time.Minute)
	if ordinary.calls != len(txs) {
		t.Fatalf("the ordinary node made %d calls for %d transactions", ordinary.calls, len(txs))
	}
}

func TestPoolsAgreeAfterALongPartition(t *testing.T) {
	for _, count := range []int{10, 3000} {
		t.Run(fmt.Sprint(count), func(t *testing.T) {
			net := newStory(t)
			net.SetConditions(testkit.Conditions{Delay: 20 * time.Millisecond, Loss: 0.02, CongestionControl: true})
			var line []*keeper
			for i := range 6 {
				line = append(line, addKeeper(net, keeping(), line[max(i-1, 0):]...))
			}
			submit(t, line[0].Node, pooledTxs(net, 0, count)...)
			net.Run(10 * time.Minute)
			net.Partition(line[0].Node, line[1].Node, line[2].Node)
			submit(t, line[0].Node, pooledTxs(net, count, count)...)
			submit(t, line[5].Node, pooledTxs(net, 2*count, count)...)
			net.Run(20 * time.Minute)
			net.Heal()
			net.RequireAcceptance(2 * time.Minute)
			net.RequireNoHonestPunished()
		})
	}
}

// An ordinary relay loses what it cannot send within the retention period.
func TestNothingExpiresOnTheWayBetweenPools(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.Retention = 10 * time.Second
	origin := addKeeper(net, c)
	slow := c
	slow.MaxUpload = 100_000
	relay := addKeeper(net, slow, origin)
	end := addKeeper(net, c, relay)
	net.Run(linkTime)
	txs := pooledTxs(net, 0, 3000) // A minute of the relay's uplink.
	inBursts(t, net, origin.Node, 100, 100*time.Millisecond, txs)
	end.requireHolds(t, net, len(txs), 2*time.Minute)
}

func TestRestoreBroadcastsNothingAndPeersPullWhatTheyLack(t *testing.T) {
	for name, c := range map[string]strokkur.Config{"keeping": keeping(), "ordinary": defaults()} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			txs := pooledTxs(net, 0, 2000)
			first := addKeeper(net, c)
			second := addKeeper(net, c, first)
			third := addKeeper(net, c, second)
			first.restore(t, txs)
			second.restore(t, txs[10:])
			third.restore(t, txs[10:])
			third.requireHolds(t, net, len(txs), 10*time.Second)
			net.Run(time.Minute)
			if first.calls != 0 || second.calls != 10 || third.calls != 10 {
				t.Errorf("%d, %d and %d calls, for 0, 10 and 10 that were lacking", first.calls, second.calls, third.calls)
			}
			if sent := first.Status().BytesSent; sent > uint64(len(txs))*pooledSize/20 {
				t.Errorf("the node sent %d bytes", sent)
			}
		})
	}
}

func TestAFullNodeKeepsTheBestAndDeliversTheRestOnce(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.MaxTransactionSize = 1 << 16
	c.RetentionBytes = 1 << 20
	large := addKeeper(net, keeping())
	small := addKeeper(net, c, large)
	txs := pooledTxs(net, 0, 8000)
	inBursts(t, net, large.Node, 100, time.Second, txs)
	net.Run(2 * time.Hour)
	lowered := txs[0]
	for _, tx := range txs {
		if feeOf(tx) > feeOf(lowered) {
			lowered = tx
		}
	}
	small.SetPriority(lowered, 0)
	submit(t, large.Node, pooledTxs(net, len(txs), 200)...)
	net.Partition(small.Node)
	net.Run(time.Minute)
	net.Heal() // The new link's round finds all that the small node has let go.
	net.Run(10 * time.Minute)

	small.Disconnect(large.Node)
	joiner := addKeeper(net, keeping(), small)
	net.Run(time.Minute)
	// It has room for 3,800, of which the newest eighth may have any rank.
	for _, tx := range txs {
		if best := feeOf(tx) > 620 && numberOf(tx) != numberOf(lowered); best && !joiner.held[numberOf(tx)] {
			t.Fatalf("a fee of %d was let go", feeOf(tx))
		}
	}
	if joiner.held[numberOf(lowered)] || len(joiner.held) > c.RetentionBytes/pooledSize {
		t.Fatalf("it kept %d; the one whose priority was lowered: %v", len(joiner.held), joiner.held[numberOf(lowered)])
	}
}

func TestANodeThatHasForgottenSomeOfItsPoolPullsNoneOfItAgain(t *testing.T) {
	net := newStory(t)
	holder := addKeeper(net, keeping())
	holder.restore(t, pooledTxs(net, 0, 20_000))
	c := keeping()
	c.MaxTransactionSize = 1 << 16
	c.RetentionBytes = 1 << 18 // 950 transactions, and 5,400 more keys.
	tiny := addKeeper(net, c, holder)
	for range 3 {
		net.Run(time.Minute)
		net.Partition(tiny.Node)
		net.Run(time.Minute)
		net.Heal()
	}
	if tiny.calls != len(tiny.held) || tiny.calls < 6000 {
		t.Fatalf("%d calls for %d transactions", tiny.calls, len(tiny.held))
	}
}

func TestAHostThatWasSyncingGetsThePoolWhenItIsReady(t *testing.T) {
	for _, count := range []int{50, 12_000} {
		t.Run(fmt.Sprint(count), func(t *testing.T) {
			net := newStory(t)
			keepers := addKeepers(net, 2)
			txs := pooledTxs(net, 0, count)
			for _, k := range keepers {
				k.restore(t, txs)
			}
			joiner := addKeeper(net, keeping(), keepers...)
			joiner.refuse = func(context.Context, []byte) strokkur.Verdict { return strokkur.Later }
			net.Run(27 * time.Minute)
			joiner.refuse = nil
			joiner.StateChanged()
			joiner.requireHolds(t, net, count, 3*time.Minute)
		})
	}
}

func TestAJoinerGetsChainsWhoseChildrenOutrankTheirParents(t *testing.T) {
	const count, length = 20_000, 20
	for _, named := range []bool{true, false} {
		t.Run(fmt.Sprint("named ", named), func(t *testing.T) {
			net := newStory(t)
			holder := addKeeper(net, keeping())
			holder.restore(t, pooledTxs(net, 0, count))
			joiner := addKeeper(net, keeping(), holder)
			joiner.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
				number := numberOf(tx)
				orphan := number%length != 0 && !joiner.held[number-1]
				if named {
					strokkur.WaitsFor(ctx, fmt.Sprint(number-1))
					strokkur.Provides(ctx, fmt.Sprint(number))
				}
				if orphan {
					return strokkur.Later
				}
				return strokkur.Accept
			}
			joiner.requireHolds(t, net, count, 10*time.Minute)
			t.Logf("%v, %.1f calls and %.2f bytes for each", net.Now(), float64(joiner.calls)/count, float64(joiner.Status().BytesReceived)/count/pooledSize)
		})
	}
}

func TestAPeerThatStallsDoesNotKeepAJoinerFromThePool(t *testing.T) {
	net := newStory(t)
	txs := pooledTxs(net, 0, 10_000)
	crawling := keeping()
	crawling.MaxUpload = 300_000 // The pool would take it over a minute.
	slow := addKeeper(net, crawling)
	honest := addKeeper(net, keeping())
	slow.restore(t, txs)
	honest.restore(t, txs)
	joiner := addKeeper(net, keeping(), slow)
	for range 3 {
		net.Connect(joiner.Node, net.AddFaulty(keeping(), testkit.Silent))
	}
	net.Run(500 * time.Millisecond)
	net.Connect(joiner.Node, honest.Node)
	joiner.requireHolds(t, net, len(txs), 50*time.Second)
}

func TestAPanicLosesNoneOfARestoredPool(t *testing.T) {
	net := newStory(t)
	txs := pooledTxs(net, 0, 10)
	holder := addKeeper(net, keeping())
	holder.restore(t, txs)
	node := addKeeper(net, keeping(), holder)
	node.Panic(testkit.Fragmenter)
	node.restore(t, txs)
	net.Run(time.Minute)
	if node.calls > 0 {
		t.Fatalf("it judged %d transactions that were restored", node.calls)
	}
}

func TestAPeersHigherRankRepeatsNothingThatWasForgotten(t *testing.T) {
	net := newStory(t)
	small := keeping()
	small.MaxTransactionSize = 1024
	small.RetentionBytes = 256 << 10
	var txs [][]byte
	for i := range 8000 {
		txs = append(txs, pooledTx(i, 5))
	}
	node := addKeeper(net, small)
	node.restore(t, txs)
	net.Run(time.Second)
	peer := addKeeper(net, keeping())
	if err := peer.Restore([]strokkur.Pooled{{Transaction: txs[0], Priority: 900}}); err != nil {
		t.Fatal(err)
	}
	node.OnDeliver(func([]byte) { t.Error("a restored transaction was delivered") })
	net.Connect(node.Node, peer.Node)
	net.Run(time.Minute)
}

func TestAHigherPriorityRepeatsNothingThatWasForgotten(t *testing.T) {
	net := newStory(t)
	small := keeping()
	small.MaxTransactionSize = 1024
	small.RetentionBytes = 256 << 10
	fee := uint64(5)
	var txs [][]byte
	for i := range 8000 {
		txs = append(txs, pooledTx(i, fee))
	}
	node := addKeeper(net, small)
	node.restore(t, txs)
	net.Run(time.Second)
	node.SetPriority(txs[0], 900)
	node.refuse = prioritizing(900)
	peer := addKeeper(net, keeping())
	if err := peer.Restore([]strokkur.Pooled{{Transaction: txs[0], Priority: 900}}); err != nil {
		t.Fatal(err)
	}
	node.OnDeliver(func([]byte) { t.Error("a restored transaction was delivered") })
	net.Connect(node.Node, peer.Node)
	net.Run(time.Minute)
}

func prioritizing(priority uint64) func(context.Context, []byte) strokkur.Verdict {
	return func(ctx context.Context, _ []byte) strokkur.Verdict {
		strokkur.Prioritize(ctx, priority)
		return strokkur.Accept
	}
}
