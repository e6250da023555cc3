//go:build linux

package chains

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestCosmos(t *testing.T) {
	c := newCosmos(t, nil)
	l := newLedger(t, c)
	flags := []string{"--network", "strokkur-cosmos"}
	step(t, "1000 consecutive sequence numbers", func(t *testing.T) {
		txs := c.run(t, 1000)
		l.sendAll(t, entry, txs...)
		l.awaitBlocks(t, txs...)
	})
	step(t, "high sequence numbers first", func(t *testing.T) {
		txs := c.run(t, 200)
		slices.Reverse(txs)
		stranger(t, 7480, c.strokkur(entry), flags...).submit(t, txs...)
		l.awaitBlocks(t, txs...)
	})
	step(t, "an invalid transaction", func(t *testing.T) {
		good, raw := c.run(t, 1)[0], c.run(t, 1)[0].raw
		raw[len(raw)-1]++ // The signature comes last.
		forged := cosmosTransaction(raw)
		if l.send(entry, forged) == nil {
			t.Fatal("the RPC took it")
		}
		relaysOnly(t, c.strokkur(entry), flags, good, []transaction{forged}, func() { l.awaitBlocks(t, good) })
		l.checkInNoBlock(t, forged)
	})
	// With both of its neighbours killed, every transaction must pass a node that has just started.
	step(t, "restarts under load", func(t *testing.T) {
		txs := c.run(t, 1000)
		l.underLoad(t, entry, txs,
			c.nodes[1].kill,
			c.nodes[3].kill,
			func() { c.nodes[1].start(t) },
			func() { c.nodes[3].start(t) })
		c.awaitRPC(t)
		l.awaitBlocks(t, txs...)
	})
}

// The validators' applications have room for a tenth of what is sent.
func TestCosmosWithFullMempools(t *testing.T) {
	c := newCosmos(t, nil, "-max-txs", "10")
	l, txs := newLedger(t, c), c.run(t, 100)
	l.sendAll(t, entry, txs...)
	l.awaitBlocks(t, txs...)
}

// With one validator down the chain stands still, so that the mempools grow old.
func TestCosmosWithALateNode(t *testing.T) {
	const late, halting = entry, maker
	c := newCosmos(t, []string{"-retention", shortRetention.String()})
	l, txs := newLedger(t, c), c.run(t, 300)
	c.nodes[late].kill()
	missed := c.height(t, between) + 3 // After a start, the SDK checks no signature rightly until it has executed a block.
	await(t, func() error {
		_, err := call[struct{}](c.rpc(between), "block", strconv.Itoa(missed))
		return err
	})
	c.nodes[halting].kill()
	time.Sleep(shortRetention) // A block that it had voted for is committed.
	l.sendAll(t, between, txs...)
	time.Sleep(pastRetention)
	c.nodes[late].start(t)
	await(t, func() error {
		mempool, err := call[struct {
			Total int `json:"total,string"`
		}](c.rpc(late), "num_unconfirmed_txs")
		if err == nil && mempool.Total != len(txs) {
			err = fmt.Errorf("its mempool has %d of %d", mempool.Total, len(txs))
		}
		return err
	})
	c.nodes[halting].start(t)
	c.awaitRPC(t)
	l.awaitBlocks(t, txs...)
}

// cosmos is the four nodes of examples/cosmos. Node 0 makes no blocks.
type cosmos struct {
	nodes    [nodes]*process
	accounts int // how many have been used
}

func newCosmos(t *testing.T, flags []string, validatorFlags ...string) *cosmos {
	c, dir := &cosmos{}, t.TempDir()
	for i := range nodes {
		arguments := []string{"node", "-index", strconv.Itoa(i), "-dir", dir, "-peer", lossyLink(t, c.strokkur((i+1)%nodes))}
		arguments = append(arguments, flags...)
		if i != entry {
			arguments = append(arguments, validatorFlags...)
		}
		c.nodes[i] = newProcess(t, fmt.Sprint("cosmos ", i), "cosmos", arguments...)
		c.nodes[i].start(t)
	}
	c.awaitRPC(t)
	return c
}

func (c *cosmos) rpc(node int) server      { return server{address: local(26600 + 3*node)} }
func (c *cosmos) strokkur(node int) string { return local(26602 + 3*node) }

// awaitRPC returns once every node answers, and has executed a block.
func (c *cosmos) awaitRPC(t *testing.T) {
	for i := range nodes {
		await(t, func() error {
			_, err := call[struct{}](c.rpc(i), "block", "2")
			return err
		})
	}
}

func (c *cosmos) send(node int, tx transaction) error {
	answer, err := call[struct {
		Code int
		Log  string
	}](c.rpc(node), "broadcast_tx_sync", tx.raw)
	if err == nil && answer.Code != 0 {
		err = fmt.Errorf("code %d: %s", answer.Code, answer.Log)
	}
	return err
}

func (c *cosmos) advance(*testing.T) {}

func (c *cosmos) height(t *testing.T, node int) int {
	return must[struct {
		Response struct {
			Height int `json:"last_block_height,string"`
		}
	}](t, c.rpc(node), "abci_info").Response.Height
}

// block fails the test if a transaction in it did not succeed.
func (c *cosmos) block(t *testing.T, node, height int) (ids []string) {
	results := must[struct {
		Results []struct{ Code int } `json:"txs_results"`
	}](t, c.rpc(node), "block_results", strconv.Itoa(height)).Results
	block := must[struct {
		Block struct{ Data struct{ Txs [][]byte } }
	}](t, c.rpc(node), "block", strconv.Itoa(height)).Block
	for i, raw := range block.Data.Txs {
		if ids = append(ids, cosmosTransaction(raw).id); results[i].Code != 0 {
			t.Fatalf("%s failed in block %d, with code %d", ids[i], height, results[i].Code)
		}
	}
	return ids
}

func cosmosTransaction(raw []byte) transaction {
	return transaction{fmt.Sprintf("%X", sha256.Sum256(raw)), raw}
}

// run leaves out account 0, whose number is also what the SDK takes every account's to be at genesis.
func (c *cosmos) run(t *testing.T, count int) (txs []transaction) {
	c.accounts++
	lines := output(t, command("cosmos", "sign", "-account", strconv.Itoa(c.accounts), "-count", strconv.Itoa(count)))
	for line := range strings.FieldsSeq(string(lines)) {
		txs = append(txs, cosmosTransaction(unhex(line)))
	}
	return txs
}
