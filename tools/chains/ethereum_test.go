//go:build linux

package chains

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
)

func TestEthereum(t *testing.T) {
	g := newGeth(t)
	n := newNetwork(t, g)
	step(t, "the backlog", func(t *testing.T) { n.backlog(t, append(g.run(t, 200), g.newAccount(t).blob(0))) })
	step(t, "a priority follows the base fee", func(t *testing.T) { fallingBaseFee(t, n, g) })
	step(t, "tips that cannot be mined", func(t *testing.T) { idleTips(t, n, g) })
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
	for client, answer := range map[string]string{"Besu": `"error": {"code": -32601, "message": "Method not found"}`, "Erigon": `"result": null`} {
		step(t, "entry at a client that gives no bytes, like "+client, func(t *testing.T) { rebuilt(t, n, g, answer) })
	}
	step(t, "forged blob proofs of the older form", func(t *testing.T) { forgedProofs(t, n, g) })
	step(t, "high nonces first", func(t *testing.T) { n.reversed(t, g.run(t, 200)) })
	step(t, "nobody was blamed", n.noBlame)
	step(t, "invalid and unwanted transactions", n.refusals)
	step(t, "a restart restores the pool", n.restored)
	step(t, "a late node gets an old pool", func(t *testing.T) { n.lateNode(t, g.run(t, 300)) })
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

// fallingBaseFee keeps a transaction from the maker, whose empty block then lowers the base fee.
func fallingBaseFee(t *testing.T, n *network, g *geth) {
	tx := g.newAccount(t).legacy(0, chainID)
	n.sidecars[maker].stop(t)
	n.sendAll(t, entry, tx)
	n.sidecars[between].awaitState(t, "accepted", tx)
	before := n.sidecars[between].lookup(t, tx)[0].Priority
	g.advance(t)
	await(t, func() error {
		if now := n.sidecars[between].lookup(t, tx)[0].Priority; before == 0 || now <= before {
			return fmt.Errorf("its priority was %d, and is %d", before, now)
		}
		return nil
	})
	n.sidecars[maker].start(t)
	n.awaitBlocks(t, tx)
}

func idleTips(t *testing.T, n *network, g *geth) {
	s, a := n.observer(t), g.newAccount(t)
	cheap, rich := a.transfer(0, gwei), a.transfer(1, 1000*gwei)
	minable, stuck := g.newAccount(t).blob(0), g.newAccount(t).blobWithCap(0, 1)
	s.submit(t, cheap, rich, minable, stuck)
	s.awaitPriority(t, rich, gwei)
	s.awaitPriority(t, minable, gwei)
	s.awaitPriority(t, stuck, 0)
	n.awaitBlocks(t, cheap, rich, minable)
	n.checkInNoBlock(t, stuck)
}

// rebuilt puts a proxy before one geth, which has the answer to every eth_getRawTransactionByHash.
func rebuilt(t *testing.T, n *network, g *geth, answer string) {
	passOn := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: g.rpc(between).address})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // geth refuses what is cut short.
		if bytes.Contains(body, []byte("eth_getRawTransactionByHash")) {
			fmt.Fprintf(w, "{%s}", answer)
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		passOn.ServeHTTP(w, r)
	}))
	defer proxy.Close()
	restart := func(flags ...string) {
		n.sidecars[between].stop(t)
		n.sidecars[between].start(t, flags...)
		n.sidecars[between].awaitReady(t, 2)
	}
	restart("--ethereum", proxy.URL)
	a := g.newAccount(t)
	n.carry(t, between, a.legacy(0, chainID), a.legacy(1, 0), a.withAccessList(2), a.transfer(3, gwei), a.delegation(4, g.newAccount(t)))
	restart()
}

// forgedProofs gives geth proofs that it replaces unchecked. Only its own must travel.
func forgedProofs(t *testing.T, n *network, g *geth) {
	a := g.newAccount(t)
	forged, mended := a.forgedBlob(0), a.blob(0)
	witness := stranger(t, 7481, n.sidecars[entry].api)
	stranger(t, 7480, n.sidecars[entry].api).submit(t, forged)
	await(t, func() error {
		if !witness.got(t, mended) {
			return errors.New("the pool's own proofs were not relayed")
		}
		return nil
	})
	n.awaitBlocks(t, mended)
	if witness.got(t, forged) {
		t.Error("the forged proofs were relayed")
	}
}
