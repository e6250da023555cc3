package cometbft

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	abciclient "github.com/cometbft/cometbft/abci/client"
	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/mempool"
	protocol "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// pooled returns an adapter round a real mempool of that size, with no network.
func pooled(t *testing.T, size int) *Gossip {
	return pooledFor(t, size, proxy.NewLocalClientCreator(kvstore.NewInMemoryApplication()))
}

func pooledFor(t *testing.T, size int, app proxy.ClientCreator) *Gossip {
	g, _ := pooledWithClient(t, size, app)
	return g
}

func pooledWithClient(t *testing.T, size int, app proxy.ClientCreator) (*Gossip, abciclient.Client) {
	t.Helper()
	g, settings := New(), config.DefaultMempoolConfig()
	client, err := g.Wrap(app).NewABCIClient()
	if err != nil {
		t.Fatal(err)
	}
	if err := client.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Stop() })
	settings.Size = size
	g.mempool = mempool.NewCListMempool(settings, proxy.NewAppConnMempool(client, proxy.NopMetrics()), 0)
	g.syncing = func() bool { return false }
	db, err := config.DefaultDBProvider(&config.DBContext{Config: &config.Config{BaseConfig: config.BaseConfig{DBBackend: "memdb"}}})
	if err != nil {
		t.Fatal(err)
	}
	states := state.NewStore(db, state.StoreOptions{})
	bootstrap(t, states, -1)
	if err := g.room.watch(g.mempool, settings, states); err != nil {
		t.Fatal(err)
	}
	return g, client
}

