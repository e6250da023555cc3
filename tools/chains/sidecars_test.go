//go:build linux

package chains

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

// Transactions enter at one node, and blocks are made two links away. Both
// have their sidecars on WebSocket, and the two between them are on HTTP.
const entry, between, maker = 0, 1, 2

// pooledChain is a chain whose nodes have sidecars.
type pooledChain interface {
	chain
	// sidecarFlags join a sidecar to a node, by "ws" or "http".
	sidecarFlags(node int, scheme string) []string
	// start returns once the node answers.
	start(t *testing.T, node int, flags ...string)
	stop(t *testing.T, node int)
	pooled(node int, tx transaction) error

	// run returns transactions of a new sender, each valid only after the one before.
	run(t *testing.T, count int) []transaction
	// rivals returns two that conflict. The second pays enough to replace the first.
	rivals(t *testing.T) (cheap, dear transaction)
	// forged has a signature that no node accepts.
	forged(t *testing.T) transaction
	// againstPolicy is valid in a block, but no pool here takes it.
	againstPolicy(t *testing.T) transaction
}

type network struct {
	*ledger
	chain    pooledChain
	sidecars [nodes]node
}

func sidecarPort(index int) int { return 7470 + index%nodes }

// newNetwork does not start the sidecars.
func newNetwork(t *testing.T, c pooledChain) *network {
	n := &network{ledger: newLedger(t, c), chain: c}
	for i := range nodes {
		flags := append(c.sidecarFlags(i, []string{"ws", "http"}[i%2]), "--peer", lossyLink(t, local(sidecarPort(i+1))))
		n.sidecars[i] = newNode(t, fmt.Sprint("sidecar ", i), sidecarPort(i), flags...)
	}
	return n
}

// backlog starts the sidecars, after it has shown that nothing travels without them.
func (n *network) backlog(t *testing.T, txs []transaction) {
	n.sendAll(t, entry, txs...)
	n.awaitBlocks(t)
	n.checkInNoBlock(t, txs...)
	for _, s := range n.sidecars {
		s.start(t)
	}
	for _, s := range n.sidecars {
		s.awaitReady(t, 2)
	}
	n.awaitBlocks(t, txs...)
}

func (n *network) carry(t *testing.T, at int, txs ...transaction) {
	n.sendAll(t, at, txs...)
	n.awaitBlocks(t, txs...)
}

func (n *network) awaitPools(t *testing.T, tx transaction) {
	for i := range nodes {
		await(t, func() error { return n.chain.pooled(i, tx) })
	}
}

func (n *network) replacement(t *testing.T) {
	cheap, dear := n.chain.rivals(t)
	for _, tx := range []transaction{cheap, dear} {
		n.sendAll(t, entry, tx)
		n.awaitPools(t, tx)
	}
	n.awaitBlocks(t, dear)
	for _, s := range n.sidecars {
		s.awaitState(t, "evicted", cheap)
		s.awaitState(t, "included", dear)
	}
	n.checkInNoBlock(t, cheap)
}

// noEcho comes before any transaction has entered at another node.
func (n *network) noEcho(t *testing.T) {
	for i, s := range n.sidecars {
		if submitted := s.count(t, "transactions_submitted"); (submitted > 0) != (i == entry) {
			t.Errorf("sidecar %d has submitted %d", i, submitted)
		}
	}
}

func (n *network) refusals(t *testing.T) {
	forged, unwanted, good := n.chain.forged(t), n.chain.againstPolicy(t), n.chain.run(t, 1)[0]
	if n.send(entry, forged) == nil || n.send(entry, unwanted) == nil {
		t.Fatal("the chain node took one")
	}
	relaysOnly(t, n.sidecars[entry].api, nil, good, []transaction{forged, unwanted}, func() {
		n.sidecars[entry].awaitCount(t, "transactions_rejected", 1)
		n.awaitBlocks(t, good)
	})
	for i, s := range n.sidecars {
		if rejected := s.count(t, "transactions_rejected"); rejected > 1 || i != entry && rejected > 0 {
			t.Errorf("sidecar %d has rejected %d", i, rejected)
		}
	}
}

// reversed has the sidecars put a sender's transactions back in order.
func (n *network) reversed(t *testing.T, txs []transaction) {
	sender := stranger(t, 7480, n.sidecars[entry].api)
	backwards := slices.Clone(txs)
	slices.Reverse(backwards)
	sender.submit(t, backwards...)
	n.awaitBlocks(t, txs...)
}

