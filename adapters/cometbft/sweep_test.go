package cometbft

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
)

// listener notes what Strokkur would be told.
type listener struct{ heard []string }

func (l *listener) Included(tx []byte) { l.heard = append(l.heard, "included "+string(tx)) }
func (l *listener) Evict(tx []byte)    { l.heard = append(l.heard, "evicted "+string(tx)) }

func (l *listener) SetPriority(tx []byte, priority uint64) {
	l.heard = append(l.heard, fmt.Sprintf("ranked %s %d", tx, priority))
}

// Lookup takes every transaction for one that came from a peer.
func (*listener) Lookup(context.Context, []byte) (strokkur.Record, error) {
	return strokkur.Record{State: strokkur.StateAccepted}, nil
}

// hears makes a sweep.
func hears(t *testing.T, g *Gossip, want ...string) {
	t.Helper()
	var node listener
	g.sweep(&node)
	slices.Sort(node.heard)
	slices.Sort(want)
	if !slices.Equal(node.heard, want) {
		t.Errorf("Strokkur heard %.100q, want %.100q", strings.Join(node.heard, ", "), strings.Join(want, ", "))
	}
}

func TestWhatIsCommittedIsIncludedAndNotAcceptedAgain(t *testing.T) {
	g := pooled(t, 10)
	judge(t, g, "mined=1", strokkur.Accept)
	judge(t, g, "left=1", strokkur.Accept)
	commit(t, g, types.Tx("mined=1"))
	commit(t, g, types.Tx("unseen=1"))
	judge(t, g, "mined=1", strokkur.Ignore)
	hears(t, g, "included mined=1", "included unseen=1")
	judge(t, g, "unseen=1", strokkur.Ignore)
	judge(t, g, "left=1", strokkur.Accept)
	hears(t, g)
	if len(g.mirror.entries) != 1 {
		t.Errorf("the mirror has %d", len(g.mirror.entries))
	}
}

func TestAllThatFailsARecheckIsEvicted(t *testing.T) {
	const count = 3000
	var answer abci.ResponseCheckTx
	g := pooledFor(t, count, script(func() abci.ResponseCheckTx { return answer }))
	var want []string
	for i := range count {
		judge(t, g, fmt.Sprint(i), strokkur.Accept)
		want = append(want, fmt.Sprint("evicted ", i))
	}
	answer.Code = 7
	commit(t, g)
	answer.Code = abci.CodeTypeOK
	judge(t, g, "0", strokkur.Accept) // It has returned before the sweep.
	hears(t, g, want[1:]...)
}

func TestWhatIsFlushedIsEvictedAtTheNextBlock(t *testing.T) {
	g := pooled(t, 10)
	judge(t, g, "a=1", strokkur.Accept)
	g.mempool.Flush()
	commit(t, g)
	hears(t, g, "evicted a=1")
}

func TestAnOwnTransactionIsIncludedOnlyAfterItsSubmission(t *testing.T) {
	g := pooled(t, 10)
	if _, err := g.checkTx(t.Context(), types.Tx("own=1")); err != nil {
		t.Fatal(err)
	}
	commit(t, g, types.Tx("own=1"))
	hears(t, g)
	g.submitted(g.own.take())
	if len(g.overtaken) != 1 {
		t.Error("the word waits for another block")
	}
	hears(t, g, "included own=1")
}

func TestStrangersAreBoundedAndCrowdOutNothingThatWasHeld(t *testing.T) {
	g := pooled(t, 10)
	judge(t, g, "held=1", strokkur.Accept)
	var block types.Txs
	for i := range maxStrangers + 1 {
		block = append(block, fmt.Append(nil, i))
	}
	commit(t, g, append(block, types.Tx("held=1"))...)
	var node listener
	g.sweep(&node)
	if len(node.heard) != maxStrangers+1 || !slices.Contains(node.heard, "included held=1") {
		t.Errorf("Strokkur heard of %d", len(node.heard))
	}
}

func TestPrioritiesFollowEachBlock(t *testing.T) {
	g := pooledFor(t, 10, script(func() abci.ResponseCheckTx { return abci.ResponseCheckTx{} }))
	parent, child := string(signed(1)), string(signed(2))
	priorities := map[string]uint64{parent: 5, child: 3, "other": 4}
	g.Priority = func(tx []byte) uint64 { return priorities[string(tx)] }
	for _, tx := range []string{parent, child, "other"} {
		judge(t, g, tx, strokkur.Accept)
	}
	commit(t, g)
	hears(t, g)
	priorities[parent] = 1
	commit(t, g)
	hears(t, g, "ranked "+parent+" 3") // Its child lifts it.
}

func TestNoWordCrossesTheVerdictOnATransactionThatReturns(t *testing.T) {
	g := pooled(t, 10)
	judge(t, g, "flushed=1", strokkur.Accept)
	g.mempool.Flush()
	commit(t, g, types.Tx("stranger=1"))
	var judging sync.WaitGroup
	g.asking.Lock() // Both wait for CheckTx.
	for _, tx := range []string{"flushed=1", "stranger=1"} {
		judging.Go(func() { g.validate(t.Context(), []byte(tx), strokkur.Origin{}) })
		for !g.arriving.has(types.Tx(tx).Key()) {
			runtime.Gosched()
		}
	}
	hears(t, g)
	g.asking.Unlock()
	judging.Wait()
	hears(t, g, "included stranger=1")
}
