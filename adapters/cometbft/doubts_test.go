package cometbft

import (
	"context"
	"fmt"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	protocol "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// sequenced is a Cosmos SDK application with one account. Like the SDK, it
// raises the sequence number before it asks its own mempool for room.
type sequenced struct {
	abci.BaseApplication
	committed, next uint64
	// noRoom is the answer while its own mempool is full.
	noRoom *abci.ResponseCheckTx
}

func (s *sequenced) CheckTx(_ context.Context, asked *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if got := signers(asked.Tx)[0].sequence; got != s.next {
		log := fmt.Sprintf("account sequence mismatch, expected %d, got %d", s.next, got)
		return &abci.ResponseCheckTx{Codespace: sdkCodespace, Code: sdkWrongSequence, Log: log}, nil
	}
	s.next++
	if s.noRoom != nil {
		return s.noRoom, nil
	}
	return &abci.ResponseCheckTx{GasWanted: 10}, nil
}

var (
	fullMempool = &abci.ResponseCheckTx{Codespace: undefinedCodespace, Code: 1, Log: applicationIsFull}
	fullLane    = &abci.ResponseCheckTx{Codespace: sdkCodespace, Code: sdkMempoolIsFull}
)

func TestWhatTheApplicationCountedAndNoMempoolKeptIsNotStale(t *testing.T) {
	stale, fresh := signed(4), signed(5)
	for _, cause := range []string{"a full mempool", "a full lane, by RPC", "a dry run", "too much gas"} {
		t.Run(cause, func(t *testing.T) {
			app := &sequenced{committed: 5}
			g, client := pooledWithClient(t, 10, proxy.NewLocalClientCreator(app))
			block := func(maxGas int64) {
				app.next = app.committed
				app.noRoom = nil
				g.room.finalize(&protocol.BlockParams{MaxGas: maxGas})
				commit(t, g)
			}
			block(10)
			judge(t, g, string(stale), strokkur.Ignore)

			var err error
			switch cause {
			case "a full mempool":
				app.noRoom = fullMempool
				judge(t, g, string(fresh), strokkur.Later)
			case "a full lane, by RPC":
				app.noRoom = fullLane
				_, err = g.checkTx(t.Context(), types.Tx(fresh))
			case "a dry run":
				_, err = client.CheckTx(t.Context(), &abci.RequestCheckTx{Tx: fresh})
			case "too much gas":
				block(9)
				_, err = g.checkTx(t.Context(), types.Tx(fresh))
			}
			if err != nil {
				t.Fatal(err)
			}
			judge(t, g, string(fresh), strokkur.Later)

			block(10)
			judge(t, g, string(stale), strokkur.Ignore)
			judge(t, g, string(fresh), strokkur.Accept)
		})
	}
}

func TestASuccessorOfWhatWasNotKeptWaitsForTheCommit(t *testing.T) {
	app := &sequenced{noRoom: fullMempool}
	g := pooledFor(t, 10, proxy.NewLocalClientCreator(app))
	first, second := string(signed(0)), string(signed(1))
	judge(t, g, first, strokkur.Later)

	app.noRoom = nil // The block is executed, and not yet committed.
	judge(t, g, second, strokkur.Later)

	app.next = app.committed
	commit(t, g)
	judge(t, g, first, strokkur.Accept)
	judge(t, g, second, strokkur.Accept)
}

func TestAnEarlyTransactionHasNoPriority(t *testing.T) {
	g := pooledFor(t, 10, proxy.NewLocalClientCreator(&sequenced{}))
	var call host.Call
	verdict := g.validate(call.Context(t.Context()), append(signed(1), paying(1, "5000")...), strokkur.Origin{})
	if waitsFor, _ := call.Names(); verdict != strokkur.Later || len(waitsFor) != 1 || call.Priority() != 0 {
		t.Errorf("verdict %d, waiting for %v with priority %d", verdict, waitsFor, call.Priority())
	}
}