// restarts makes no block until the end, so the maker's pool is lost with all
// that had reached it.
func (n *network) restarts(t *testing.T, txs []transaction) {
	n.underLoad(t, entry, txs,
		n.sidecars[entry].kill,
		func() { n.sidecars[entry].start(t) },
		n.sidecars[maker].kill,
		func() { n.sidecars[maker].start(t); n.sidecars[maker].awaitReady(t, 1) },
		func() { n.chain.stop(t, maker); n.awaitComplaint(t, maker) },
		func() { n.chain.start(t, maker) })
	n.awaitBlocks(t, txs...)
}

func (n *network) awaitComplaint(t *testing.T, index int) {
	await(t, func() error {
		s, err := n.sidecars[index].status()
		if err == nil && !strings.Contains(s.NotReady, "the chain node at") {
			err = fmt.Errorf("readiness says %q", s.NotReady)
		}
		return err
	})
}

// bothDown leaves it to the peers to hand the transactions over again.
func (n *network) bothDown(t *testing.T) {
	txs := n.chain.run(t, 25)
	n.sendAll(t, entry, txs...)
	n.awaitPools(t, txs[len(txs)-1])
	n.sidecars[maker].kill()
	n.chain.stop(t, maker)
	n.sidecars[maker].start(t)
	n.awaitComplaint(t, maker)
	n.chain.start(t, maker)
	n.awaitBlocks(t, txs...)
}

// lateNode starts the maker's sidecar once the other pools are older than the retention.
// Its chain node has none of those transactions, and is the only one that can mine them.
func (n *network) lateNode(t *testing.T, txs []transaction) {
	short := []string{"--retention", shortRetention.String()}
	for i, s := range n.sidecars {
		s.stop(t)
		if i != maker {
			s.start(t, short...)
		}
	}
	n.sendAll(t, entry, txs...)
	n.sidecars[between].awaitState(t, "accepted", txs...)
	time.Sleep(pastRetention)
	if n.chain.pooled(maker, txs[0]) == nil {
		t.Fatal("it travelled without a sidecar")
	}
	n.sidecars[maker].start(t, short...)
	for _, tx := range txs {
		await(t, func() error { return n.chain.pooled(maker, tx) })
	}
	n.awaitBlocks(t, txs...)
	for _, s := range n.sidecars {
		s.awaitState(t, "included", txs...)
	}
	for _, s := range n.sidecars {
		s.stop(t)
		s.start(t)
	}
	for _, s := range n.sidecars {
		s.awaitReady(t, 2)
	}
}

// restored restarts a sidecar, while one more transaction enters its pool. Only that one is
// broadcast, so it also reaches a node that does not keep pools, two links away.
func (n *network) restored(t *testing.T) {
	s, txs := n.sidecars[entry], n.chain.run(t, 21)
	old, fresh := txs[:20], txs[20]
	witness := stranger(t, 7481, n.sidecars[between].api)
	n.sendAll(t, entry, old...)
	n.sidecars[maker].awaitState(t, "accepted", old...)
	s.stop(t)
	n.sendAll(t, entry, fresh)
	s.start(t)
	witness.awaitState(t, "accepted", fresh)
	s.awaitState(t, "accepted", txs...)
	if submitted := s.count(t, "transactions_submitted"); submitted != 1 {
		t.Errorf("it has submitted %d", submitted)
	}
	n.awaitBlocks(t, txs...)
	s.awaitState(t, "included", txs...)
}

func (n *network) noBlame(t *testing.T) {
	for i, s := range n.sidecars {
		for _, counter := range []string{"transactions_rejected", "peer_bans", "panics"} {
			if count := s.count(t, counter); count > 0 {
				t.Errorf("sidecar %d counts %d %s", i, count, counter)
			}
		}
	}
}

// observer starts one more sidecar beside the entry node. It has no peers, and logs everything.
func (n *network) observer(t *testing.T) node {
	s := newNode(t, "observer", 7490, append(n.chain.sidecarFlags(entry, "ws"), "--log-level", "debug")...)
	s.start(t)
	s.awaitLog(t, "following the chain node")
	return s
}

// failsAtStart returns the log of a sidecar, which must exit and name the cause.
func failsAtStart(t *testing.T, cause string, flags ...string) string {
	t.Helper()
	s := newNode(t, "misled sidecar", 7490, flags...)
	s.start(t)
	if exit, ok := errors.AsType[*exec.ExitError](s.wait()); !ok || exit.ExitCode() != 1 || !strings.Contains(s.log(), cause) {
		t.Errorf("got %v, and want status 1 and %q", exit, cause)
	}
	return s.log()
}
