//go:build linux

package chains

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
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
