package cometbft

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// remote serves an application by "socket" or "grpc".
func remote(t *testing.T, transport string, app abci.Application) proxy.ClientCreator {
	t.Helper()
	address := "unix://" + filepath.Join(t.TempDir(), "s")
	service, err := server.NewServer(address, transport, app)
	if err == nil {
		err = service.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = service.Stop() })
	return proxy.NewRemoteClientCreator(address, transport, true)
}

func TestADryRunIsNotBroadcast(t *testing.T) {
	for transport, app := range map[string]proxy.ClientCreator{
		"local":  proxy.NewLocalClientCreator(kvstore.NewInMemoryApplication()),
		"socket": remote(t, "socket", kvstore.NewInMemoryApplication()),
		"grpc":   remote(t, "grpc", kvstore.NewInMemoryApplication()),
	} {
		g, client := pooledWithClient(t, 10, app)
		for _, tx := range []string{"dry=1", "invalid", "sent=1"} {
			if _, err := client.CheckTx(t.Context(), &abci.RequestCheckTx{Tx: []byte(tx)}); err != nil { // as /check_tx does
				t.Fatal(err)
			}
		}
		if answer, err := g.checkTx(t.Context(), types.Tx("sent=1")); err != nil || !answer.IsOK() {
			t.Fatalf("%s: got %v and %v", transport, answer, err)
		}
		if got := fmt.Sprintf("%s", g.own.take()); got != "[sent=1]" || g.room.txs != 1 {
			t.Errorf("%s: %s is to be submitted, and %d places are reserved", transport, got, g.room.txs)
		}
	}
}

func TestWhatTheApplicationHasYetToJudgeIsNotAccepted(t *testing.T) {
	release, refused := make(chan struct{}), make(chan struct{})
	g := pooledFor(t, 10, remote(t, "socket", scripted{check: func() abci.ResponseCheckTx {
		<-release
		return abci.ResponseCheckTx{Code: 7}
	}}))
	if err := g.mempool.CheckTx(types.Tx("bad"), func(*abci.ResponseCheckTx) { close(refused) }, mempool.TxInfo{}); err != nil {
		t.Fatal(err)
	}
	judge(t, g, "bad", strokkur.Later)
	close(release)
	<-refused
	judge(t, g, "bad", strokkur.Ignore)
}

func TestWhatWasIgnoredIsSubmittedOnceTheRPCBringsIt(t *testing.T) {
	answer := abci.ResponseCheckTx{Code: 7}
	g := pooledFor(t, 1, script(func() abci.ResponseCheckTx { return answer }))
	judge(t, g, "cheap", strokkur.Ignore)
	answer.Code = abci.CodeTypeOK
	if _, err := g.checkTx(t.Context(), types.Tx("cheap")); err != nil || fmt.Sprintf("%s", g.own.txs) != "[cheap]" {
		t.Errorf("%s is to be submitted: %v", g.own.txs, err)
	}
}

func TestTheGasLimitFollowsAStateSync(t *testing.T) {
	g, client := pooledWithClient(t, 10, script(func() abci.ResponseCheckTx { return abci.ResponseCheckTx{GasWanted: 11} }))
	syncTo := func(maxGas int64) {
		bootstrap(t, g.room.states, maxGas)
		if _, err := client.FinalizeBlock(t.Context(), &abci.RequestFinalizeBlock{}); err != nil {
			t.Fatal(err)
		}
		commit(t, g)
	}
	syncTo(10)
	judge(t, g, "heavy", strokkur.Ignore)
	syncTo(11)
	judge(t, g, "heavy", strokkur.Accept)
	syncTo(10)
	hears(t, g, "evicted heavy")
}

func paying(gas uint64, amounts ...string) []byte {
	fee := protowire.AppendVarint(protowire.AppendTag(nil, fieldGasLimit, protowire.VarintType), gas)
	for _, amount := range amounts {
		fee = append(fee, nest(fieldCoins, append(nest(1, []byte("stake")), nest(fieldAmount, []byte(amount))...))...)
	}
	return nest(fieldAuthInfo, nest(fieldFee, fee))
}

func TestOwnAndArrivingTransactionsRankByFeePerGas(t *testing.T) {
	g := pooledFor(t, 100, script(func() abci.ResponseCheckTx { return abci.ResponseCheckTx{} }))
	ranks := func(tx []byte, want uint64) {
		t.Helper()
		for _, local := range []bool{false, true} {
			var call host.Call
			if g.validate(call.Context(t.Context()), tx, strokkur.Origin{Local: local}); call.Priority() != want {
				t.Errorf("%q, local %v: got %d, want %d", tx, local, call.Priority(), want)
			}
		}
	}
	ranks(paying(200_000, "5000"), 25_000)
	ranks(paying(200_000, "999999999", "5000"), 25_000)
	ranks(paying(1, "1000000000000000000000000"), math.MaxUint64)
	for _, tx := range [][]byte{paying(200_000), paying(0, "5000"), paying(0, "0"), paying(1, "-5"), paying(1, "NaN"), []byte("key=value")} {
		ranks(tx, 0)
	}
	g.Priority = func(tx []byte) uint64 { return uint64(len(tx)) }
	ranks([]byte("mine"), 4)
}
