//go:build linux

package chains

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

func TestBitcoin(t *testing.T) {
	b := newBtcd(t)
	n := newNetwork(t, b)
	step(t, "the backlog", func(t *testing.T) { n.backlog(t, b.run(t, 25)) })
	step(t, "a chain of 25 spends", func(t *testing.T) { n.carry(t, entry, b.run(t, 25)...) })
	step(t, "a replacement", n.replacement)
	step(t, "no echo", n.noEcho)
	step(t, "entry by HTTP", func(t *testing.T) { n.carry(t, between, b.run(t, 25)...) })
	step(t, "children before parents", func(t *testing.T) { n.reversed(t, b.run(t, 25)) })
	step(t, "nobody was blamed", n.noBlame)
	step(t, "invalid and unwanted transactions", n.refusals)
	step(t, "a forged witness for a pooled ID", func(t *testing.T) { forgedWitness(t, n, b) })
	step(t, "a bad taproot signature", func(t *testing.T) { badTaproot(t, n, b) })
	step(t, "what is mined is not sent again", func(t *testing.T) { minedOnce(t, n, b) })
	step(t, "every answer was known", func(t *testing.T) {
		for i, s := range n.sidecars {
			if count := s.count(t, "chain_unknown_answers"); count > 0 {
				t.Errorf("sidecar %d counts %d", i, count)
			}
		}
	})
	step(t, "restarts under load", func(t *testing.T) {
		var txs []transaction
		for range 14 {
			txs = append(txs, b.run(t, 25)...)
		}
		n.restarts(t, txs)
	})
	step(t, "a sidecar and its node down together", n.bothDown)
	step(t, "nobody was blamed for a restart", n.noBlame)
	step(t, "wrong settings", func(t *testing.T) {
		const password = "not-the-password"
		file, address := filepath.Join(t.TempDir(), "credentials"), b.rpc(entry).address
		check(t, os.WriteFile(file, []byte(btcdUser+":"+password), 0o600))
		logs := failsAtStart(t, "credentials are missing or wrong", "--bitcoin", "ws://"+address, "--chain-credentials-file", file) +
			failsAtStart(t, "does not use TLS", "--bitcoin", "wss://"+address, "--chain-credentials-file", b.credentialsFile) +
			failsAtStart(t, "must be an Ethereum node", "--ethereum", "http://"+address, "--chain-credentials-file", b.credentialsFile)
		for _, s := range n.sidecars {
			logs += s.log()
		}
		if strings.Contains(logs, password) || strings.Contains(logs, btcdPassword) {
			t.Error("a password reached a log")
		}
	})
}

func forgedWitness(t *testing.T, n *network, b *btcd) {
	tx := b.spend(t, b.coin(t), satoshiFee)
	genuine, good := serialize(t, tx), b.run(t, 1)[0]
	n.sendAll(t, entry, genuine)
	n.awaitPools(t, genuine)
	tx.TxIn[0].Witness[0][10]++
	ignored := n.sidecars[entry].count(t, "transactions_ignored")
	relaysOnly(t, n.sidecars[entry].api, nil, good, []transaction{serialize(t, tx)}, func() {
		n.sidecars[entry].awaitCount(t, "transactions_ignored", ignored+1)
		n.awaitBlocks(t, genuine, good)
	})
}

func badTaproot(t *testing.T, n *network, b *btcd) {
	const value = satoshiFee * 10
	script, err := txscript.PayToTaprootScript(b.key.PubKey())
	check(t, err)
	parent := b.spend(t, b.coin(t), value+satoshiFee, wire.NewTxOut(value, script))
	n.carry(t, entry, serialize(t, parent))
	signature, err := schnorr.Sign(b.key, make([]byte, 32)) // of something else
	check(t, err)
	forged := serialize(t, &wire.MsgTx{
		Version: 1,
		TxIn:    []*wire.TxIn{{PreviousOutPoint: wire.OutPoint{Hash: parent.TxHash(), Index: 1}, Witness: wire.TxWitness{signature.Serialize()}}},
		TxOut:   []*wire.TxOut{wire.NewTxOut(value-satoshiFee, b.script)},
	})
	rejected := n.sidecars[entry].count(t, "transactions_rejected")
	stranger(t, 7480, n.sidecars[entry].api).submit(t, forged)
	n.sidecars[entry].awaitCount(t, "transactions_rejected", rejected+1)
}

// minedOnce reads the log of one more sidecar, which has no peers. Each
// transaction but the last would be an orphan if it were sent again.
func minedOnce(t *testing.T, n *network, b *btcd) {
	s, txs := newNode(t, "lone sidecar", 7490, append(b.sidecarFlags(entry, "ws"), "--log-level", "debug")...), b.run(t, 5)
	s.start(t)
	await(t, func() error {
		_, err := s.status()
		return err
	})
	n.sendAll(t, entry, txs...)
	s.awaitCount(t, "transactions_submitted", len(txs))
	n.awaitBlocks(t, txs...)
	await(t, func() error {
		if count := strings.Count(s.log(), "it is in a block"); count < len(txs) {
			return fmt.Errorf("it has seen %d mined", count)
		}
		return nil
	})
	if strings.Contains(s.log(), "orphan") {
		t.Errorf("one was sent again:\n%s", s.log())
	}
}
