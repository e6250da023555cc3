//go:build linux

package chains

import (
	"fmt"
	"testing"
)

// TestLitecoin stands in for Bitcoin Core, of which litecoind is a fork.
func TestLitecoin(t *testing.T) {
	const blocks = 150 // Coinbases mature in 100.
	c := newCoins(t)
	c.generate = func(t *testing.T, blocks int) {
		must[[]string](t, c.rpc(maker), "generatetodescriptor", blocks, fmt.Sprintf("raw(%x)", c.script))
	}
	c.launch(t, "litecoind", blocks, func(node int) []string {
		return []string{
			"-regtest", "-blocksonly", "-dnsseed=0", "-discover=0", "-listenonion=0", "-upnp=0", "-disablewallet",
			"-acceptnonstdtxn=0", "-mempoolreplacement=1", "-persistmempool=0",
			"-vbparams=mweb:-2:0", // Never turn on Litecoin's own extension blocks.
			"-datadir=" + t.TempDir(), "-bind=" + c.listener(node),
			"-rpcbind=" + c.rpc(node).address, "-rpcallowip=127.0.0.1", "-rpcuser=" + rpcUser, "-rpcpassword=" + rpcPassword,
		}
	})
	testCoins(t, c)
	step(t, "a user who may not read the pool", func(t *testing.T) {
		c.stop(t, entry)
		c.start(t, entry, "-rpcwhitelist="+rpcUser+":getconnectioncount,getbestblockhash,getrawmempool,sendrawtransaction")
		failsAtStart(t, "getrawtransaction: HTTP status 403", c.sidecarFlags(entry, "http")...)
	})
}
