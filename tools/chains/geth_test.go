//go:build linux

package chains

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

const (
	fundedAccounts = 80
	engineSecret   = "a secret of 32 bytes, for tests."
)

var zeroHash = hexOf(make([]byte, 32))

// geth is four geth nodes with no peers. The test stands in for their consensus
// clients, and carries each block by the Engine API.
type geth struct {
	nodes    [nodes]*process
	accounts int // how many have been used
}

func newGeth(t *testing.T) *geth {
	g, shared := &geth{}, t.TempDir()
	genesisFile, secretFile := filepath.Join(shared, "genesis.json"), filepath.Join(shared, "secret")
	check(t, os.WriteFile(genesisFile, osakaGenesis(t), 0o600))
	check(t, os.WriteFile(secretFile, []byte(hexOf([]byte(engineSecret))), 0o600))
	for i := range nodes {
		dir, port := t.TempDir(), strconv.Itoa(8540+i)
		output(t, command("geth", "--datadir", dir, "init", genesisFile))
		g.nodes[i] = newProcess(t, fmt.Sprint("geth ", i), "geth",
			"--datadir", dir, "--networkid", strconv.Itoa(chainID), "--syncmode", "full", "--cache", "64", "--ipcdisable",
			"--nodiscover", "--maxpeers", "0", "--nat", "none", "--port", "0", "--bootnodes", "", "--netrestrict", "127.0.0.0/8",
			"--authrpc.port", strconv.Itoa(8550+i), "--authrpc.jwtsecret", secretFile,
			"--ws", "--ws.port", port, "--ws.api", "eth,txpool", "--http", "--http.port", port, "--http.api", "eth,txpool",
			"--txpool.nolocals", "--rpc.txfeecap", "0", "--rpc.allow-unprotected-txs")
		g.start(t, i)
	}
	g.advance(t)
	return g
}

// osakaGenesis is geth's own for developers, with our accounts and no later fork.
func osakaGenesis(t *testing.T) []byte {
	type object = map[string]json.RawMessage
	var genesis, config, alloc object
	check(t, json.Unmarshal(output(t, command("geth", "--dev", "dumpgenesis")), &genesis))
	check(t, json.Unmarshal(genesis["config"], &config))
	check(t, json.Unmarshal(genesis["alloc"], &alloc))
	delete(config, "bogotaTime")
	for i := range fundedAccounts {
		alloc[hexOf(accountNumber(i).address())] = json.RawMessage(`{"balance": "0xffffffffffffffffffff"}`)
	}
	encode := func(o object) []byte {
		text, err := json.Marshal(o)
		check(t, err)
		return text
	}
	genesis["config"], genesis["alloc"], genesis["gasLimit"] = encode(config), encode(alloc), json.RawMessage(`"0x3938700"`)
	genesis["excessBlobGas"] = json.RawMessage(`"0x2000000"`) // The blob base fee then starts above its floor.
	return encode(genesis)
}

func (g *geth) rpc(node int) server { return server{address: local(8540 + node)} }

// engine has a JSON web token that is good for a minute.
func (g *geth) engine(node int) server {
	encode := base64.RawURLEncoding.EncodeToString
	token := encode([]byte(`{"alg":"HS256","typ":"JWT"}`)) + "." + encode(fmt.Appendf(nil, `{"iat":%d}`, time.Now().Unix()))
	mac := hmac.New(sha256.New, []byte(engineSecret))
	mac.Write([]byte(token))
	return server{local(8550 + node), "Bearer " + token + "." + encode(mac.Sum(nil))}
}

func (g *geth) sidecarFlags(node int, scheme string) []string {
	return []string{"--ethereum", scheme + "://" + g.rpc(node).address}
}

func (g *geth) start(t *testing.T, node int, flags ...string) {
	g.nodes[node].start(t, flags...)
	await(t, func() error {
		_, err := call[string](g.engine(node), "eth_blockNumber")
		return err
	})
}

func (g *geth) stop(t *testing.T, node int) { g.nodes[node].stop(t) }

