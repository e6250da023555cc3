//go:build linux

package chains

import "testing"

func TestBitcoin(t *testing.T) {
	const segwitHeight = 432 // By this height, simnet has turned on segregated witness.
	c := newCoins(t)
	c.hasSocket = true
	c.generate = func(t *testing.T, blocks int) { must[[]string](t, c.rpc(maker), "generate", blocks) }
	c.launch(t, "btcd", segwitHeight, func(node int) []string {
		dir := t.TempDir()
		return []string{
			"--simnet", "--blocksonly", "--nodnsseed", "--noonion", "--notls", "--rejectnonstd", "--trickleinterval", "50ms",
			"--datadir", dir, "--logdir", dir, "--listen", c.listener(node), "--miningaddr", c.owner.String(),
			"--rpclisten", c.rpc(node).address, "--rpcuser", rpcUser, "--rpcpass", rpcPassword,
		}
	})
	testCoins(t, c)
}
