//go:build linux

package chains

import (
	"strings"
	"testing"
)

func TestEthereum(t *testing.T) {
	g := newGeth(t)
	n := newNetwork(t, g)
	step(t, "the backlog", func(t *testing.T) { n.backlog(t, append(g.run(t, 200), g.newAccount(t).blob(0))) })
	step(t, "1000 consecutive nonces", func(t *testing.T) { n.carry(t, entry, g.run(t, 1000)...) })
	step(t, "blob transactions", func(t *testing.T) {
		a := g.newAccount(t)
		n.carry(t, entry, a.blob(0), a.blob(1), a.blob(2))
	})
	step(t, "older kinds of transaction", func(t *testing.T) {
		a := g.newAccount(t)
		n.carry(t, entry, a.legacy(0, chainID), a.legacy(1, 0), a.transfer(2, gwei), a.legacy(3, chainID))
	})
	step(t, "a replacement", n.replacement)
	step(t, "no echo", n.noEcho)
	step(t, "entry by HTTP", func(t *testing.T) { n.carry(t, between, g.run(t, 100)...) })
	step(t, "high nonces first", func(t *testing.T) { n.reversed(t, g.run(t, 200)) })
	step(t, "nobody was blamed", n.noBlame)
	step(t, "invalid and unwanted transactions", n.refusals)
	step(t, "restarts under load", func(t *testing.T) { n.restarts(t, g.run(t, 1000)) })
	step(t, "a sidecar and its node down together", n.bothDown)
	for _, setting := range []string{"--txpool.nolocals=true", "--txpool.nolocals=false"} {
		step(t, "a full pool with "+setting, func(t *testing.T) {
			g.stop(t, maker)
			g.start(t, maker, "--txpool.globalslots", "48", "--txpool.globalqueue", "16", setting)
			// The pool drops the excess of a long run without a word, and refuses that of many short ones.
			txs := g.run(t, 200)
			for range 20 {
				txs = append(txs, g.run(t, 10)...)
			}
			n.sendAll(t, entry, txs...)
			await(t, func() error { return g.pooled(between, txs[len(txs)-1]) })
			n.awaitBlocks(t, txs...)
		})
	}
	step(t, "nobody was blamed for a restart or a full pool", n.noBlame)
	step(t, "wrong settings", func(t *testing.T) {
		g.stop(t, maker)
		g.start(t, maker, "--http.api", "eth", "--rpc.txfeecap", "1", "--rpc.allow-unprotected-txs=false")
		failsAtStart(t, "--http.api eth,txpool", g.sidecarFlags(maker, "http")...)
		failsAtStart(t, "must be a Bitcoin node", "--bitcoin", "http://"+g.rpc(maker).address)
		for _, warning := range []string{"--rpc.txfeecap 0", "--rpc.allow-unprotected-txs", "its pool lacks: geth_needs=--txpool.nolocals"} {
			n.sidecars[maker].awaitLog(t, warning)
			if strings.Contains(n.sidecars[between].log(), warning) {
				t.Errorf("a sidecar whose node has the flag says %q", warning)
			}
		}
		// No call shows this flag, so every sidecar names it, even without the web3 API.
		n.sidecars[between].awaitLog(t, "geth_needs=--txpool.nolocals")
	})
}