// bootstrap stores a state as state sync does.
func bootstrap(t *testing.T, states state.Store, maxGas int64) {
	t.Helper()
	limits := types.DefaultConsensusParams()
	limits.Block.MaxGas = maxGas
	synced, err := state.MakeGenesisState(&types.GenesisDoc{
		ChainID: "test", ConsensusParams: limits, Validators: []types.GenesisValidator{{PubKey: ed25519.GenPrivKey().PubKey(), Power: 1}},
	})
	if err == nil {
		err = states.Bootstrap(synced)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// scripted is an application that has only CheckTx.
type scripted struct {
	abci.BaseApplication
	check func() abci.ResponseCheckTx
}

func (s scripted) CheckTx(context.Context, *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return new(s.check()), nil
}

func script(check func() abci.ResponseCheckTx) proxy.ClientCreator {
	return proxy.NewLocalClientCreator(scripted{check: check})
}

func commit(t *testing.T, g *Gossip, txs ...types.Tx) {
	t.Helper()
	g.mirror.finalize(types.Txs(txs).ToSliceOfBytes())
	g.mempool.Lock()
	defer g.mempool.Unlock()
	if _, err := (client{abciclient.NewLocalClient(nil, abci.BaseApplication{}), g}).Commit(t.Context(), nil); err != nil {
		t.Error(err)
	}
	if err := g.mempool.Update(1, txs, slices.Repeat([]*abci.ExecTxResult{{}}, len(txs)), nil, mempool.PostCheckMaxGas(g.room.maxGas)); err != nil {
		t.Error(err)
	}
}

func judge(t *testing.T, g *Gossip, tx string, want strokkur.Verdict) {
	t.Helper()
	if got := g.validate(t.Context(), []byte(tx), strokkur.Origin{}); got != want {
		t.Errorf("%q: got verdict %d, want %d", tx, got, want)
	}
}

func TestOnlyNewValidTransactionsFromTheRPCAreSubmitted(t *testing.T) {
	g := pooled(t, 10)
	for _, tx := range []string{"own=1", "invalid", "own=1"} {
		_, _ = g.checkTx(t.Context(), types.Tx(tx))
	}
	judge(t, g, "theirs=1", strokkur.Accept)
	judge(t, g, "own=1", strokkur.Accept)
	judge(t, g, "invalid", strokkur.Ignore)
	commit(t, g) // The mempool checks its two again.
	if got := fmt.Sprintf("%s", g.own.take()); got != "[own=1]" || g.mempool.Size() != 2 {
		t.Errorf("%s is to be submitted, and the mempool holds %d", got, g.mempool.Size())
	}
}

func TestATransactionWaitsForRoomInTheMempool(t *testing.T) {
	g := pooled(t, 1)
	judge(t, g, "invalid", strokkur.Ignore)
	judge(t, g, "first=1", strokkur.Accept)
	judge(t, g, "second=1", strokkur.Later)
	commit(t, g, types.Tx("first=1"))
	judge(t, g, "second=1", strokkur.Accept)
	if g.mempool.Size() != 1 || len(g.committed) != 1 {
		t.Errorf("the mempool holds %d, and Strokkur is to hear of %d blocks", g.mempool.Size(), len(g.committed))
	}
}

// Calls that wait for the application have all passed the mempool's first test of its size.
func TestWhatTheApplicationAcceptsIsKeptWhenCallsRaceForTheLastPlaces(t *testing.T) {
	const size, calls = 50, 400
	var asked, accepted atomic.Int32
	g := pooledFor(t, size, script(func() abci.ResponseCheckTx {
		asked.Add(1)
		runtime.Gosched()
		return abci.ResponseCheckTx{}
	}))
	var callers sync.WaitGroup
	for i := range calls {
		callers.Go(func() {
			_ = g.mempool.CheckTx(fmt.Append(nil, i), func(answer *abci.ResponseCheckTx) { // An error is a refusal.
				if answer.IsOK() {
					accepted.Add(1)
				}
			}, mempool.TxInfo{})
		})
	}
	if callers.Wait(); asked.Load() != size || accepted.Load() != size || g.mempool.Size() != size {
		t.Errorf("%d were checked, %d accepted and %d kept", asked.Load(), accepted.Load(), g.mempool.Size())
	}
}

// stumbling pauses after every other answer, before the mempool can act on it.
type stumbling struct {
	abciclient.Client
	checked []types.Tx
	mu      sync.Mutex
}

func (s *stumbling) NewABCIClient() (abciclient.Client, error) { return s, nil }

func (s *stumbling) CheckTxAsync(ctx context.Context, asked *abci.RequestCheckTx) (*abciclient.ReqRes, error) {
	s.mu.Lock()
	s.checked = append(s.checked, asked.Tx)
	stumble := len(s.checked)%2 == 0
	if s.mu.Unlock(); stumble {
		defer runtime.Gosched()
	}
	return s.Client.CheckTxAsync(ctx, asked)
}

// A block in any other order would break a sender's sequence.
func TestTheMempoolKeepsTheOrderInWhichTheApplicationAccepted(t *testing.T) {
	const calls = 400
	app := &stumbling{Client: abciclient.NewLocalClient(nil, abci.BaseApplication{})}
	g := pooledFor(t, calls, app)
	var callers sync.WaitGroup
	for i := range calls {
		callers.Go(func() { judge(t, g, fmt.Sprint(i), strokkur.Accept) })
	}
	if callers.Wait(); fmt.Sprint(g.mempool.ReapMaxTxs(-1)) != fmt.Sprint(app.checked) {
		t.Error("the order differs")
	}
}

func TestMoreGasThanABlockHasIsNotReportedAsOK(t *testing.T) {
	g := pooledFor(t, 1, script(func() abci.ResponseCheckTx { return abci.ResponseCheckTx{GasWanted: 11} }))
	g.room.finalize(&protocol.BlockParams{MaxGas: 10})
	commit(t, g)
	if answer, err := g.checkTx(t.Context(), types.Tx("own")); err != nil || answer.Code != CodeGas || len(g.own.txs) > 0 {
		t.Errorf("got %v and %v, with %d to submit", answer, err, len(g.own.txs))
	}
}

func TestWhichRefusalsWait(t *testing.T) {
	var answer abci.ResponseCheckTx
	g := pooledFor(t, 1, script(func() abci.ResponseCheckTx { return answer }))
	refuse := func(codespace string, code uint32, log string, want strokkur.Verdict) {
		t.Helper()
		answer = abci.ResponseCheckTx{Codespace: codespace, Code: code, Log: log}
		judge(t, g, log, want)
	}
	refuse("sdk", 4, "a bad signature, before the first block", strokkur.Later)
	commit(t, g)
	refuse("sdk", 4, "a bad signature", strokkur.Ignore)
	refuse("sdk", 5, "insufficient funds", strokkur.Later)
	refuse("sdk", 32, "account sequence mismatch, expected 3, got 4: incorrect account sequence", strokkur.Later)
	refuse("sdk", 32, "account sequence mismatch, expected 3, got 2: incorrect account sequence", strokkur.Ignore)
	refuse("undefined", 1, "pool reached max tx capacity", strokkur.Later)
	commit(t, g)
	refuse("sdk", 20, "mempool is full", strokkur.Later)
	refuse("undefined", 1, "some other trouble", strokkur.Ignore)
	refuse("mine", 5, "a code of the application's own", strokkur.Ignore)
	g.Early = func(answer *abci.ResponseCheckTx) bool { return answer.Code == 5 }
	refuse("mine", 5, "one that Early knows", strokkur.Later)
	g.syncing = func() bool { return true }
	refuse("mine", 6, "any, while the node syncs", strokkur.Later)
}

func nest(number protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), value)
}