func (g *geth) send(node int, tx transaction) error {
	_, err := call[string](g.rpc(node), "eth_sendRawTransaction", hexOf(tx.raw))
	return err
}

func (g *geth) pooled(node int, tx transaction) error {
	found, err := call[*struct{}](g.rpc(node), "eth_getTransactionByHash", tx.id)
	if err == nil && found == nil {
		err = fmt.Errorf("node %d lacks %s", node, tx.id)
	}
	return err
}

func quantity(t *testing.T, text string) int {
	n, err := strconv.ParseInt(text, 0, 0)
	check(t, err)
	return int(n)
}

func (g *geth) advance(t *testing.T) {
	head := must[struct{ Hash, Timestamp string }](t, g.rpc(maker), "eth_getBlockByNumber", "latest", false)
	choice := func(hash string) map[string]string {
		return map[string]string{"headBlockHash": hash, "safeBlockHash": hash, "finalizedBlockHash": hash}
	}
	building := must[struct{ PayloadID string }](t, g.engine(maker), "engine_forkchoiceUpdatedV3", choice(head.Hash), map[string]any{
		"timestamp": fmt.Sprintf("%#x", quantity(t, head.Timestamp)+1), "prevRandao": zeroHash, "parentBeaconBlockRoot": zeroHash,
		"suggestedFeeRecipient": hexOf(make([]byte, 20)), "withdrawals": []string{},
	})
	time.Sleep(500 * time.Millisecond) // Asked sooner, geth gives an empty block.
	built := must[struct {
		ExecutionPayload  json.RawMessage
		BlobsBundle       struct{ Commitments []string }
		ExecutionRequests []string
	}](t, g.engine(maker), "engine_getPayloadV5", building.PayloadID)
	blobs := []string{}
	for _, commitment := range built.BlobsBundle.Commitments {
		blobs = append(blobs, hexOf(blobHash(unhex(strings.TrimPrefix(commitment, "0x")))))
	}
	type verdict struct{ Status, LatestValidHash, ValidationError string }
	for i := range nodes {
		v := must[verdict](t, g.engine(i), "engine_newPayloadV4", built.ExecutionPayload, blobs, zeroHash, built.ExecutionRequests)
		if v.Status == "VALID" {
			v = must[struct{ PayloadStatus verdict }](t, g.engine(i), "engine_forkchoiceUpdatedV3", choice(v.LatestValidHash), nil).PayloadStatus
		}
		if v.Status != "VALID" {
			t.Fatalf("node %d says of a block: %+v", i, v)
		}
	}
}

func (g *geth) height(t *testing.T, node int) int {
	return quantity(t, must[string](t, g.rpc(node), "eth_blockNumber"))
}

func (g *geth) block(t *testing.T, node, height int) []string {
	return must[struct{ Transactions []string }](t, g.rpc(node), "eth_getBlockByNumber", fmt.Sprintf("%#x", height), false).Transactions
}

func (g *geth) newAccount(t *testing.T) account {
	if g.accounts++; g.accounts > fundedAccounts {
		t.Fatal("every funded account has been used")
	}
	return accountNumber(g.accounts - 1)
}

func (g *geth) run(t *testing.T, count int) (txs []transaction) {
	a := g.newAccount(t)
	for nonce := range uint64(count) {
		txs = append(txs, a.transfer(nonce, gwei))
	}
	return txs
}

func (g *geth) rivals(t *testing.T) (cheap, dear transaction) {
	a := g.newAccount(t)
	return a.transfer(0, gwei), a.transfer(0, 2*gwei)
}

// forged has an s in the curve's upper half, which Ethereum forbids.
func (g *geth) forged(t *testing.T) transaction {
	tx := g.newAccount(t).transfer(0, gwei)
	tx.raw[len(tx.raw)-32] = 0xf0
	return transaction{hexOf(keccak(tx.raw)), tx.raw}
}

// againstPolicy offers no tip.
func (g *geth) againstPolicy(t *testing.T) transaction { return g.newAccount(t).transfer(0, 0) }
