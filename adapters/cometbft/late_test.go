package cometbft

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	abciclient "github.com/cometbft/cometbft/abci/client"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/strokkur/strokkur"
)

// tardy can leave a recheck unanswered, as a slow application behind a socket does.
type tardy struct {
	abciclient.Client
	slow bool
	owed *abci.RequestCheckTx
}

func (s *tardy) NewABCIClient() (abciclient.Client, error) { return s, nil }

func (s *tardy) CheckTxAsync(ctx context.Context, asked *abci.RequestCheckTx) (*abciclient.ReqRes, error) {
	if s.slow {
		s.owed = asked
		return abciclient.NewReqRes(abci.ToRequestCheckTx(asked)), nil
	}
	return s.Client.CheckTxAsync(ctx, asked)
}

func TestARecheckThatIsAnsweredTooLateEvictsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &uniform{t: t}
		creator := script(func() abci.ResponseCheckTx { return s.answer })
		inner, _ := creator.NewABCIClient()
		app := &tardy{Client: inner}
		s.Gossip = pooledFor(t, 10, app)
		judge(t, s.Gossip, "a", strokkur.Accept)
		app.slow = true
		s.block(lacksFunds) // The mempool waits for recheck_timeout, and keeps it.
		app.slow = false
		if _, err := inner.CheckTxAsync(t.Context(), app.owed); err != nil {
			t.Fatal(err)
		}
		s.block(abci.ResponseCheckTx{})
		s.block(abci.ResponseCheckTx{})
		time.Sleep(2 * putBackAge)
		s.refills(1)
	})
}