func signed(sequence uint64) []byte {
	info := protowire.AppendTag(nest(fieldPublicKey, []byte("key")), fieldSequence, protowire.VarintType)
	return nest(fieldAuthInfo, nest(fieldSignerInfos, protowire.AppendVarint(info, sequence)))
}

func TestAnAcceptedTransactionNamesItsSignersPreviousOne(t *testing.T) {
	g := pooledFor(t, 10, script(func() abci.ResponseCheckTx { return abci.ResponseCheckTx{} }))
	var previous []uint64
	for sequence := range uint64(3) {
		var call host.Call
		verdict := g.validate(call.Context(t.Context()), signed(sequence), strokkur.Origin{Local: sequence == 1})
		waitsFor, provides := call.Names()
		if verdict != strokkur.Accept || len(provides) != 1 || !slices.Equal(waitsFor, previous) {
			t.Errorf("%d: verdict %d, waiting for %v after %v", sequence, verdict, waitsFor, previous)
		}
		previous = provides
	}
}

func TestAnEarlyTransactionNamesItsSignersPreviousOne(t *testing.T) {
	_, predecessor := earlyForSDK(signed(300), &abci.ResponseCheckTx{Codespace: "sdk", Code: 32, Log: "expected 7, got 300"})
	if predecessor != signers(signed(299))[0].name() || predecessor == signers(signed(298))[0].name() {
		t.Errorf("it waits for %x", predecessor)
	}
	if whole := signed(300); signers(whole[:len(whole)-1]) != nil {
		t.Error("a signer was read from a cut transaction")
	}
}

func TestTheRPCIsToldWhenGossipIsFull(t *testing.T) {
	g := pooled(t, 100)
	var answer *abci.ResponseCheckTx
	send := func(i int) {
		tx := append(fmt.Appendf(nil, "key%d=", i), bytes.Repeat([]byte("x"), 1_000_000)...)
		if err := g.mempool.CheckTx(tx, func(r *abci.ResponseCheckTx) { answer = r }, mempool.TxInfo{}); err != nil {
			t.Fatal(err)
		}
	}
	for i := range 17 {
		send(i)
	}
	if answer.Code != CodeFull || answer.Codespace != Codespace || g.mempool.Size() != 16 {
		t.Fatalf("got %v, with %d in the mempool", answer, g.mempool.Size())
	}
	g.own.take()
	if send(16); !answer.IsOK() {
		t.Errorf("once there was room, got %v", answer)
	}
}

func TestMempoolSettingsThatCannotWorkAreNamed(t *testing.T) {
	for name, settings := range map[string]config.MempoolConfig{
		"mempool.type":                      {Type: config.MempoolTypeNop},
		"mempool.broadcast":                 {Broadcast: true},
		"mempool.keep-invalid-txs-in-cache": {KeepInvalidTxsInCache: true},
	} {
		if err := check(&settings); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
