//go:build linux

package chains

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

const (
	rpcUser, rpcPassword = "tester", "a-password-for-tests"
	satoshiFee           = 1000
)

// coins is four nodes of Bitcoin's kind, which pass on blocks and nothing else.
type coins struct {
	nodes           [nodes]*process
	credentialsFile string
	// hasSocket says that the nodes serve WebSocket.
	hasSocket bool
	// generate has the maker mine so many blocks.
	generate func(t *testing.T, blocks int)
	// Every coin goes to one key.
	key    *btcec.PrivateKey
	owner  address.Address
	script []byte
	spent  int // the height of the last coinbase that was used
}

// newCoins leaves the nodes to the caller.
func newCoins(t *testing.T) *coins {
	c := &coins{credentialsFile: filepath.Join(t.TempDir(), "credentials")}
	check(t, os.WriteFile(c.credentialsFile, []byte(rpcUser+":"+rpcPassword+"\n"), 0o600))
	c.key, _ = btcec.PrivKeyFromBytes([]byte("a key for tests"))
	var err error
	c.owner, err = address.NewAddressWitnessPubKeyHash(address.Hash160(c.key.PubKey().SerializeCompressed()), &chaincfg.SimNetParams)
	check(t, err)
	c.script, err = txscript.PayToAddrScript(c.owner)
	check(t, err)
	return c
}

// launch starts the nodes and mines the first blocks. The maker starts last and
// dials the others, so that it is back at once after a restart.
func (c *coins) launch(t *testing.T, program string, blocks int, flags func(node int) []string) {
	others := slices.DeleteFunc([]int{0, 1, 2, 3}, func(i int) bool { return i == maker })
	for _, i := range append(others, maker) {
		arguments := flags(i)
		if i == maker {
			for _, other := range others {
				arguments = append(arguments, "--connect="+c.listener(other))
			}
		}
		c.nodes[i] = newProcess(t, fmt.Sprint(program, " ", i), program, arguments...)
		c.start(t, i)
	}
	c.generate(t, blocks)
	c.advance(t)
}

func (c *coins) listener(node int) string { return local(18550 + node) }

func (c *coins) rpc(node int) server {
	return server{local(18560 + node), "Basic " + base64.StdEncoding.EncodeToString([]byte(rpcUser+":"+rpcPassword))}
}

func (c *coins) sidecarFlags(node int, scheme string) []string {
	if !c.hasSocket {
		scheme = "http"
	}
	return []string{"--bitcoin", scheme + "://" + c.rpc(node).address, "--chain-credentials-file", c.credentialsFile}
}

func (c *coins) start(t *testing.T, node int, flags ...string) {
	c.nodes[node].start(t, flags...)
	await(t, func() error {
		peers, err := call[int](c.rpc(node), "getconnectioncount")
		if err == nil && node == maker && peers < nodes-1 {
			err = fmt.Errorf("the maker has %d peers", peers)
		}
		return err
	})
}

func (c *coins) stop(t *testing.T, node int) { c.nodes[node].stop(t) }

func (c *coins) send(node int, tx transaction) error {
	_, err := call[string](c.rpc(node), "sendrawtransaction", hex.EncodeToString(tx.raw))
	return err
}

func (c *coins) pooled(node int, tx transaction) error {
	_, err := call[string](c.rpc(node), "getrawtransaction", tx.id)
	return err
}

func (c *coins) advance(t *testing.T) {
	c.generate(t, 1)
	for i := range nodes {
		await(t, func() error {
			if height, top := c.height(t, i), c.height(t, maker); height < top {
				return fmt.Errorf("node %d has %d blocks of %d", i, height, top)
			}
			return nil
		})
	}
}

func (c *coins) height(t *testing.T, node int) int { return must[int](t, c.rpc(node), "getblockcount") }

func (c *coins) block(t *testing.T, node, height int) []string {
	return must[struct{ Tx []string }](t, c.rpc(node), "getblock", must[string](t, c.rpc(node), "getblockhash", height)).Tx
}

// coin returns a coinbase that has not been spent.
func (c *coins) coin(t *testing.T) *wire.MsgTx {
	c.spent++
	text := must[string](t, c.rpc(maker), "getblock", must[string](t, c.rpc(maker), "getblockhash", c.spent), 0)
	var block wire.MsgBlock
	check(t, block.Deserialize(hex.NewDecoder(bytes.NewBufferString(text))))
	return block.Transactions[0]
}

// spend signs a transaction that pays on its parent's first output, and may be replaced.
func (c *coins) spend(t *testing.T, parent *wire.MsgTx, fee int64, more ...*wire.TxOut) *wire.MsgTx {
	value := parent.TxOut[0].Value
	tx := &wire.MsgTx{
		Version: 1,
		TxIn:    []*wire.TxIn{{PreviousOutPoint: wire.OutPoint{Hash: parent.TxHash()}}},
		TxOut:   append([]*wire.TxOut{wire.NewTxOut(value-fee, c.script)}, more...),
	}
	hashes := txscript.NewTxSigHashes(tx, txscript.NewCannedPrevOutputFetcher(c.script, value))
	var err error
	tx.TxIn[0].Witness, err = txscript.WitnessSignature(tx, hashes, 0, value, c.script, txscript.SigHashAll, c.key, true)
	check(t, err)
	return tx
}

func serialize(t *testing.T, tx *wire.MsgTx) transaction {
	var raw bytes.Buffer
	check(t, tx.Serialize(&raw))
	return transaction{tx.TxHash().String(), raw.Bytes()}
}

func (c *coins) run(t *testing.T, count int) (txs []transaction) {
	for tx := c.coin(t); len(txs) < count; {
		tx = c.spend(t, tx, satoshiFee)
		txs = append(txs, serialize(t, tx))
	}
	return txs
}

func (c *coins) rivals(t *testing.T) (cheap, dear transaction) {
	coin := c.coin(t)
	return serialize(t, c.spend(t, coin, satoshiFee)), serialize(t, c.spend(t, coin, 5*satoshiFee))
}

func (c *coins) forged(t *testing.T) transaction {
	tx := c.spend(t, c.coin(t), satoshiFee)
	tx.TxOut[0].Value--
	return serialize(t, tx)
}

// againstPolicy makes an output that is dust.
func (c *coins) againstPolicy(t *testing.T) transaction {
	return serialize(t, c.spend(t, c.coin(t), satoshiFee, wire.NewTxOut(1, c.script)))
}
