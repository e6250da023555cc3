//go:build linux

package chains

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// testCoins has the steps that every node of Bitcoin's kind must pass.
func testCoins(t *testing.T, c *coins) {
	n := newNetwork(t, c)
	step(t, "the backlog", func(t *testing.T) { n.backlog(t, c.run(t, 25)) })
	step(t, "a chain of 25 spends", func(t *testing.T) { n.carry(t, entry, c.run(t, 25)...) })
	step(t, "a replacement", n.replacement)
	step(t, "no echo", n.noEcho)
	step(t, "entry by HTTP", func(t *testing.T) { n.carry(t, between, c.run(t, 25)...) })
	step(t, "children before parents", func(t *testing.T) { n.reversed(t, c.run(t, 25)) })
	step(t, "nobody was blamed", n.noBlame)
	step(t, "invalid and unwanted transactions", n.refusals)
	step(t, "a forged witness for a pooled ID", func(t *testing.T) { forgedWitness(t, n, c) })
	step(t, "a bad taproot signature", func(t *testing.T) { badTaproot(t, n, c) })
	step(t, "what is mined is not sent again", func(t *testing.T) { minedOnce(t, n, c) })
	step(t, "a rich child of a large parent", func(t *testing.T) { richChild(t, n, c) })
	step(t, "every answer was known", func(t *testing.T) {
		for i, s := range n.sidecars {
			if count := s.count(t, "chain_unknown_answers"); count > 0 {
				t.Errorf("sidecar %d counts %d", i, count)
			}
		}
	})
	runs := func(t *testing.T, count int) (txs []transaction) {
		for range count {
			txs = append(txs, c.run(t, 25)...)
		}
		return txs
	}
	step(t, "a restart restores the pool", n.restored)
	step(t, "a late node gets an old pool", func(t *testing.T) { n.lateNode(t, runs(t, 8)) })
	step(t, "restarts under load", func(t *testing.T) { n.restarts(t, runs(t, 14)) })
	step(t, "a sidecar and its node down together", n.bothDown)
	step(t, "nobody was blamed for a restart", n.noBlame)
	step(t, "wrong settings", func(t *testing.T) {
		const password = "not-the-password"
		file, address := filepath.Join(t.TempDir(), "credentials"), c.rpc(entry).address
		check(t, os.WriteFile(file, []byte(rpcUser+":"+password), 0o600))
		logs := failsAtStart(t, "credentials are missing or wrong", append(c.sidecarFlags(entry, "ws"), "--chain-credentials-file", file)...) +
			failsAtStart(t, "does not use TLS", "--bitcoin", "wss://"+address, "--chain-credentials-file", c.credentialsFile) +
			failsAtStart(t, "must be an Ethereum node", "--ethereum", "http://"+address, "--chain-credentials-file", c.credentialsFile)
		for _, s := range n.sidecars {
			logs += s.log()
		}
		if strings.Contains(logs, password) || strings.Contains(logs, rpcPassword) {
			t.Error("a password reached a log")
		}
	})
}

func forgedWitness(t *testing.T, n *network, c *coins) {
	tx := c.spend(t, c.coin(t), satoshiFee)
	genuine, good := serialize(t, tx), c.run(t, 1)[0]
	n.sendAll(t, entry, genuine)
	n.awaitPools(t, genuine)
	tx.TxIn[0].Witness[0][10]++
	ignored := n.sidecars[entry].count(t, "transactions_ignored")
	relaysOnly(t, n.sidecars[entry].api, nil, good, []transaction{serialize(t, tx)}, func() {
		n.sidecars[entry].awaitCount(t, "transactions_ignored", ignored+1)
		n.awaitBlocks(t, genuine, good)
	})
}

func badTaproot(t *testing.T, n *network, c *coins) {
	const value = satoshiFee * 10
	script, err := txscript.PayToTaprootScript(c.key.PubKey())
	check(t, err)
	parent := c.spend(t, c.coin(t), value+satoshiFee, wire.NewTxOut(value, script))
	n.carry(t, entry, serialize(t, parent))
	signature, err := schnorr.Sign(c.key, make([]byte, 32)) // of something else
	check(t, err)
	forged := serialize(t, &wire.MsgTx{
		Version: 1,
		TxIn:    []*wire.TxIn{{PreviousOutPoint: wire.OutPoint{Hash: parent.TxHash(), Index: 1}, Witness: wire.TxWitness{signature.Serialize()}}},
		TxOut:   []*wire.TxOut{wire.NewTxOut(value-satoshiFee, c.script)},
	})
	rejected := n.sidecars[entry].count(t, "transactions_rejected")
	stranger(t, 7480, n.sidecars[entry].api).submit(t, forged)
	n.sidecars[entry].awaitCount(t, "transactions_rejected", rejected+1)
}

// minedOnce sends a chain of spends. Each but the last would be an orphan if it were sent again.
func minedOnce(t *testing.T, n *network, c *coins) {
	s, txs := n.observer(t), c.run(t, 5)
	n.sendAll(t, entry, txs...)
	s.awaitCount(t, "transactions_submitted", len(txs))
	n.awaitBlocks(t, txs...)
	s.awaitState(t, "included", txs...)
	if strings.Contains(s.log(), "orphan") || strings.Contains(s.log(), "missingorspent") {
		t.Errorf("one was sent again:\n%s", s.log())
	}
}

// richChild pays 1,000 satoshis per virtual byte, behind 90,000 bytes that pay about 1.
func richChild(t *testing.T, n *network, c *coins) {
	const parentFee, childFee, outputs, value = 100_000, 110_000, 2900, 5000
	s := n.observer(t)
	parent := c.spend(t, c.coin(t), parentFee+outputs*value, slices.Repeat([]*wire.TxOut{wire.NewTxOut(value, c.script)}, outputs)...)
	child := c.spend(t, parent, childFee)
	virtualSize := func(tx *wire.MsgTx) int { return (3*tx.SerializeSizeStripped() + tx.SerializeSize() + 3) / 4 }
	txs := []transaction{serialize(t, parent), serialize(t, child)}
	n.sendAll(t, entry, txs...)
	s.awaitPriority(t, txs[1], (parentFee+childFee)*1000/(virtualSize(parent)+virtualSize(child)))
	n.awaitBlocks(t, txs...)
}
