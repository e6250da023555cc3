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
	btcdUser, btcdPassword = "tester", "a-password-for-btcd"
	// By this height, simnet has turned on segregated witness.
	segwitHeight = 432
	satoshiFee   = 1000
)

// btcd is four btcd nodes that pass on blocks and nothing else.
type btcd struct {
	nodes           [nodes]*process
	credentialsFile string
	// Every coin goes to one key.
	key    *btcec.PrivateKey
	script []byte
	spent  int // the height of the last coinbase that was used
}

func newBtcd(t *testing.T) *btcd {
	b := &btcd{credentialsFile: filepath.Join(t.TempDir(), "credentials")}
	check(t, os.WriteFile(b.credentialsFile, []byte(btcdUser+":"+btcdPassword+"\n"), 0o600))
	b.key, _ = btcec.PrivKeyFromBytes([]byte("a key for tests"))
	owner, err := address.NewAddressWitnessPubKeyHash(address.Hash160(b.key.PubKey().SerializeCompressed()), &chaincfg.SimNetParams)
	check(t, err)
	b.script, err = txscript.PayToAddrScript(owner)
	check(t, err)

	others := slices.DeleteFunc([]int{0, 1, 2, 3}, func(i int) bool { return i == maker })
	for _, i := range append(others, maker) {
		dir := t.TempDir()
		flags := []string{
			"--simnet", "--blocksonly", "--nodnsseed", "--noonion", "--notls", "--rejectnonstd", "--trickleinterval", "50ms",
			"--datadir", dir, "--logdir", dir, "--listen", local(18550 + i),
			"--rpclisten", b.rpc(i).address, "--rpcuser", btcdUser, "--rpcpass", btcdPassword,
		}
		if i == maker { // It dials, so that it is back at once after a restart.
			flags = append(flags, "--miningaddr", owner.String())
			for _, other := range others {
				flags = append(flags, "--connect", local(18550+other))
			}
		}
		b.nodes[i] = newProcess(t, fmt.Sprint("btcd ", i), "btcd", flags...)
		b.start(t, i)
	}
	must[[]string](t, b.rpc(maker), "generate", segwitHeight)
	b.advance(t)
	return b
}

func (b *btcd) rpc(node int) server {
	return server{local(18560 + node), "Basic " + base64.StdEncoding.EncodeToString([]byte(btcdUser+":"+btcdPassword))}
}

func (b *btcd) sidecarFlags(node int, scheme string) []string {
	return []string{"--bitcoin", scheme + "://" + b.rpc(node).address, "--chain-credentials-file", b.credentialsFile}
}

func (b *btcd) start(t *testing.T, node int, flags ...string) {
	b.nodes[node].start(t, flags...)
	await(t, func() error {
		peers, err := call[int](b.rpc(node), "getconnectioncount")
		if err == nil && node == maker && peers < nodes-1 {
			err = fmt.Errorf("the maker has %d peers", peers)
		}
		return err
	})
}

func (b *btcd) stop(t *testing.T, node int) { b.nodes[node].stop(t) }

func (b *btcd) send(node int, tx transaction) error {
	_, err := call[string](b.rpc(node), "sendrawtransaction", hex.EncodeToString(tx.raw))
	return err
}

func (b *btcd) pooled(node int, tx transaction) error {
	_, err := call[string](b.rpc(node), "getrawtransaction", tx.id)
	return err
}

func (b *btcd) advance(t *testing.T) {
	must[[]string](t, b.rpc(maker), "generate", 1)
	for i := range nodes {
		await(t, func() error {
			if height, top := b.height(t, i), b.height(t, maker); height < top {
				return fmt.Errorf("node %d has %d blocks of %d", i, height, top)
			}
			return nil
		})
	}
}

func (b *btcd) height(t *testing.T, node int) int { return must[int](t, b.rpc(node), "getblockcount") }

func (b *btcd) block(t *testing.T, node, height int) []string {
	return must[struct{ Tx []string }](t, b.rpc(node), "getblock", must[string](t, b.rpc(node), "getblockhash", height)).Tx
}

// coin returns a coinbase that has not been spent.
func (b *btcd) coin(t *testing.T) *wire.MsgTx {
	b.spent++
	text := must[string](t, b.rpc(maker), "getblock", must[string](t, b.rpc(maker), "getblockhash", b.spent), 0)
	var block wire.MsgBlock
	check(t, block.Deserialize(hex.NewDecoder(bytes.NewBufferString(text))))
	return block.Transactions[0]
}

// spend signs a transaction that pays on its parent's first output, and may be replaced.
func (b *btcd) spend(t *testing.T, parent *wire.MsgTx, fee int64, more ...*wire.TxOut) *wire.MsgTx {
	value := parent.TxOut[0].Value
	tx := &wire.MsgTx{
		Version: 1,
		TxIn:    []*wire.TxIn{{PreviousOutPoint: wire.OutPoint{Hash: parent.TxHash()}}},
		TxOut:   append([]*wire.TxOut{wire.NewTxOut(value-fee, b.script)}, more...),
	}
	hashes := txscript.NewTxSigHashes(tx, txscript.NewCannedPrevOutputFetcher(b.script, value))
	var err error
	tx.TxIn[0].Witness, err = txscript.WitnessSignature(tx, hashes, 0, value, b.script, txscript.SigHashAll, b.key, true)
	check(t, err)
	return tx
}

func serialize(t *testing.T, tx *wire.MsgTx) transaction {
	var raw bytes.Buffer
	check(t, tx.Serialize(&raw))
	return transaction{tx.TxHash().String(), raw.Bytes()}
}

func (b *btcd) run(t *testing.T, count int) (txs []transaction) {
	for tx := b.coin(t); len(txs) < count; {
		tx = b.spend(t, tx, satoshiFee)
		txs = append(txs, serialize(t, tx))
	}
	return txs
}

func (b *btcd) rivals(t *testing.T) (cheap, dear transaction) {
	coin := b.coin(t)
	return serialize(t, b.spend(t, coin, satoshiFee)), serialize(t, b.spend(t, coin, 5*satoshiFee))
}

func (b *btcd) forged(t *testing.T) transaction {
	tx := b.spend(t, b.coin(t), satoshiFee)
	tx.TxOut[0].Value--
	return serialize(t, tx)
}

// againstPolicy makes an output that is dust.
func (b *btcd) againstPolicy(t *testing.T) transaction {
	return serialize(t, b.spend(t, b.coin(t), satoshiFee, wire.NewTxOut(1, b.script)))
}
